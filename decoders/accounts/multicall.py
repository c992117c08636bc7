"""A contract's `multicall` to itself. It delegatecalls, so each call keeps its sender.

Sources: @openzeppelin/contracts and @uniswap/swap-router-contracts.
"""

from dataclasses import replace

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Call, DecodedCall

MULTICALL = Contract("multicall")


@MULTICALL.function(
    "multicall(bytes[] data)",
    "multicall(uint256 deadline, bytes[] data)",
    "multicall(bytes32 previousBlockhash, bytes[] data)",
)
def _multicall(call: Invocation, scope: Scope) -> Effects:
    inner = (Call(call.sender, call.to, call.value, data) for data in call.args["data"])
    children = tuple(_without_payment(scope.decode(step)) for step in inner)
    return Effects(children=children, deadline=call.args.get("deadline"))


def _without_payment(node: DecodedCall) -> DecodedCall:
    """Every inner call sees the value, and may be credited with it, but it is paid only once."""
    call, movements = node.call, list(node.movements)
    payment = (NATIVE, call.sender, call.to, call.value)
    for index, movement in enumerate(movements):
        if (movement.token, movement.source, movement.recipient, movement.amount) == payment:
            del movements[index]
            break
    return replace(node, call=replace(call, value=0), movements=tuple(movements))
