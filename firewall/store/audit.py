"""The hash-chained audit trail."""

import hashlib
import json
import uuid
from dataclasses import dataclass
from typing import Any

from firewall.store.database import Db
from firewall.strict_json import Json, dumps
from firewall.text import iso_time

GENESIS = "0" * 64


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    id: str


def chain_hash(previous_hash: str, record: str) -> str:
    return hashlib.sha256((previous_hash + record).encode()).hexdigest()


def append(db: Db, event_type: str, now: int, **members: Any) -> Event:
    """Members that are None are left out."""
    last = db.execute("SELECT seq, hash FROM events ORDER BY seq DESC LIMIT 1").fetchone()
    seq, previous_hash = (last["seq"] + 1, last["hash"]) if last else (1, GENESIS)
    event = Event(seq, f"evt_{uuid.uuid4().hex}")
    head = {"seq": seq, "id": event.id, "at": iso_time(now), "type": event_type}
    record = dumps(head | {key: value for key, value in members.items() if value is not None})
    db.execute(
        "INSERT INTO events (seq, record, previous_hash, hash) VALUES (?, ?, ?, ?)",
        (seq, record, previous_hash, chain_hash(previous_hash, record)),
    )
    return event


def of_intent(db: Db, intent_id: str) -> list[Json]:
    rows = db.execute("SELECT record FROM events WHERE intent_id = ? ORDER BY seq", (intent_id,))
    return [json.loads(row["record"]) for row in rows]
