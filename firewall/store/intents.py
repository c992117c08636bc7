"""Intents, and the keys that tie an envelope to its intent."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from sqlite3 import Row
from typing import Literal

from decoders.primitives import Address
from firewall.store import bindings
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.strict_json import Json, dumps
from rules.facts import RequestKind

Status = Literal[
    "approval_pending", "approved", "reserved", "broadcasted",
    "confirmed", "failed", "expired", "rejected",
]  # fmt: skip
Kind = RequestKind | Literal["raw-transaction", "action"]
"""The last two come through Mandate's API: a transaction declared first, and a mere question."""
MISMATCH = "envelope_mismatch"
LIVE: tuple[Status, ...] = ("approval_pending", "approved", "reserved", "broadcasted")


@dataclass(frozen=True, slots=True)
class Intent:
    id: str
    agent: str
    chain_id: int
    signer: Address
    kind: Kind
    identity: bytes
    status: Status
    created_at: int
    expires_at: int
    not_after: int | None
    is_waiting: bool
    event_id: str
    event_seq: int
    """Of the decision that stands, and so the key of its case."""
    approval: Json | None = None
    failure: Json | None = None
    bindings: tuple[Binding, ...] = ()

    @property
    def is_live(self) -> bool:
        return self.status in LIVE

    @property
    def has_left(self) -> bool:
        return any(binding.has_left for binding in self.bindings)

    @property
    def is_signature(self) -> bool:
        return self.kind in ("signature", "bare-signature")

    @property
    def waits_its_turn(self) -> bool:
        """A cancellation is sent last first, and does no harm if it lies in a pool."""
        return self.kind != "cancel"

    @property
    def is_mismatched(self) -> bool:
        return self.failure is not None and self.failure["reason"] == MISMATCH

    @property
    def is_pending(self) -> bool:
        return any(binding.state == "forwarded" for binding in self.bindings)

    @property
    def unsent(self) -> tuple[Binding, ...]:
        return tuple(binding for binding in self.bindings if binding.state == "unsent")

    @property
    def current(self) -> tuple[Binding, ...]:
        """For each position, the binding that was mined, or else the newest that counts."""
        rank = {"void": 0, "lost": 1, "forwarded": 2, "unsent": 3, "mined": 4, "signed": 4}
        best = {b.position: b for b in sorted(self.bindings, key=lambda b: (rank[b.state], b.id))}
        return tuple(best[position] for position in sorted(best))


def _intent(db: Db, row: Row) -> Intent:
    fields = dict(row)
    del fields["number"]
    for column in ("approval", "failure"):
        fields[column] = fields[column] and json.loads(fields[column])
    fields.update(signer=Address(row["signer"]), is_waiting=bool(row["is_waiting"]))
    return Intent(**fields, bindings=bindings.of_intent(db, row["id"]))


def _select(db: Db, rest: str, *values: object) -> list[Intent]:
    rows = db.execute(f"SELECT intents.* FROM intents {rest}", values).fetchall()
    return [_intent(db, row) for row in rows]


def save(db: Db, intent: Intent) -> None:
    """Inserts it, or updates all that can change. Its bindings are saved apart."""
    db.execute(
        """INSERT INTO intents VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)
           ON CONFLICT (id) DO UPDATE SET
               status = excluded.status, expires_at = excluded.expires_at,
               is_waiting = excluded.is_waiting, event_id = excluded.event_id,
               event_seq = excluded.event_seq, approval = excluded.approval,
               failure = excluded.failure""",
        (
            intent.id,
            intent.agent,
            intent.chain_id,
            intent.signer,
            intent.kind,
            intent.identity,
            intent.status,
            intent.created_at,
            intent.expires_at,
            intent.not_after,
            intent.is_waiting,
            intent.event_id,
            intent.event_seq,
            intent.approval and dumps(intent.approval),
            intent.failure and dumps(intent.failure),
        ),
    )


def set_status(db: Db, intent_id: str, status: Status, *, is_waiting: bool) -> None:
    query = "UPDATE intents SET status = ?, is_waiting = ? WHERE id = ?"
    db.execute(query, (status, is_waiting, intent_id))


def find(db: Db, intent_id: str) -> Intent | None:
    return next(iter(_select(db, "WHERE id = ?", intent_id)), None)


def get(db: Db, intent_id: str) -> Intent:
    (intent,) = _select(db, "WHERE id = ?", intent_id)
    return intent


def with_replay_key(db: Db, keys: Sequence[bytes]) -> Intent | None:
    """The intent of the first of `keys` that has one."""
    for key in keys:
        for intent in _select(db, "JOIN replay_keys ON intent_id = id WHERE key = ?", key):
            return intent
    return None


def add_replay_keys(db: Db, intent_id: str, keys: Iterable[bytes]) -> None:
    db.executemany("INSERT INTO replay_keys VALUES (?, ?)", ((key, intent_id) for key in keys))


def drop_replay_keys(db: Db, intent_id: str) -> None:
    db.execute("DELETE FROM replay_keys WHERE intent_id = ?", (intent_id,))


def overdue(db: Db, now: int) -> list[Intent]:
    return _select(db, "WHERE is_waiting AND expires_at < ?", now)


def count_waiting(db: Db, agent: str) -> int:
    """A large intent counts as many, since all that is unsent is loaded again and again."""
    query = """SELECT total(max(1, (SELECT total(1 + length(body) / 16384) FROM bindings
                                    WHERE intent_id = intents.id AND +state = 'unsent')))
               FROM intents WHERE is_waiting AND agent = ?"""
    return int(db.execute(query, (agent,)).fetchone()[0])


def count_live(db: Db) -> dict[Status, int]:
    query = "SELECT count(*) FROM intents WHERE status = ?"
    return {status: db.execute(query, (status,)).fetchone()[0] for status in LIVE}


def newest(db: Db, status: str | None, agent: str | None, limit: int) -> list[Intent]:
    filters = {key: value for key, value in (("status", status), ("agent", agent)) if value}
    condition = " AND ".join(f"{column} = ?" for column in filters) or "1"
    return _select(db, f"WHERE {condition} ORDER BY number DESC LIMIT ?", *filters.values(), limit)
