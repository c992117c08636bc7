"""Multicall3, which makes each call in its own name. Anyone can take what is left with it.

Sources: forge-std's IMulticall3. Addresses: viem.
"""

from dataclasses import replace

from decoders.contract import EVERY_CHAIN, Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Call, DecodedCall, Movement, transfer
from decoders.primitives import Address

MULTICALL3 = Contract(
    "multicall3",
    {
        EVERY_CHAIN: ["0xcA11bde05977b3631167028862bE2a173976CA11"],
        324: ["0xF9cda624FBC7e059355ce98a31693d299FACd963"],
    },
)

_CALLS = "(address target, bytes callData)[] calls"


@MULTICALL3.function(
    f"aggregate({_CALLS})",
    f"blockAndAggregate({_CALLS})",
    f"tryAggregate(bool requireSuccess, {_CALLS})",
    f"tryBlockAndAggregate(bool requireSuccess, {_CALLS})",
    "aggregate3((address target, bool allowFailure, bytes callData)[] calls)",
    "aggregate3Value((address target, bool allowFailure, uint256 value, bytes callData)[] calls)",
)
def _aggregate(call: Invocation, scope: Scope) -> Effects:
    children, left = [], call.value
    for entry in call.args["calls"]:
        value = entry.get("value", 0)
        child = scope.decode(Call(call.to, entry["target"], value, entry["callData"]))
        # The value of a call that may fail may stay behind.
        if 0 < value <= left and not entry["allowFailure"] and _spends_its_value(child):
            child, left = _paid_by(call.sender, child), left - value
        children.append(child)
    stays = (transfer(NATIVE, call.sender, call.to, left),) if left else ()
    return Effects(stays, tuple(children), covers_value=True)


def _is_payment(movement: Movement, node: DecodedCall) -> bool:
    return movement.token == NATIVE and movement.source == node.call.sender


def _spends_its_value(node: DecodedCall) -> bool:
    return sum(m.amount or 0 for m in node.movements if _is_payment(m, node)) == node.call.value


def _paid_by(payer: Address, node: DecodedCall) -> DecodedCall:
    movements = (replace(m, source=payer) if _is_payment(m, node) else m for m in node.movements)
    return replace(node, movements=tuple(movements))
