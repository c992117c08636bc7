"""Movements as amounts that other movements draw on.

Both sides can have thousands, so none is compared with another. Each entry is filed under labels
that say what it may stand for, and a movement looks up the labels that would cover it.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import product

from decoders.model import Movement, Token
from decoders.primitives import UINT256_MAX, Address

Labels = Sequence[Hashable]
Holding = tuple[Address, Token | None, int | None]
"""An account, a token and, for an NFT, its id."""
Receipts = dict[tuple[Address, Token | None], list[tuple[Token | None, int]]]

BEYOND_ANY_SUPPLY = 2**128
_ROUNDING = 2
"""Base units by which tokens that count in shares, such as stETH, may log more than was asked."""
_SMALLEST_ROUNDED = 10**6


@dataclass(slots=True)
class Entry:
    movement: Movement
    position: int
    drawn: int = 0
    is_used: bool = False
    is_ceiling: bool = False
    """It stands for something that may come to less."""

    @property
    def left(self) -> int:
        amount = self.movement.amount
        return (UINT256_MAX if amount is None else amount) - self.drawn


@dataclass(slots=True)
class _Queue:
    entries: list[Entry] = field(default_factory=list)
    _spent: int = 0

    def first(self, *, with_room: bool) -> Entry | None:
        if not with_room:
            return self.entries[0]
        while self._spent < len(self.entries):
            if self.entries[self._spent].left:
                return self.entries[self._spent]
            self._spent += 1
        return None


class Budget:
    def __init__(self, movements: Iterable[Movement], labels: Callable[[Movement], Labels]) -> None:
        self.entries = [Entry(movement, position) for position, movement in enumerate(movements)]
        self._queues: dict[Hashable, _Queue] = defaultdict(_Queue)
        for entry in self.entries:
            for key in product(_assets_covered(entry.movement), labels(entry.movement)):
                self._queues[key].entries.append(entry)

    def nearest(self, movement: Movement) -> Movement | None:
        """One of its asset, with its recipient if there is such a one."""
        asset, first = _asset_needed(movement), self._first_by_recipient
        return first.get((asset, movement.recipient)) or first.get((asset, None))

    def find(self, movement: Movement, labels: Labels, *, with_room: bool) -> Entry | None:
        """The first of its asset that has one of `labels`. Those with its recipient come first."""
        asset = _asset_needed(movement)
        queues = (self._queues.get((asset, label)) for label in labels)
        return min(
            (entry for queue in queues if queue and (entry := queue.first(with_room=with_room))),
            key=lambda entry: (entry.movement.recipient != movement.recipient, entry.position),
            default=None,
        )

    def draw(self, movement: Movement, labels: Labels, *, logged: bool) -> Movement | None:
        """What the entries that have one of `labels` do not cover of it, if anything."""
        whole = needed = movement.amount or 0
        is_fixed = not movement.via and movement.bound == "exact" and movement.amount is not None
        is_ceiling = logged or movement.unlimited or (movement.moves_value and not is_fixed)
        while entry := self.find(movement, labels, with_room=bool(needed)):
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

    @cached_property
    def _first_by_recipient(self) -> dict[Hashable, Movement]:
        return {
            key: movement
            for movement in (entry.movement for entry in reversed(self.entries))
            for key in product(_assets_covered(movement), (movement.recipient, None))
        }


def parties(movement: Movement) -> Hashable:
    """The label of what goes from this source to this recipient."""
    return movement.source, movement.recipient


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


def by_recipient(totals: Mapping[Holding, int]) -> Receipts:
    """Tokens and amounts by recipient and token, and under None for a token that is not named."""
    found: Receipts = defaultdict(list)
    for (recipient, token, _), amount in totals.items():
        for named in {token, None}:
            found[recipient, named].append((token, amount))
    return found


def is_nothing(movement: Movement) -> bool:
    """Moves no value and grants nothing, so there is no need to declare it."""
    is_empty = movement.amount == 0 and movement.bound != "min"
    return movement.kind == "revoke" or is_empty


def _asset_needed(movement: Movement) -> Hashable:
    if movement.token is None:
        return movement.is_grant, "any erc20"
    if movement.unlimited:
        extent = "any amount" if movement.standard == "erc20" else "every id"
        return movement.is_grant, movement.token, extent
    return movement.is_grant, movement.token, movement.standard, movement.token_id


def _assets_covered(budgeted: Movement) -> Iterator[Hashable]:
    is_grant, token = budgeted.is_grant, budgeted.token
    if budgeted.standard == "erc20":
        yield is_grant, "any erc20"
    if budgeted.unlimited or (budgeted.amount or 0) >= BEYOND_ANY_SUPPLY:
        yield is_grant, token, "any amount"
    if budgeted.standard in ("erc721", "erc1155") and not budgeted.token_id:
        yield is_grant, token, "every id"
    for token_id in {budgeted.token_id, None}:
        yield is_grant, token, budgeted.standard, token_id
