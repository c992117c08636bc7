"""What every entrance hands to the decision path."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from decoders.model import Malformed
from decoders.primitives import Address, parse_address
from decoders.transaction import FIELD_NAMES, Transaction, parse_transaction_fields
from firewall.envelope.canonical import signed_message
from firewall.envelope.parse import Envelope, parse_envelope
from firewall.refusal import Refusal
from firewall.store import cases
from firewall.store.database import Db
from firewall.store.intents import Intent, Kind
from firewall.strict_json import Json, dumps
from firewall.text import excerpt
from rules.facts import RequestKind

Wish = Mapping[str, Any]
"""The fields of one transaction that the caller chose, as `parse_transaction_fields` gives them."""

_OPTIONS = ("from", "reason", "transactions", "userOperation", "entryPoint")
_FEE_KEYS = ("type", "gasPrice", "maxFeePerGas", "maxPriorityFeePerGas")
_PRICE_KEYS = ("gasPrice", "maxFeePerGas", "maxPriorityFeePerGas", "maxFeePerBlobGas")
_MAX_REASON = 1000
_MAX_NONCE = 2**62
MAX_PRICE = 2**96
"""Some nodes cannot read a higher one, and would seem to be failing."""


@dataclass(frozen=True)
class Request:
    agent: str
    chain_id: int
    kind: Kind
    envelope: Envelope | None
    options: Json
    """As in `firewall_validate`, with `from` always present.

    A bare signature has `typedData`, or `message` in hex.
    """
    signer: Address
    wishes: tuple[Wish, ...]

    @classmethod
    def build(
        cls, agent: str, chain_id: int, kind: Kind, envelope: Envelope | None, options: Json
    ) -> "Request":
        """Raises Refusal."""
        signer = _address(options["from"], "options.from")
        reason = options.get("reason")
        if reason is not None and not (isinstance(reason, str) and len(reason) <= _MAX_REASON):
            raise _bad(f"options.reason must be text of at most {_MAX_REASON} characters")
        wishes = tuple(_wishes(options.get("transactions"), signer, chain_id))
        has_operation = "userOperation" in options
        if has_operation != ("entryPoint" in options):
            raise _bad("options.userOperation and options.entryPoint go together")
        if (wishes and has_operation) or (kind == "signature" and (wishes or has_operation)):
            raise _bad("options holds transactions or a user operation that this cannot use")
        return cls(agent, chain_id, kind, envelope, options, signer, wishes)

    @classmethod
    def of_envelope(
        cls, agent: str, accounts: Sequence[Address], chain_id: int, envelope: Envelope, given: Any
    ) -> "Request":
        if not isinstance(given, dict):
            raise _bad("options must be an object")
        for key in given.keys() - set(_OPTIONS):
            raise _bad(f'options has no key "{excerpt(key)}"; it takes {", ".join(_OPTIONS)}')
        options = {key: value for key, value in given.items() if value is not None}
        if isinstance(operation := options.get("userOperation"), dict):
            # Whoever holds a signed operation can submit it, so the signature is never kept.
            options["userOperation"] = operation | {"signature": "0x"}
            options.setdefault("from", operation.get("sender"))
        if "from" not in options:
            options["from"] = _default_signer(envelope, accounts, options.get("transactions"))
        return cls.build(agent, chain_id, envelope.model.kind, envelope, options)

    @classmethod
    def of_transaction(
        cls,
        agent: str,
        chain_id: int,
        signer: Address,
        transaction: Json,
        kind: Kind = "bare-transaction",
    ) -> "Request":
        options = {"from": str(signer), "transactions": [transaction]}
        return cls.build(agent, chain_id, kind, None, options)

    @classmethod
    def from_json(cls, stored: Json) -> "Request":
        envelope = parse_envelope(stored["envelope"]) if stored["envelope"] else None
        return cls.build(
            stored["agent"], stored["chainId"], stored["kind"], envelope, stored["options"]
        )

    def to_json(self) -> Json:
        return {
            "agent": self.agent,
            "chainId": self.chain_id,
            "kind": self.kind,
            "envelope": self.envelope.document if self.envelope else None,
            "options": self.options,
        }

    @property
    def account(self) -> Address:
        """Whose calls these are: the envelope's `from`, or else the signer."""
        return (self.envelope and self.envelope.model.content.account) or self.signer

    @property
    def kind_for_rules(self) -> RequestKind:
        if self.kind == "raw-transaction" or self.kind == "action":
            return "bare-transaction"
        return self.kind

    @property
    def is_repeatable(self) -> bool:
        """Whether the same request, once sent, would be a new one: nothing in it is used up."""
        has_nonce = "userOperation" in self.options or any("nonce" in w for w in self.wishes)
        return self.envelope is None and not has_nonce

    @cached_property
    def size(self) -> int:
        """Roughly how many bytes there are to judge."""
        return len(dumps(self.options)) + (len(self.envelope.message) if self.envelope else 0)

    @cached_property
    def identity(self) -> bytes:
        return self._key(self.envelope.message if self.envelope else self._bare_identity())

    @cached_property
    def replay_keys(self) -> tuple[bytes, ...]:
        """Its identity, and the envelope's `id` and `nonce`, each of which is used once."""
        if self.envelope is None:
            return (self.identity,)
        model = self.envelope.model
        producer = model.producer.id if model.producer else None
        marks = {"id": model.id, "nonce": model.nonce and model.nonce.lower()}
        named = (dumps([name, producer, mark]).encode() for name, mark in marks.items() if mark)
        return (self.identity, *map(self._key, (*named, *_without_meta(self.envelope))))

    @cached_property
    def lookup_keys(self) -> tuple[bytes, ...]:
        """Taking a content signature off an envelope must not make it a new one."""
        if self.envelope is None or self.envelope.coverage == "content":
            return self.replay_keys
        return (*self.replay_keys, self._key(signed_message(self.envelope.document, "content")))

    def after(self, earlier: Json) -> "Request":
        """This request, keeping the choices in an earlier one's options that it does not remake."""
        if "userOperation" in self.options:
            return self
        options = earlier | self.options
        before, now = earlier.get("transactions", []), self.options.get("transactions", [])
        if now and len(before) == len(now):
            options["transactions"] = [_overlay(*pair) for pair in zip(before, now, strict=True)]
        if now:
            options.pop("userOperation", None)
            options.pop("entryPoint", None)
        return self.with_options(options)

    def with_options(self, options: Json) -> "Request":
        return self.build(self.agent, self.chain_id, self.kind, self.envelope, options)

    def _key(self, material: bytes) -> bytes:
        return hashlib.sha256(f"{self.chain_id}:".encode() + self.account + material).digest()

    def _bare_identity(self) -> bytes:
        """Without gas and fees, so that a fee bump is the same request."""
        if not self.wishes:
            return dumps([self.kind, self.options]).encode()
        keys = ("nonce", "to", "value", "data", "authorizations", "blob_hashes")
        sends = [[w.get(key) or None for key in keys] + ["nonce" in w] for w in self.wishes]
        # A cancellation has exemptions, so the agent's own self-send never shares its intent.
        return repr(("cancel", sends) if self.kind == "cancel" else sends).encode()


def request_of(db: Db, intent: Intent) -> Request:
    return Request.from_json(cases.inputs(db, intent.event_seq)["request"])


def differing_content(one: Transaction, other: Transaction) -> list[str]:
    """The fields that change what a transaction does, as opposed to what it costs."""
    first, second = one.to_json(), other.to_json()
    keys = ("to", "value", "data", "authorizationList", "blobVersionedHashes")
    return [key for key in keys if first.get(key) != second.get(key)]


def _without_meta(envelope: Envelope) -> list[bytes]:
    """ERC-8265 lets `meta` change no outcome, so other notes do not make a new envelope."""
    if "meta" not in envelope.document or envelope.coverage == "content":
        return []
    rest = {key: value for key, value in envelope.document.items() if key != "meta"}
    return [signed_message(rest, "envelope")]


def _overlay(before: Json, now: Json) -> Json:
    replaced: set[str] = set()
    for group in (_FEE_KEYS, ("data", "input")):
        if any(key in now for key in group):
            replaced.update(group)
    return {key: value for key, value in before.items() if key not in replaced} | now


def _default_signer(envelope: Envelope, accounts: Sequence[Address], wishes: object) -> object:
    first = wishes[0] if isinstance(wishes, list) and wishes else None
    if isinstance(first, dict) and first.get("from"):
        return first["from"]
    account = envelope.model.content.account
    if len(accounts) == 1:
        return str(accounts[0])
    if account is None:
        raise _bad("the signer is not known: set content.from in the envelope, or options.from")
    return str(account)


def _wishes(given: object, signer: Address, chain_id: int) -> list[Wish]:
    if given is None:
        return []
    if not isinstance(given, list):
        raise _bad("options.transactions must be a list")
    wishes: list[Wish] = []
    for index, fields in enumerate(given):
        path = f"options.transactions.{index}"
        try:
            wish = parse_transaction_fields(fields)
        except Malformed as fault:
            raise _bad(f"{path}: {fault}") from None
        if wish.get("sender", signer) != signer:
            raise _bad(f"{path}.from is not the signer, {signer}")
        if wish.get("chain_id", chain_id) != chain_id:
            raise Refusal(
                "chain-mismatch", f"{path} is for chain {wish['chain_id']}, not {chain_id}"
            )
        if wish.get("nonce", 0) > _MAX_NONCE:
            raise _bad(f"{path}.nonce is beyond what any account can reach")
        for key in _PRICE_KEYS:
            if wish.get(FIELD_NAMES[key], 0) > MAX_PRICE:
                raise _bad(f"{path}.{key} is beyond what any account can pay")
        wishes.append(wish)
    return wishes


def _address(text: object, path: str) -> Address:
    try:
        return parse_address(text)
    except ValueError as error:
        raise _bad(f"{path} {error}") from None


def _bad(cause: str) -> Refusal:
    return Refusal("invalid-params", cause)
