"""An ERC-5792 batch of calls, and the intent that it stands for."""

import secrets
from dataclasses import dataclass
from typing import Any

from decoders.model import Call, Malformed
from decoders.primitives import Address, parse_quantity, to_hex
from decoders.transaction import parse_transaction_fields
from firewall import lifecycle
from firewall.decision.request import Request, request_of
from firewall.decision.route import CALL_FIELDS, declared_calls
from firewall.decision.stopped import require_not_stopped
from firewall.node.errors import NodeError
from firewall.refusal import Refusal
from firewall.signer.requests import (
    has_content,
    is_unsent_or_failed,
    is_wanted,
    waiting,
)
from firewall.store import intents
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json
from firewall.text import excerpt

VERSION = "2.0.0"

_UNSUPPORTED_CAPABILITY = 5700
_TOO_LARGE = 5740
_LONGEST_ID = 8194


@dataclass(frozen=True, slots=True)
class Batch:
    id: str
    chain_id: int
    account: Address
    calls: tuple[Call, ...]
    must_be_atomic: bool

    def as_bare_request(self, agent: str) -> Request:
        transactions = [
            {"to": call.to and str(call.to), "value": hex(call.value), "data": to_hex(call.data)}
            for call in self.calls
        ]
        options = {"from": str(self.account), "transactions": transactions}
        return Request.build(agent, self.chain_id, "bare-transaction", None, options)


def read_batch(given: Json, account: Address, most_calls: int) -> Batch:
    """Raises Refusal, or NodeError with one of the ERC's own codes."""
    batch_id, calls = given.get("id"), given.get("calls")
    if given.get("version") != VERSION:
        raise _bad(f'version must be "{VERSION}"')
    if batch_id is not None and not (
        isinstance(batch_id, str) and 0 < len(batch_id) <= _LONGEST_ID
    ):
        raise _bad(f"id must be text of 1 to {_LONGEST_ID} characters")
    if not isinstance(given.get("atomicRequired"), bool):
        raise _bad("atomicRequired must be true or false")
    if not isinstance(calls, list) or not calls:
        raise _bad("calls must be a list of at least one call")
    if len(calls) > most_calls:
        raise erc_error(_TOO_LARGE, f"The batch is past limits.decoded_calls ({most_calls}).")
    _require_optional(given.get("capabilities"))
    return Batch(
        batch_id or to_hex(secrets.token_bytes(32)),
        read_chain_id(given.get("chainId")),
        account,
        tuple(_read_call(call, account, f"calls.{index}") for index, call in enumerate(calls)),
        given["atomicRequired"] and len(calls) > 1,
    )


def read_chain_id(text: Any) -> int:
    try:
        return parse_quantity(text)
    except ValueError as error:
        raise _bad(f"a chain id {error}") from None


def erc_error(code: int, message: str) -> NodeError:
    return NodeError({"code": code, "message": message})


def find_intent(db: Db, agent: str, batch: Batch, now: int) -> Intent | None:
    """The live intent for these calls that has something left to send. Raises Refusal or Denied."""
    lifecycle.expire_overdue(db, now)
    intent_ids = dict.fromkeys(binding.intent_id for binding in waiting(db, batch.chain_id))
    matches = [
        intent
        for intent in (intents.get(db, intent_id) for intent_id in intent_ids)
        if intent.agent == agent and _can_be_finished(db, intent, now) and _makes(db, intent, batch)
    ]
    if matches:
        return min(matches, key=lambda intent: batch.must_be_atomic and not is_atomic(intent))
    require_not_stopped(db, agent, batch.chain_id, batch.calls, now)
    return None


def is_atomic(intent: Intent) -> bool:
    return len(intent.current) == 1


def _can_be_finished(db: Db, intent: Intent, now: int) -> bool:
    rest = list(filter(is_unsent_or_failed, intent.current))
    is_whole = all(binding.state not in ("void", "lost") for binding in intent.current)
    return is_whole and bool(rest) and all(is_wanted(db, intent, each, now) for each in rest)


def _makes(db: Db, intent: Intent, batch: Batch) -> bool:
    """As its transactions, or inside its carrier."""
    transactions = [binding.transaction for binding in intent.current]
    if (intent.signer, len(transactions)) == (batch.account, len(batch.calls)) and all(
        has_content(transaction, {key: getattr(call, key) for key in CALL_FIELDS})
        for transaction, call in zip(transactions, batch.calls, strict=True)
    ):
        return True
    first = transactions[0]
    # Only what could be a carrier is worth reading the envelope of.
    could_carry = is_atomic(intent) and (batch.calls[0].to or b"") in first.data
    return could_carry and not first.authorizations and _asks_for(db, intent, batch)


def _asks_for(db: Db, intent: Intent, batch: Batch) -> bool:
    if intent.chain_id != batch.chain_id or intent.kind not in ("evm-tx", "evm-batch"):
        return False
    return declared_calls(request_of(db, intent)) == batch.calls


def _read_call(given: Any, account: Address, path: str) -> Call:
    if not isinstance(given, dict):
        raise _bad(f"{path} must be an object")
    for key in given.keys() - {*CALL_FIELDS, "capabilities"}:
        # A misspelt `to` would otherwise create a contract.
        raise _bad(f'{path} has no key "{excerpt(key)}"; it takes {", ".join(CALL_FIELDS)}')
    _require_optional(given.get("capabilities"))
    try:
        fields = parse_transaction_fields({key: given.get(key) for key in CALL_FIELDS})
    except Malformed as fault:
        raise _bad(f"{path}: {fault}") from None
    return Call(account, fields["to"], fields.get("value", 0), fields.get("data", b""))


def _require_optional(capabilities: Any) -> None:
    """None is supported."""
    if not isinstance(capabilities, dict | None):
        raise _bad("capabilities must be an object")
    for name, capability in (capabilities or {}).items():
        if not isinstance(capability, dict) or capability.get("optional") is not True:
            message = f'The capability "{excerpt(name)}" is not supported, and is not optional.'
            raise erc_error(_UNSUPPORTED_CAPABILITY, message)


def _bad(cause: str) -> Refusal:
    return Refusal("invalid-params", cause)
