"""The inputs and the report of each decision."""

import json
from collections.abc import Iterator

from firewall.store.database import Db
from firewall.strict_json import Json


def insert(db: Db, event_seq: int, inputs: str, report: str) -> None:
    db.execute("INSERT INTO cases VALUES (?, ?, ?)", (event_seq, inputs, report))


def inputs(db: Db, event_seq: int) -> Json:
    row = db.execute("SELECT inputs FROM cases WHERE event_seq = ?", (event_seq,)).fetchone()
    return dict(json.loads(row["inputs"]))


def report(db: Db, event_seq: int) -> Json:
    row = db.execute("SELECT report FROM cases WHERE event_seq = ?", (event_seq,)).fetchone()
    return dict(json.loads(row["report"]))


def history(db: Db) -> Iterator[tuple[Json, Json]]:
    """Each decision's audit record and inputs, oldest first."""
    rows = db.execute(
        "SELECT record, inputs FROM cases JOIN events ON seq = event_seq ORDER BY event_seq"
    )
    for row in rows:
        yield json.loads(row["record"]), json.loads(row["inputs"])
