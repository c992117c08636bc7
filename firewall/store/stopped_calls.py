"""The hashes of the calls in envelopes that are held, or were rejected."""

from collections.abc import Iterable

from firewall.store.database import Db


def add(db: Db, intent_id: str, keys: Iterable[bytes], until: int, now: int) -> None:
    db.execute("DELETE FROM stopped_calls WHERE until < ?", (now,))
    rows = ((key, intent_id, until) for key in keys)
    db.executemany("INSERT OR REPLACE INTO stopped_calls VALUES (?, ?, ?)", rows)


def intent_of(db: Db, key: bytes, now: int) -> str | None:
    """A held one before a rejected one, since the operator may yet approve it."""
    query = """SELECT id FROM stopped_calls JOIN intents ON id = intent_id
               WHERE key = ? AND until >= ? AND +status IN ('approval_pending', 'rejected')
               ORDER BY status = 'rejected' LIMIT 1"""
    row = db.execute(query, (key, now)).fetchone()
    return row[0] if row else None
