"""One field's operators and operands, compiled."""

import fnmatch
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import TypeVar

from decoders.model import NATIVE
from rules.language import kinds
from rules.language.conditions import (
    Condition,
    Exceeds,
    Exists,
    Known,
    Like,
    Member,
    SameAs,
    Within,
    all_of,
    any_of,
)
from rules.language.kinds import BEYOND, Asset, Kind
from rules.language.movement_fields import TOKEN
from rules.language.request_fields import CHAIN
from rules.language.view import Field
from rules.language.vocabulary import NATIVE_UNITS, NamedList, PackToken, Vocabulary
from rules.source.faults import PackError, quoted, suggest
from rules.source.values import parse_boolean
from rules.source.yaml_tree import Items, Node, Scalar

T = TypeVar("T")

MEMBERSHIP = ("eq", "ne", "in", "not_in")
ORDER = ("gt", "gte", "lt", "lte")
PATTERN = ("like", "not_like")
PRESENCE = ("exists", "known")
OPERATORS = (*MEMBERSHIP, *ORDER, *PATTERN, *PRESENCE)

_NEGATIVE = ("ne", "not_in", "not_like")


def refuse(node: Node, message: str) -> PackError:
    return PackError([node.fault(message)])


def operators_of(kind: Kind) -> tuple[str, ...]:
    order, pattern = ORDER if kind.ordinal else (), PATTERN if kind.takes_patterns else ()
    return (*MEMBERSHIP, *order, *pattern, *PRESENCE)


def relate(field: Field, operator: str, other: Field, node: Node) -> Condition:
    """A comparison with `{field: other}`. Raises PackError."""
    both = (field.kind, other.kind)
    are_alike = field.kind.noun == other.kind.noun or all(kind.takes_addresses for kind in both)
    if field is other or not (are_alike or kinds.ANY in both):
        raise refuse(node, f"{field.name} cannot be compared with {other.name}")
    if operator in MEMBERSHIP:
        return SameAs(field, other, negated=operator in _NEGATIVE)
    if operator not in ORDER or other.kind.ordinal is None:
        raise refuse(node, f"{operator} cannot compare {field.name} with {other.name}")
    larger, smaller = (field, other) if operator.startswith("g") else (other, field)
    return Exceeds(larger, smaller, or_equal=operator.endswith("e"))


class Operand:
    """What a field is compared with: values, named lists, or both. Methods raise PackError."""

    def __init__(self, field: Field, operator: str, node: Node, vocabulary: Vocabulary) -> None:
        self.field = field
        self.operator = operator
        self._node = node
        self._vocabulary = vocabulary
        self._lists: list[NamedList] = []
        self._words: list[Scalar] = []
        for item in node.items if isinstance(node, Items) else [node]:
            self._add(item)
        if not self._words and not self._lists:
            raise refuse(node, f"this list is empty, so it says nothing about {field.name}")

    def compile(self) -> Condition:
        self.check_type(self.field.kind, parse=False)
        if self.operator in PRESENCE:
            is_wanted = self._one(parse_boolean)
            test = Exists if self.operator == "exists" else Known
            return test(self.field, negated=not is_wanted)
        if self.field.kind is kinds.AMOUNT:
            found = self._amounts()
        elif self.operator in ORDER:
            assert self.field.kind.ordinal
            found = self._bounded(self._one(self.field.kind.ordinal))
        elif self.operator in PATTERN:
            found = Like(self.field, _pattern(self._each(self._possible)))
        else:
            found = self._membership()
        return found.opposite() if self.operator in _NEGATIVE else found

    def check_type(self, kind: Kind, *, parse: bool = True) -> None:
        """That a value of this kind could meet the comparison."""
        name = self.field.name
        if self.operator not in operators_of(kind):
            usable = ", ".join(operators_of(kind))
            raise refuse(self._node, f"{self.operator} does not apply to {name}: use {usable}")
        takes_addresses = kind.takes_addresses and self.operator in MEMBERSHIP
        for named in self._lists:
            if named.addresses and not takes_addresses:
                raise refuse(self._node, f"${named.name} holds addresses, and {name} is not one")
        if parse and self.operator in MEMBERSHIP:
            self._each(lambda text: kind.members(text, self._vocabulary))

    def check_range(self, low: int, high: int) -> None:
        """That a number from `low` to `high` could meet the comparison."""
        if self.operator in ORDER and self.field.kind.ordinal:
            wanted = self._bounded(self._one(self.field.kind.ordinal))
            if wanted.low > high or wanted.high < low:
                problem = f"this can never hold: {self.field.name} is from {low} to {high}"
                raise refuse(self._node, problem)

    def _add(self, item: Node) -> None:
        if not isinstance(item, Scalar) or item.is_null:
            raise refuse(item, f"{self.field.name} needs a value to compare with")
        text = item.text.strip()
        if not item.is_quoted and self._is_list_name(text.lower()):
            raise refuse(item, f"{text} is a list: write ${text}, or quote it to mean the word")
        if not text.startswith("$") or text.startswith("$$"):
            self._words.append(item)
        elif named := self._vocabulary.lists.get(text[1:].lower()):
            self._lists.append(named)
            named.is_used = True
        else:
            hint = suggest(text, (f"${known.name}" for known in self._vocabulary.lists.values()))
            raise refuse(item, f"no pack defines the list {quoted(text)}.{hint}")

    def _is_list_name(self, word: str) -> bool:
        kind = self.field.kind
        is_token = word in self._vocabulary.tokens or word in NATIVE_UNITS
        could_pass = kind.form is not None or (kind.takes_addresses and not is_token)
        return could_pass and word in self._vocabulary.lists

    def _possible(self, text: str) -> str:
        """Free text would compare without a fault, and never match."""
        kind = self.field.kind
        if "*" in text and kind.takes_patterns and self.operator in MEMBERSHIP:
            raise ValueError(f"would take the * in {quoted(text)} literally: use like or not_like")
        if kind.form and not re.fullmatch(kind.form[0], text, re.IGNORECASE | re.DOTALL):
            raise ValueError(f"can never be {quoted(text)}: {kind.form[1]}")
        return text

    def _each(self, parse: Callable[[str], T]) -> list[T]:
        parsed, faults = [], []
        for word in (*self._words, *(word for named in self._lists for word in named.words)):
            text = word.text.strip()
            try:
                parsed.append(parse(text[1:] if text.startswith("$$") else text))
            except ValueError as error:
                name = self.field.name
                what = name if word in self._words else f"this entry, compared with {name},"
                faults.append(word.fault(f"{what} {error}"))
        if faults:
            raise PackError(faults)
        return parsed

    def _one(self, parse: Callable[[str], T]) -> T:
        if self._lists or len(self._words) != 1:
            raise refuse(self._node, f"{self.operator} takes one value")
        return self._each(parse)[0]

    def _bounded(self, bound: int) -> Within:
        if self.operator.startswith("g"):
            return Within(self.field, bound + (self.operator == "gt"), BEYOND)
        return Within(self.field, -BEYOND, bound - (self.operator == "lt"))

    def _amounts(self) -> Condition:
        parsed = self._each(lambda text: kinds.parse_amounts(text, self._vocabulary))
        branches = []
        for asset, amount in (pair for pairs in parsed for pair in pairs):
            is_order = self.operator in ORDER
            test = self._bounded(amount) if is_order else Within(self.field, amount, amount)
            branches.append(all_of([*_is_asset(asset), test]))
        return any_of(branches)

    def _membership(self) -> Condition:
        members = self.field.kind.members
        parsed = self._each(lambda text: members(self._possible(text), self._vocabulary))
        anywhere: set[Hashable] = set()
        on_chain: dict[int, set[Hashable]] = defaultdict(set)
        for value in (value for values in parsed for value in values):
            if isinstance(value, PackToken):
                on_chain[value.chain_id].add(value.address)
            else:
                anywhere.add(value)
        everywhere = _union([frozenset(anywhere), *(named.address_set for named in self._lists)])
        names = tuple(named.name for named in self._lists)
        # A symbol means an address on one chain. Another contract may have it on the next.
        branches = [
            all_of([_is_chain(chain_id), Member(self.field, everywhere | addresses, names)])
            for chain_id, addresses in on_chain.items()
        ]
        if everywhere or not branches:
            branches.append(Member(self.field, everywhere, names))
        return any_of(branches)


def _union(sets: Sequence[frozenset[Hashable]]) -> frozenset[Hashable]:
    """Without a copy where there is only one, since that one may be very long."""
    filled = [values for values in sets if values]
    return filled[0] if len(filled) == 1 else frozenset().union(*filled)


def _is_chain(chain_id: int) -> Condition:
    return Member(CHAIN, frozenset((chain_id,)))


def _is_asset(asset: Asset) -> Iterator[Condition]:
    if isinstance(asset, PackToken):
        yield _is_chain(asset.chain_id)
        yield Member(TOKEN, frozenset((asset.address,)))
    elif asset == NATIVE:
        yield Member(TOKEN, frozenset((NATIVE,)))


def _pattern(texts: Sequence[str]) -> re.Pattern[str]:
    """Only `*` is special. fnmatch's translation of it cannot backtrack exponentially."""
    each = (fnmatch.translate(re.sub(r"[\[?]", r"[\g<0>]", text)) for text in texts)
    return re.compile("|".join(each) or "(?!)", re.IGNORECASE)
