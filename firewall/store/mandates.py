"""Mandates."""

from dataclasses import astuple, dataclass
from typing import Literal

from firewall.store.database import Db

MandateStatus = Literal["pending", "active", "paused", "revoked", "expired"]

_COLUMNS = "id, agent, delegate, status, document, created_at, updated_at, expires_at"


@dataclass(frozen=True, slots=True)
class Mandate:
    id: str
    agent: str | None
    delegate: str
    status: MandateStatus
    document: str
    """Its terms as JSON, in the form in which they were written."""
    created_at: int
    updated_at: int
    expires_at: int | None


def _select(db: Db, condition: str, *values: object) -> list[Mandate]:
    rows = db.execute(f"SELECT {_COLUMNS} FROM mandates WHERE {condition} ORDER BY number", values)
    return [Mandate(*row) for row in rows]


def save(db: Db, mandate: Mandate) -> None:
    db.execute(
        f"""INSERT INTO mandates ({_COLUMNS}) VALUES (?, ?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT (id) DO UPDATE SET status = excluded.status, document = excluded.document,
                updated_at = excluded.updated_at, expires_at = excluded.expires_at""",
        astuple(mandate),
    )


def find(db: Db, mandate_id: str) -> Mandate | None:
    return next(iter(_select(db, "id = ?", mandate_id)), None)


def of_agent(db: Db, agent: str) -> list[Mandate]:
    return _select(db, "agent = ?", agent)


def of_delegate(db: Db, delegate: str) -> list[Mandate]:
    return _select(db, "delegate = ?1 OR agent = ?1", delegate)


def every(db: Db) -> list[Mandate]:
    return _select(db, "1")
