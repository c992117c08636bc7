"""What all smart accounts share: they make calls of their own."""

from collections.abc import Iterable

from decoders.contract import Effects, Scope
from decoders.model import Call, Malformed, Operation
from decoders.primitives import Address

OPERATIONS: tuple[Operation, ...] = ("call", "delegatecall")
"""By the number that Safe and MultiSend give them."""


def operation_of(number: int) -> Operation:
    if number >= len(OPERATIONS):
        raise Malformed(f"operation {number} is neither a call nor a delegatecall")
    return OPERATIONS[number]


def performs(account: Address, calls: Iterable[Call], scope: Scope) -> Effects:
    return Effects(children=tuple(map(scope.decode, calls)), drives=(account,))
