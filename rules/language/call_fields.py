"""The fields of a call, and of the transaction and the authorisations that carry it."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, get_args

from decoders.model import DecodedCall, Operation, Status
from decoders.transaction import SET_CODE
from rules.facts import Evidence, TransactionFact
from rules.language import kinds
from rules.language.kinds import BEYOND, RATIO_DECIMALS, Kind, choice
from rules.language.paths import Path, values_at
from rules.language.view import UNDETERMINED, Field, Undetermined, View

_NO_QUOTE = Undetermined(low=0)
_TYPE = replace(kinds.INTEGER, high=SET_CODE)


def argument(path: Path, view: View) -> Any:
    decoded: DecodedCall = view.item.decoded
    is_opaque = decoded.function is None and _selector(decoded) is not None
    if decoded.status == "malformed" or is_opaque:
        return UNDETERMINED
    return values_at(path, decoded.arguments)


def _field(
    name: str, kind: Kind, meaning: str, read: Callable[[DecodedCall], Any], optional: bool = False
) -> Field:
    return Field(name, kind, meaning, lambda view: read(view.item.decoded), optional)


def _selector(decoded: DecodedCall) -> bytes | None:
    call = decoded.call
    return call.data[:4] if call.to is not None and len(call.data) >= 4 else None


def _fee_multiple(fact: TransactionFact) -> int | Undetermined:
    if fact.quoted_gas_price is None:
        return _NO_QUOTE
    if not fact.quoted_gas_price:
        return BEYOND if fact.max_fee_per_gas else 0
    return -(-fact.max_fee_per_gas * int(10**RATIO_DECIMALS) // fact.quoted_gas_price)


FUNCTION = Field(
    "function",
    kinds.FUNCTION,
    "What is called. It is compared by selector, so an unknown call has one too",
    lambda v: _selector(v.item.decoded),
    optional=True,
    show=lambda v: v.item.decoded.function,
)
SELECTOR = _field("selector", kinds.FUNCTION, "The same, always printed as hex", _selector, True)

CALL = (
    _field("from", kinds.ADDRESS, "Whose authority the call carries", lambda d: d.call.sender),
    _field("to", kinds.ADDRESS, "The target. None creates a contract", lambda d: d.call.to, True),
    _field("value", kinds.NATIVE_AMOUNT, "The native value sent", lambda d: d.call.value),
    FUNCTION,
    SELECTOR,
    _field(
        "protocol",
        kinds.PROTOCOL,
        "The decoder that knows the call, or a pack's contract",
        lambda d: d.protocol,
        True,
    ),
    _field(
        "operation", choice(*get_args(Operation)), "As the bytes say", lambda d: d.call.operation
    ),
    Field("depth", kinds.INTEGER, "0 for an outermost call", lambda v: len(v.item.path) - 1),
    _field("status", choice(*get_args(Status)), "Of this call alone", lambda d: d.status),
    _field("error", kinds.SENTENCE, "Why it is unknown or malformed", lambda d: d.error, True),
    _field(
        "takeover",
        kinds.SENTENCE,
        "What it changes about who controls an account",
        lambda d: d.takeover,
        True,
    ),
    _field("data_size", kinds.INTEGER, "Bytes of calldata", lambda d: len(d.call.data)),
    _field(
        "suffix",
        kinds.BYTES,
        "Bytes after the arguments, such as an attribution tag",
        lambda d: d.suffix or None,
        True,
    ),
    Field(
        "evidence", choice(*get_args(Evidence)), "How the firewall knows", lambda v: v.item.evidence
    ),
)

TRANSACTION = (
    Field("type", _TYPE, "The transaction's type, 0 to 4", lambda v: v.item.type),
    Field("gas", kinds.INTEGER, "The gas limit", lambda v: v.item.gas),
    Field("fee_per_gas", kinds.GAS_PRICE, "The most per gas", lambda v: v.item.max_fee_per_gas),
    Field(
        "fee_tip_per_gas",
        kinds.GAS_PRICE,
        "The most priority fee per gas",
        lambda v: v.item.max_priority_fee_per_gas,
    ),
    Field(
        "fee_total",
        kinds.NATIVE_AMOUNT,
        "The most that it can cost, blobs included",
        lambda v: v.item.max_fee,
    ),
    Field(
        "fee_quote",
        kinds.GAS_PRICE,
        "The node's gas price",
        lambda v: _NO_QUOTE if v.item.quoted_gas_price is None else v.item.quoted_gas_price,
    ),
    Field(
        "fee_multiple",
        kinds.RATIO,
        "fee_per_gas over fee_quote, rounded up to three decimals",
        lambda v: _fee_multiple(v.item),
    ),
)

AUTHORIZATION = (
    Field("delegate", kinds.ADDRESS, "The code that the account takes", lambda v: v.item.delegate),
    Field(
        "authority",
        kinds.ADDRESS,
        "The account, unless the signature recovers to nobody",
        lambda v: v.item.authority,
        optional=True,
    ),
    Field(
        "authorized_chain",
        kinds.INTEGER,
        "The chain that it is signed for. 0 is every chain",
        lambda v: v.item.chain_id,
    ),
)
