"""Each agent's refusals: those that got an event this hour, and those that were only counted."""

from dataclasses import dataclass
from typing import Literal

from firewall.store.database import Db

_HOUR = 3600


@dataclass(frozen=True, slots=True)
class Counted:
    agent: str
    code: str
    since: int
    count: int


def recorded_this_hour(db: Db, agent: str, now: int) -> dict[str, int]:
    """By code. An agent's hour begins with its first refusal after the last one ended."""
    rows = db.execute("SELECT * FROM recorded_refusals WHERE agent = ?", (agent,)).fetchall()
    # A clock that is set back must not stretch the hour without end.
    if rows and abs(now - min(row["since"] for row in rows)) >= _HOUR:
        db.execute("DELETE FROM recorded_refusals WHERE agent = ?", (agent,))
        return {}
    return {row["code"]: row["count"] for row in rows}


def add(db: Db, kind: Literal["recorded", "counted"], agent: str, code: str, now: int) -> None:
    db.execute(
        f"""INSERT INTO {kind}_refusals VALUES (?, ?, ?, 1)
            ON CONFLICT (agent, code) DO UPDATE SET count = count + 1""",
        (agent, code, now),
    )


def take_counted(db: Db) -> list[Counted]:
    """By agent and code. They are removed."""
    rows = db.execute("SELECT * FROM counted_refusals ORDER BY agent, code").fetchall()
    if rows:
        db.execute("DELETE FROM counted_refusals")
    return [Counted(*row) for row in rows]
