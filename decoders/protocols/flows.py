"""The two sides of a protocol call, in which the contract called stands for the other party."""

from dataclasses import replace

from decoders.contract import Contract, Invocation, Scope
from decoders.model import Bound, Movement, Token, transfer
from decoders.primitives import UINT256_MAX, Address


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


def at_most(movement: Movement) -> Movement:
    return replace(movement, bound="max")


def at_least(movement: Movement) -> Movement:
    return replace(movement, bound="min")


def unless_all(amount: int) -> int | None:
    """An amount whose highest value stands for all there is."""
    return None if amount == UINT256_MAX else amount


def permit_to_callee(call: Invocation, token: Address | None, amount: int) -> Movement:
    """The EIP-2612 permit that a call carries, so that the contract called can take its pay."""
    return Movement("permit" if amount else "revoke", "erc20", token, call.sender, call.to, amount)


def deployed(contract: Contract, scope: Scope) -> Address | None:
    """Where a contract that has one address on each chain is on this one."""
    return next(iter(scope.addresses(contract.name)), None)
