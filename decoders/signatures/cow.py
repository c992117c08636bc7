"""CoW Protocol orders. Source: the GPv2 contracts in @cowprotocol/contracts.

A partly fillable order is read as if filled whole; any part of it keeps the same price.
"""

from decoders.contract import Effects, Scope
from decoders.model import NATIVE, Bound, Malformed, Token, transfer
from decoders.primitives import ZERO_ADDRESS, parse_typed_address
from decoders.protocols.cow import COW
from decoders.signatures.form import Form, Signing

_BUY_NATIVE = parse_typed_address("0xEeeeeEeeeEeEeeEeEeEeeEEEeeeeEeeeeeeeEEeE")


def _order(signing: Signing, scope: Scope) -> Effects:
    order, owner, settlement = signing.message, signing.signer, signing.verifier
    kind = order["kind"]
    if kind not in ("sell", "buy"):
        raise Malformed("message.kind must be sell or buy")
    if not order[f"{kind}Amount"]:
        # The contract tells a filled order by this amount alone.
        raise Malformed(f"message.{kind}Amount is zero, so the fee could be taken again and again")

    bound: Bound = "exact" if kind == "sell" and not order["partiallyFillable"] else "max"
    cost = order["sellAmount"] + order["feeAmount"]
    bought: Token = NATIVE if order["buyToken"] == _BUY_NATIVE else order["buyToken"]
    receiver = owner if order["receiver"] == ZERO_ADDRESS else order["receiver"]
    movements = (
        transfer(order["sellToken"], owner, settlement, cost, bound, via=settlement),
        transfer(bought, settlement, receiver, order["buyAmount"], "min", via=settlement),
    )
    plain = order["sellTokenBalance"] == order["buyTokenBalance"] == "erc20"
    reason = None if plain else "the order does not use plain ERC-20 balances"
    return Effects(movements, deadline=order["validTo"], unknown=reason)


FORMS = (
    Form(
        COW.name,
        "Order(address sellToken,address buyToken,address receiver,uint256 sellAmount,"
        "uint256 buyAmount,uint32 validTo,bytes32 appData,uint256 feeAmount,string kind,"
        "bool partiallyFillable,string sellTokenBalance,string buyTokenBalance)",
        _order,
        COW.name,
    ),
)
