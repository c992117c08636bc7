"""What a forger would do to an audit trail."""

import hashlib


def rehash(db):
    """Makes every hash agree with the records again, by the documented formula."""
    previous = "0" * 64
    for seq, record in db.execute("SELECT seq, record FROM events ORDER BY seq").fetchall():
        digest = hashlib.sha256((previous + record).encode()).hexdigest()
        db.execute(
            "UPDATE events SET previous_hash = ?, hash = ? WHERE seq = ?", (previous, digest, seq)
        )
        previous = digest
