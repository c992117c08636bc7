"""What calldata tells of an amount that only execution fixes."""

from dataclasses import dataclass, replace

from decoders.model import Malformed

UNBOUNDED = 2**512
"""Above any balance, and still so after a portion of it is taken."""
BASIS_POINTS = 10_000


@dataclass(frozen=True, slots=True)
class Amount:
    """A range of base units. It goes below zero only as a debt inside a V4 swap."""

    least: int
    most: int
    swapped: bool = False
    """It holds a swap's output or had a minimum set, so `least` is what protects the price."""

    def __add__(self, other: "Amount") -> "Amount":
        return Amount(
            self.least + other.least, self.most + other.most, self.swapped or other.swapped
        )

    def __neg__(self) -> "Amount":
        return Amount(-self.most, -self.least)

    def __sub__(self, other: "Amount") -> "Amount":
        return self + -other

    def either(self, other: "Amount") -> "Amount":
        least, most = min(self.least, other.least), max(self.most, other.most)
        return Amount(least, most, self.swapped or other.swapped)

    def floored(self) -> "Amount":
        """Given that the call reverts on an amount below zero."""
        return Amount(max(self.least, 0), max(self.most, 0), self.swapped)

    def checked(self, minimum: int) -> "Amount":
        """Given that the call reverts on less than `minimum`."""
        # Where the call itself cannot account for the amount, it was there before: any size.
        most = self.most if self.most >= max(minimum, 1) else UNBOUNDED
        return Amount(max(self.least, minimum), most, self.swapped or minimum > 0)

    def split(self, portion: int, whole: int) -> tuple["Amount", "Amount"]:
        """A portion, rounded down, and the rest. Raises Malformed."""
        if portion > whole:
            raise Malformed("a portion is more than the whole")
        part = Amount(self.least * portion // whole, self.most * portion // whole, self.swapped)
        return part, Amount(self.least - part.least, self.most - part.most, self.swapped)

    def after_spending(self, most: int) -> "Amount":
        """What is left by a swap that may use less than it is offered: perhaps mere change."""
        return Amount(self.least - most, self.most, self.swapped and self.least > most)

    def as_output(self) -> "Amount":
        return replace(self, swapped=True)


NOTHING = Amount(0, 0)
ANYTHING = Amount(0, UNBOUNDED)


def exactly(amount: int) -> Amount:
    return Amount(amount, amount)


def up_to(amount: int) -> Amount:
    return Amount(0, amount)


def no_less_than(amount: int) -> Amount:
    return Amount(amount, UNBOUNDED)
