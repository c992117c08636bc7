"""Address poisoning: an address made to pass for a familiar one at a glance."""

from collections import defaultdict
from collections.abc import Iterable

from decoders.primitives import Address

_MIN_EACH_END = 3
_MIN_BOTH_ENDS = 7
_MIN_TAIL_ALONE = 8


def tail(address: Address) -> int:
    """The last three hex digits, which any two look-alikes share."""
    return int.from_bytes(address[-2:]) & 0xFFF


def resembles(one: Address, other: Address) -> bool:
    """Wallets shorten an address to its two ends, so those are what a poisoner matches."""
    difference = int.from_bytes(one) ^ int.from_bytes(other)
    if not difference:
        return False
    head_digits = (160 - difference.bit_length()) // 4
    tail_digits = ((difference & -difference).bit_length() - 1) // 4
    if tail_digits >= _MIN_TAIL_ALONE:
        return True
    shortest, both = min(head_digits, tail_digits), head_digits + tail_digits
    return shortest >= _MIN_EACH_END and both >= _MIN_BOTH_ENDS


class AddressBook:
    def __init__(self, addresses: Iterable[Address]) -> None:
        self._by_tail: dict[int, list[Address]] = defaultdict(list)
        for address in addresses:
            self._by_tail[tail(address)].append(address)

    def near(self, address: Address) -> list[Address]:
        """The addresses that could be `address`, or resemble it."""
        return self._by_tail.get(tail(address), [])


def imitated(address: Address, familiar: Iterable[Address]) -> Address | None:
    """The familiar address that `address` resembles, unless it is familiar itself."""
    candidates = list(familiar)
    if address in candidates:
        return None
    return next((known for known in candidates if resembles(address, known)), None)
