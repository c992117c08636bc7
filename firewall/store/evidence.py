"""The events that proofs and evidence packs are made from."""

import json
from collections.abc import Iterator, Sequence

from firewall.files import UnusableInput
from firewall.store.audit import chain_hash
from firewall.store.database import Db
from firewall.strict_json import Json, dumps

DECISION_TYPES = ("verification", "decision", "approval", "refusal")

_PAGE = 100
_CHANGES = "events INDEXED BY changes_by_mandate WHERE type GLOB 'mandate-*' AND mandate_id = ?1"


def hold_snapshot(db: Db) -> None:
    """Until the connection closes, so that budgets and events agree."""
    db.execute("BEGIN")


def find(db: Db, event_id: str) -> Json | None:
    return next(_events(db, "events WHERE id = ?", event_id), None)


def first_of_intent(db: Db, intent_id: str) -> Json:
    return next(_events(db, "events WHERE intent_id = ? ORDER BY seq LIMIT 1", intent_id))


def terms_before(db: Db, mandate_id: str, seq: int) -> Json:
    """The mandate's terms as they stood at that event. Raises UnusableInput."""
    newest = "seq < ?2 AND record -> 'terms' IS NOT NULL ORDER BY seq DESC LIMIT 1"
    for event in _events(db, f"{_CHANGES} AND {newest}", mandate_id, seq):
        return dict(event["terms"])
    raise UnusableInput(f"the trail lacks the terms of {mandate_id}: run audit verify")


def changes(db: Db, mandate_id: str) -> set[int]:
    """The `seq` of its creation, and of each change to its terms or status."""
    return {seq for (seq,) in db.execute(f"SELECT seq FROM {_CHANGES}", (mandate_id,))}


def of_mandate(db: Db, mandate_id: str, intent_id: str | None = None) -> list[int]:
    """The `seq` of each event that names the mandate, and of the later events of those intents.

    Another agent's refusal can name one of these intents, so a later event must be the same
    agent's. With `intent_id`, only that intent's.
    """
    # The plus sign keeps the planner on the narrower index.
    named = "+mandate_id = ?1 AND intent_id = ?2" if intent_id else "mandate_id = ?1 AND ?2 IS NULL"
    query = f"""
        WITH named AS MATERIALIZED (SELECT seq, intent_id, agent FROM events WHERE {named}),
        begun AS (SELECT intent_id, agent, min(seq) AS seq FROM named GROUP BY intent_id, agent)
        SELECT seq FROM named
        UNION
        SELECT later.seq FROM begun CROSS JOIN events AS later INDEXED BY events_by_intent
        ON later.intent_id = begun.intent_id AND later.seq > begun.seq AND later.agent = begun.agent
        ORDER BY 1"""
    return [seq for (seq,) in db.execute(query, (mandate_id, intent_id))]


def pages(db: Db, seqs: Sequence[int]) -> Iterator[list[Json]]:
    """A page at a time, so that a slow reader holds no snapshot, which would grow the WAL."""
    source = "events WHERE seq IN (SELECT value FROM json_each(?)) ORDER BY seq"
    for start in range(0, len(seqs), _PAGE):
        yield list(_events(db, source, dumps(seqs[start : start + _PAGE])))


def _events(db: Db, source: str, *values: object) -> Iterator[Json]:
    """Raises UnusableInput, so that a damaged event is never signed."""
    rows = db.execute(f"SELECT seq, record, previous_hash, hash FROM {source}", values).fetchall()
    for seq, record, previous_hash, own_hash in rows:
        if chain_hash(previous_hash, record) != own_hash:
            raise UnusableInput(f"event {seq} is not what was hashed: run audit verify")
        yield json.loads(record)
