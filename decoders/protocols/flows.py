"""The two sides of a protocol call, in which the contract called stands for the other party."""

from decoders.contract import Invocation
from decoders.model import Bound, Movement, Token, transfer
from decoders.primitives import Address


def paid_in(
    call: Invocation, token: Token | None, amount: int | None, payer: Address | None = None
) -> Movement:
    """What the caller, or another payer, hands over. Without an amount there is no ceiling."""
    bound: Bound = "max" if amount is None else "exact"
    return transfer(token, payer or call.sender, call.to, amount, bound, via=call.to)


def paid_out(
    call: Invocation, token: Token | None, recipient: Address, amount: int | None = None
) -> Movement:
    """What comes out at a rate that the caller does not bargain over, such as vault shares."""
    bound: Bound = "max" if amount is None else "exact"
    return transfer(token, call.to, recipient, amount, bound, via=call.to)
