"""How far each lane of each notification channel has got in the audit trail."""

from collections.abc import Collection

from firewall.store.database import Db

Key = tuple[str, str]
"""The channel and the lane."""


def keep_only(db: Db, keys: Collection[Key], start: int) -> dict[Key, int]:
    """The cursors of `keys`. A new one is put at `start`, and all others are forgotten."""
    known = {(row[0], row[1]): row[2] for row in db.execute("SELECT * FROM notification_cursors")}
    db.executemany(
        "DELETE FROM notification_cursors WHERE channel = ? AND lane = ?", known.keys() - keys
    )
    db.executemany(
        "INSERT INTO notification_cursors VALUES (?, ?, ?)",
        ((*key, start) for key in keys if key not in known),
    )
    return {key: known.get(key, start) for key in keys}


def move(db: Db, key: Key, seq: int) -> None:
    db.execute(
        "UPDATE notification_cursors SET seq = ? WHERE channel = ? AND lane = ?", (seq, *key)
    )
