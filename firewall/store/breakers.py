"""Circuit breakers, for one agent or for all."""

from dataclasses import dataclass

from firewall.store.database import Db

ALL_AGENTS = "*"


@dataclass(frozen=True, slots=True)
class Breaker:
    agent: str
    tripped_at: int
    code: str
    reason: str


def tripped(db: Db) -> list[Breaker]:
    return [Breaker(*row) for row in db.execute("SELECT * FROM breakers ORDER BY tripped_at")]


def stopping(db: Db, agent: str) -> Breaker | None:
    row = db.execute("SELECT * FROM breakers WHERE agent IN (?, ?)", (agent, ALL_AGENTS)).fetchone()
    return Breaker(*row) if row else None


def insert(db: Db, breaker: Breaker) -> None:
    """A breaker that is tripped already keeps its first reason."""
    db.execute(
        "INSERT INTO breakers VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
        (breaker.agent, breaker.tripped_at, breaker.code, breaker.reason),
    )


def delete(db: Db, agent: str) -> bool:
    return db.execute("DELETE FROM breakers WHERE agent = ?", (agent,)).rowcount > 0
