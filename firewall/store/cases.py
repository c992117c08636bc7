"""The inputs and the report of each decision."""

import hashlib
import json
from collections.abc import Iterator

from firewall.store.database import Db
from firewall.strict_json import Json


def insert(db: Db, event_seq: int, inputs: str, report: str) -> None:
    db.execute("INSERT INTO cases VALUES (?, ?, ?)", (event_seq, inputs, report))
    db.execute(
        """INSERT INTO denied_cases
           SELECT seq, ?1, ?1 + coalesce(
               (SELECT running_size FROM denied_cases ORDER BY event_seq DESC LIMIT 1), 0
           )
           FROM events WHERE seq = ?2 AND record ->> 'decision' = 'deny'""",
        (len(inputs) + len(report), event_seq),
    )


def drop_oldest_denied(db: Db, kept_bytes: int) -> None:
    db.execute(
        """WITH newest AS (SELECT * FROM denied_cases ORDER BY event_seq DESC LIMIT 1)
           DELETE FROM cases WHERE event_seq IN (
               SELECT event_seq FROM denied_cases WHERE event_seq < coalesce(
                   (SELECT event_seq FROM denied_cases
                    WHERE running_size - size >= (SELECT running_size FROM newest) - ?
                    ORDER BY event_seq LIMIT 1),
                   (SELECT event_seq + 1 FROM newest)
               )
           ) AND NOT EXISTS (SELECT 1 FROM intents WHERE intents.event_seq = cases.event_seq)""",
        (kept_bytes,),
    )


def inputs_hash(db: Db, event_seq: int) -> str | None:
    """Of the inputs as they are stored now."""
    query = "SELECT CAST(inputs AS BLOB) FROM cases WHERE event_seq = ?"
    row = db.execute(query, (event_seq,)).fetchone()
    return hashlib.sha256(row[0]).hexdigest() if row else None


def inputs(db: Db, event_seq: int) -> Json:
    row = db.execute("SELECT inputs FROM cases WHERE event_seq = ?", (event_seq,)).fetchone()
    return dict(json.loads(row["inputs"]))


def find_report(db: Db, event_seq: int) -> Json | None:
    """None for a denial whose case has been dropped."""
    row = db.execute("SELECT report FROM cases WHERE event_seq = ?", (event_seq,)).fetchone()
    return dict(json.loads(row["report"])) if row else None


def report(db: Db, event_seq: int) -> Json:
    """Of an intent's decision, whose case is never dropped."""
    found = find_report(db, event_seq)
    assert found is not None
    return found


def history(db: Db) -> Iterator[tuple[Json, Json]]:
    """Each decision's audit record and inputs, oldest first. Old denials are not kept."""
    rows = db.execute(
        "SELECT record, inputs FROM cases JOIN events ON seq = event_seq ORDER BY event_seq"
    )
    for row in rows:
        yield json.loads(row["record"]), json.loads(row["inputs"])
