"""The hash-chained audit trail."""

import hashlib
import json
import uuid
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from firewall.store.database import Db
from firewall.strict_json import Json, dumps
from firewall.text import iso_time

GENESIS = "0" * 64
LARGEST_DENIAL = 4096
"""Bytes. Denials cost an agent nothing, so their size must not be the agent's to choose."""

_PAGE = 500
_NEVER_SHORTENED = 100
_CONDITIONS = {
    "agent": "agent = :agent",
    "type": "type = :type",
    "code": """(record ->> 'code' = :code
                OR :code IN (SELECT value FROM json_each(record, '$.codes')))""",
    "decision": "record ->> 'decision' = :decision",
    "intent": "intent_id = :intent",
    "since": "record ->> 'at' >= :since",
    "until": "record ->> 'at' <= :until",
}


@dataclass(frozen=True, slots=True)
class Event:
    seq: int
    id: str


@dataclass(frozen=True, slots=True)
class Head:
    """An event's place and hash, which stand for the whole trail up to it."""

    seq: int
    hash: str


@dataclass(frozen=True, slots=True)
class Link:
    seq: int | None
    """The row's key. A line of an export has none."""
    record: str
    previous_hash: str
    hash: str


@dataclass(frozen=True, slots=True)
class Filter:
    agent: str | None = None
    type: str | None = None
    code: str | None = None
    decision: str | None = None
    intent: str | None = None
    since: int | None = None
    until: int | None = None


def chain_hash(previous_hash: str, record: str) -> str:
    return hashlib.sha256((previous_hash + record).encode()).hexdigest()


def head(db: Db) -> Head:
    last = db.execute("SELECT seq, hash FROM events ORDER BY seq DESC LIMIT 1").fetchone()
    return Head(*last) if last else Head(0, GENESIS)


def holds(db: Db, point: Head) -> bool:
    row = db.execute("SELECT hash FROM events WHERE seq = ?", (point.seq,)).fetchone()
    return point == (Head(point.seq, row["hash"]) if row else Head(0, GENESIS))


def append(db: Db, event_type: str, now: int, **members: Any) -> Event:
    """Members that are None are left out."""
    last = head(db)
    event = Event(last.seq + 1, f"evt_{uuid.uuid4().hex}")
    content = {"seq": event.seq, "id": event.id, "at": iso_time(now), "type": event_type}
    content |= {key: value for key, value in members.items() if value is not None}
    record = _shortened(content) if content.get("decision") == "deny" else dumps(content)
    db.execute(
        "INSERT INTO events (seq, record, previous_hash, hash) VALUES (?, ?, ?, ?)",
        (event.seq, record, last.hash, chain_hash(last.hash, record)),
    )
    return event


def _shortened(content: Json) -> str:
    """Halves the longest text or list until the record fits, and names it in `shortened`."""
    while len(record := dumps(content)) > LARGEST_DENIAL:
        sizes = {
            key: len(dumps(value))
            for key, value in content.items()
            if isinstance(value, str | list) and key != "shortened"
        }
        longest = max(sizes, key=sizes.__getitem__)
        if sizes[longest] <= _NEVER_SHORTENED:
            break
        content[longest] = content[longest][: len(content[longest]) // 2]
        content["shortened"] = sorted({*content.get("shortened", ()), longest})
    return record


def of_intent(db: Db, intent_id: str) -> list[Json]:
    return _records(db, "intent_id = ? ORDER BY seq", (intent_id,))


def newest(db: Db, wanted: Filter, limit: int) -> list[Json]:
    """Oldest first. It may read the whole trail, so give it a connection of its own."""
    values = {key: value for key, value in asdict(wanted).items() if value is not None}
    values |= {key: iso_time(max(values[key], 0)) for key in values.keys() & {"since", "until"}}
    condition = " AND ".join(_CONDITIONS[key] for key in values) or "1"
    found = _records(db, f"{condition} ORDER BY seq DESC LIMIT :limit", values | {"limit": limit})
    return found[::-1]


def between(db: Db, after: int, through: int, kinds: list[tuple[str, str]]) -> list[Json]:
    """The events of the given kinds, each a type and a decision (empty where there is none)."""
    rows = ", ".join(["(?, ?)"] * len(kinds))
    kind = "(type, coalesce(record ->> 'decision', ''))"
    values = (after, through, *(part for pair in kinds for part in pair))
    return _records(db, f"seq > ? AND seq <= ? AND {kind} IN (VALUES {rows}) ORDER BY seq", values)


def links(db: Db, through: int) -> Iterator[Link]:
    """A page at a time, so that a slow reader holds no snapshot, which would grow the WAL."""
    start = -(2**63)
    # As bytes, so that a damaged record is a broken link rather than a failed query.
    query = """SELECT seq, CAST(record AS BLOB), previous_hash, hash FROM events
               WHERE seq BETWEEN ? AND ? ORDER BY seq LIMIT ?"""
    while rows := db.execute(query, (start, through, _PAGE)).fetchall():
        for seq, record, previous_hash, own_hash in rows:
            yield Link(seq, record.decode(errors="replace"), previous_hash, own_hash)
        if rows[-1]["seq"] == through:
            return
        start = rows[-1]["seq"] + 1


def _records(db: Db, rest: str, values: tuple[object, ...] | Json) -> list[Json]:
    return [
        json.loads(row[0]) for row in db.execute(f"SELECT record FROM events WHERE {rest}", values)
    ]
