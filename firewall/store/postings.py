"""Settled spending, as running totals."""

from firewall.store.database import Db

_WIDTH = 48
_OF_BUCKET = "FROM postings WHERE mandate_id = ? AND bucket = ?"


def _last(db: Db, mandate_id: str, bucket: str, until: int = 2**62) -> tuple[int, int]:
    """The time and running total of the last posting up to `until`."""
    row = db.execute(
        f"SELECT at, total {_OF_BUCKET} AND at <= ? ORDER BY at DESC, id DESC LIMIT 1",
        (mandate_id, bucket, until),
    ).fetchone()
    return (row["at"], int.from_bytes(row["total"])) if row else (0, 0)


def post(db: Db, intent_id: str, mandate_id: str, bucket: str, amount: int, now: int) -> None:
    if amount:
        last_at, total = _last(db, mandate_id, bucket)
        # Time never runs backwards here, even if the clock does.
        values = (max(now, last_at), str(amount), (total + amount).to_bytes(_WIDTH))
        query = "INSERT INTO postings VALUES (NULL, ?, ?, ?, ?, ?, ?)"
        db.execute(query, (intent_id, mandate_id, bucket, *values))


def unpost(db: Db, intent_id: str) -> None:
    query = "SELECT * FROM postings WHERE intent_id = ? ORDER BY id DESC"
    for row in db.execute(query, (intent_id,)).fetchall():
        later = db.execute(
            f"SELECT id, total {_OF_BUCKET} AND at >= ? AND +id > ?",
            (row["mandate_id"], row["bucket"], row["at"], row["id"]),
        ).fetchall()
        amount = int(row["amount"])
        lowered = (((int.from_bytes(total) - amount).to_bytes(_WIDTH), id_) for id_, total in later)
        db.executemany("UPDATE postings SET total = ? WHERE id = ?", lowered)
        db.execute("DELETE FROM postings WHERE id = ?", (row["id"],))


def total_after(db: Db, mandate_id: str, bucket: str, start: int | None) -> int:
    """What was settled after `start`, or ever."""
    before = 0 if start is None else _last(db, mandate_id, bucket, start)[1]
    return _last(db, mandate_id, bucket)[1] - before


def time_of_reaching(db: Db, mandate_id: str, bucket: str, start: int, amount: int) -> int | None:
    """When what was settled after `start` first added up to `amount`."""
    target = (_last(db, mandate_id, bucket, start)[1] + amount).to_bytes(_WIDTH)
    row = db.execute(
        f"SELECT at {_OF_BUCKET} AND total >= ? ORDER BY total LIMIT 1",
        (mandate_id, bucket, target),
    ).fetchone()
    return int(row["at"]) if row else None
