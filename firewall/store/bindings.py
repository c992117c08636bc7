"""What each intent lets be signed, and what of that has left."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from sqlite3 import Row
from typing import Literal

from decoders.primitives import Address
from decoders.transaction import Transaction
from firewall.store.database import Db
from firewall.strict_json import Json, dumps

Form = Literal["transaction", "user-operation", "signature"]
State = Literal["unsent", "void", "forwarded", "mined", "lost", "signed"]
"""A message is never mined: once its signature is handed out, it is `signed`."""


@dataclass(frozen=True, slots=True)
class Signable:
    """One transaction, user operation or message, known by the hash that its signer signs."""

    form: Form
    digest: bytes
    body: Json = field(hash=False)
    nonce: int | None = None
    last_nonce: int | None = None

    @property
    def place(self) -> tuple[object, ...]:
        """Of an account's user operations with the same place, at most one can execute."""
        operation = self.body.get("userOperation", {})
        return self.form, self.body.get("entryPoint"), operation.get("nonce")


@dataclass(frozen=True, slots=True)
class Binding:
    id: int
    intent_id: str
    position: int
    chain_id: int
    signer: Address
    signable: Signable
    is_next: bool
    state: State
    yields: bool

    @property
    def nonces(self) -> range:
        first, last = self.signable.nonce, self.signable.last_nonce
        return range(0) if first is None or last is None else range(first, last + 1)

    @property
    def has_left(self) -> bool:
        return self.state not in ("unsent", "void")

    @property
    def transaction(self) -> Transaction:
        return Transaction.from_json(self.signable.body["transaction"])


def _binding(row: Row) -> Binding:
    signable = Signable(
        row["form"], row["digest"], json.loads(row["body"]), row["nonce"], row["last_nonce"]
    )
    return Binding(
        row["id"],
        row["intent_id"],
        row["position"],
        row["chain_id"],
        Address(row["signer"]),
        signable,
        bool(row["is_next"]),
        row["state"],
        bool(row["yields"]),
    )


def _select(
    db: Db, condition: str, *values: object, source: str = "bindings"
) -> tuple[Binding, ...]:
    rows = db.execute(f"SELECT * FROM {source} WHERE {condition}", values)
    return tuple(sorted(map(_binding, rows), key=lambda binding: binding.id))


def insert(db: Db, intent_id: str, position: int, signable: Signable, *, is_next: bool) -> None:
    db.execute(
        """INSERT INTO bindings (intent_id, position, form, chain_id, signer, digest, body,
                                 nonce, last_nonce, is_next, state)
           SELECT id, ?, ?, chain_id, signer, ?, ?, ?, ?, ?, 'unsent' FROM intents WHERE id = ?""",
        (
            position,
            signable.form,
            signable.digest,
            dumps(signable.body),
            signable.nonce,
            signable.last_nonce,
            is_next,
            intent_id,
        ),
    )


def of_intent(db: Db, intent_id: str) -> tuple[Binding, ...]:
    return _select(db, "intent_id = ?", intent_id)


def with_digest(db: Db, chain_id: int, signer: Address, digest: bytes) -> tuple[Binding, ...]:
    # The plus signs keep the planner on the digest's index.
    return _select(db, "digest = ? AND +chain_id = ? AND +signer = ?", digest, chain_id, signer)


def on_nonce(db: Db, chain_id: int, signer: Address, nonce: int) -> tuple[Binding, ...]:
    return _select(db, "chain_id = ? AND signer = ? AND nonce = ?", chain_id, signer, nonce)


def queued(db: Db, chain_id: int, signer: Address, from_nonce: int) -> tuple[Binding, ...]:
    """The account's transactions that are waiting to be sent or mined."""
    condition = "chain_id = ? AND signer = ? AND nonce >= ? AND +state IN ('unsent', 'forwarded')"
    return _select(db, condition, chain_id, signer, from_nonce)


def get(db: Db, binding_id: int) -> Binding:
    return _select(db, "id = ?", binding_id)[0]


def in_state(db: Db, chain_id: int, state: Literal["unsent", "forwarded"]) -> tuple[Binding, ...]:
    # Each of these states has its own partial index, which only a literal can use.
    source = f"bindings INDEXED BY {state}_bindings"
    return _select(db, f"chain_id = ? AND state = '{state}'", chain_id, source=source)


def set_state(db: Db, bindings: Iterable[Binding], state: State) -> None:
    db.executemany("UPDATE bindings SET state = ? WHERE id = ?", ((state, b.id) for b in bindings))


def set_yields(db: Db, bindings: Iterable[Binding], yields: bool) -> None:
    db.executemany(
        "UPDATE bindings SET yields = ? WHERE id = ?", ((yields, b.id) for b in bindings)
    )


def add_send(db: Db, binding: Binding, sent_hash: bytes, now: int) -> None:
    db.execute(
        "INSERT INTO sends VALUES (?, ?, ?) ON CONFLICT DO NOTHING", (sent_hash, binding.id, now)
    )


def sent_hashes(db: Db, binding: Binding) -> tuple[bytes, ...]:
    rows = db.execute("SELECT hash FROM sends WHERE binding_id = ? ORDER BY rowid", (binding.id,))
    return tuple(row["hash"] for row in rows)
