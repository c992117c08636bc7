"""Movements as amounts that other movements draw on."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

from decoders.model import Movement, Token
from decoders.primitives import UINT256_MAX, Address

Accepts = Callable[[Movement, Movement], bool]
"""Whether a budgeted movement may stand for another of the same asset."""
Holding = tuple[Address, Token | None, int | None]
"""An account, a token and, for an NFT, its id."""

_UNBOUNDED = 2**128
_ROUNDING = 2
"""Base units by which tokens that count in shares, such as stETH, may log more than was asked."""
_SMALLEST_ROUNDED = 10**6


@dataclass(slots=True)
class Entry:
    movement: Movement
    drawn: int = 0
    is_used: bool = False
    is_ceiling: bool = False
    """It stands for something that may come to less."""

    @property
    def left(self) -> int:
        amount = self.movement.amount
        return (UINT256_MAX if amount is None else amount) - self.drawn


class Budget:
    def __init__(self, movements: Iterable[Movement]) -> None:
        self.entries = [Entry(movement) for movement in movements]
        self._by_recipient: dict[Address, list[Entry]] = defaultdict(list)
        for entry in self.entries:
            self._by_recipient[entry.movement.recipient].append(entry)

    def of_asset(self, movement: Movement) -> Iterator[Entry]:
        """Those with its recipient come first."""
        for entry in self._by_recipient[movement.recipient]:
            if _same_asset(entry.movement, movement):
                yield entry
        for entry in self.entries:
            is_elsewhere = entry.movement.recipient != movement.recipient
            if is_elsewhere and _same_asset(entry.movement, movement):
                yield entry

    def draw(self, movement: Movement, accepts: Accepts, *, logged: bool) -> Movement | None:
        """What the budget does not cover of it, if anything."""
        whole = needed = movement.amount or 0
        is_fixed = not movement.via and movement.bound == "exact" and movement.amount is not None
        is_ceiling = logged or movement.unlimited or (movement.moves_value and not is_fixed)
        for entry in self.of_asset(movement):
            if (entry.left or not needed) and accepts(entry.movement, movement):
                taken = min(needed, entry.left)
                entry.drawn += taken
                entry.is_used = True
                entry.is_ceiling |= is_ceiling
                needed -= taken
                if not needed:
                    return None
        if movement.is_grant or not whole:
            return movement
        is_rounding = logged and needed <= _ROUNDING and whole >= _SMALLEST_ROUNDED
        return None if is_rounding else replace(movement, amount=needed)


def holding(movement: Movement) -> Holding:
    return movement.recipient, movement.token, movement.token_id


def received(movements: Iterable[Movement]) -> Counter[Holding]:
    """NFTs count under their own id, and under None, for a claim that cannot know the id yet."""
    totals: Counter[Holding] = Counter()
    for movement in movements:
        if movement.moves_value and movement.source != movement.recipient:
            for key in {holding(movement), (movement.recipient, movement.token, None)}:
                totals[key] += movement.amount or 0
    return totals


def is_nothing(movement: Movement) -> bool:
    """Moves no value and grants nothing, so there is no need to declare it."""
    is_empty = movement.amount == 0 and movement.bound != "min"
    return movement.kind == "revoke" or is_empty


def _same_asset(budgeted: Movement, movement: Movement) -> bool:
    if budgeted.is_grant != movement.is_grant:
        return False
    if movement.token is None:
        return budgeted.standard == "erc20"
    if budgeted.token != movement.token:
        return False
    if movement.unlimited and movement.standard != "erc20":
        return budgeted.standard in ("erc721", "erc1155") and not budgeted.token_id
    if movement.unlimited:
        return budgeted.unlimited or (budgeted.amount or 0) >= _UNBOUNDED
    is_same_id = movement.token_id in (None, budgeted.token_id)
    return budgeted.standard == movement.standard and is_same_id
