"""Safe's MultiSend libraries, whose calls are those of the account that delegatecalls them.

Source: @safe-global/safe-smart-account. Addresses: @safe-global/safe-deployments.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from decoders.accounts.execution import OPERATIONS, operation_of
from decoders.contract import EVERY_CHAIN, Contract, Effects, Invocation, Scope
from decoders.model import Call, Malformed
from decoders.primitives import ZERO_ADDRESS, Address, parse_typed_address

MULTI_SEND_FUNCTION = "multiSend(bytes transactions)"

_VERSION_1_5 = "0x218543288004CD07832472D464648173c77D7eB7"
_VERSION_1_5_CALL_ONLY = "0xA83c336B20401Af773B6219BA5027174338D1836"

# Each list begins with version 1.4.1; the rest are 1.3.0 unless named.
MULTI_SEND = Contract(
    "multisend",
    {
        EVERY_CHAIN: [
            "0x38869bf66a61cF6bDB996A6aE40D5853Fd43B526",
            "0xA238CBeb142c10Ef7Ad8442C6D1f9E89e07e7761",
            "0x998739BFdAAdde7C933B942a68053933098f9EDa",
            _VERSION_1_5,
        ],
        324: [
            "0x309D0B190FeCCa8e1D5D8309a16F7e3CB133E885",
            "0x0dFcccB95225ffB03c6FBB2559B530C2B7C8A912",
        ],
    },
    library=True,
)
MULTI_SEND_CALL_ONLY = Contract(
    "multisend-call-only",
    {
        EVERY_CHAIN: [
            "0x9641d764fc13c8B624c04430C7356C1C7C8102e2",
            "0x40A2aCCbd92BCA938b02010E17A5b8929b49130D",
            "0xA1dabEF33b3B82c7814B6D82A79e50F4AC44102B",
            _VERSION_1_5_CALL_ONLY,
        ],
        324: [
            "0x0408EF011960d02349d50286D20531229BCef773",
            "0xf220D3b4DFb23C4ade8C88E526C1353AbAcbC38F",
        ],
    },
    library=True,
)

_ZERO_IS_SELF = frozenset(map(parse_typed_address, (_VERSION_1_5, _VERSION_1_5_CALL_ONLY)))
_PUBLISHED = frozenset(
    address
    for contract in (MULTI_SEND, MULTI_SEND_CALL_ONLY)
    for addresses in contract.deployments.values()
    for address in addresses
)

# Where each field of a packed transaction begins, after its one byte of operation.
_TO, _VALUE, _LENGTH, _DATA = 1, 21, 53, 85


def pack_transactions(calls: Iterable[Call]) -> bytes:
    return b"".join(
        bytes([OPERATIONS.index(call.operation)])
        + (call.to or ZERO_ADDRESS)
        + call.value.to_bytes(32)
        + len(call.data).to_bytes(32)
        + call.data
        for call in calls
    )


def _unpack(account: Address, packed: bytes) -> Iterator[Call]:
    """The contract would read on past the end, into whatever its memory holds."""
    start = 0
    while start < len(packed):
        header = packed[start : start + _DATA]
        end = start + _DATA + int.from_bytes(header[_LENGTH:])
        if end > len(packed):
            raise Malformed("a packed transaction runs past the end of transactions")
        to, value = Address(header[_TO:_VALUE]), int.from_bytes(header[_VALUE:_LENGTH])
        yield Call(account, to, value, packed[start + _DATA : end], operation_of(header[0]))
        start = end


@MULTI_SEND.function(MULTI_SEND_FUNCTION)
def _multi_send(call: Invocation, scope: Scope) -> Effects:
    children, unknown = [], None
    for inner in _unpack(call.sender, call.args["transactions"]):
        if inner.to == ZERO_ADDRESS and call.to in _ZERO_IS_SELF:
            inner = replace(inner, to=call.sender)
        elif inner.to == ZERO_ADDRESS and call.to not in _PUBLISHED:
            unknown = "it calls the zero address, which some versions take for the account itself"
        children.append(scope.decode(inner))
    return Effects(children=tuple(children), unknown=unknown)


@MULTI_SEND_CALL_ONLY.function(MULTI_SEND_FUNCTION)
def _multi_send_call_only(call: Invocation, scope: Scope) -> Effects:
    effects = _multi_send(call, scope)
    if any(child.call.operation == "delegatecall" for child in effects.children):
        raise Malformed("MultiSendCallOnly is given a delegatecall")
    return effects
