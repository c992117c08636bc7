"""Compiled conditions, in three-valued logic.

There is no node for `not`: it is pushed down to the comparisons. So a comparison on several
values holds if any one satisfies it, negated or not, and no allowlist is passed by one good value.
"""

import re
from abc import ABC, abstractmethod
from collections.abc import Hashable, Iterator
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, Self

from rules.language.templates import Template
from rules.language.view import Field, Undetermined, View

NO, MAYBE, YES = range(3)

_LARGEST_GUARD = 256

Guards = dict[Field, frozenset[Hashable]]


class Condition(ABC):
    __slots__ = ()

    @abstractmethod
    def test(self, view: View) -> int:
        """NO, MAYBE or YES."""

    @abstractmethod
    def opposite(self) -> "Condition": ...

    @abstractmethod
    def deciding(self, view: View) -> Iterator["Condition"]:
        """The parts that made it hold, or may have, from the outside in."""

    def guards(self) -> Guards:
        """For some fields, a few values of which the field needs one for this to hold."""
        return {}


@dataclass(frozen=True, slots=True)
class AllOf(Condition):
    parts: tuple[Condition, ...]
    because: Template | None = None

    def test(self, view: View) -> int:
        truth = YES
        for part in self.parts:
            found = part.test(view)
            if found == NO:
                return NO
            if found == MAYBE:
                truth = MAYBE
        return truth

    def opposite(self) -> Condition:
        return AnyOf(tuple(part.opposite() for part in self.parts))

    def deciding(self, view: View) -> Iterator[Condition]:
        yield self
        for part in self.parts:
            yield from part.deciding(view)

    def guards(self) -> Guards:
        merged: Guards = {}
        for part in self.parts:
            merged = part.guards() | merged
        return merged


@dataclass(frozen=True, slots=True)
class AnyOf(Condition):
    parts: tuple[Condition, ...]

    def test(self, view: View) -> int:
        truth = NO
        for part in self.parts:
            found = part.test(view)
            if found == YES:
                return YES
            if found == MAYBE:
                truth = MAYBE
        return truth

    def opposite(self) -> Condition:
        return AllOf(tuple(part.opposite() for part in self.parts))

    def deciding(self, view: View) -> Iterator[Condition]:
        return max(self.parts, key=lambda part: part.test(view)).deciding(view)

    def guards(self) -> Guards:
        each = [part.guards() for part in self.parts]
        shared = [name for name in (each[0] if each else ()) if all(name in g for g in each)]
        return {name: frozenset().union(*(guards[name] for guards in each)) for name in shared}


@dataclass(frozen=True, slots=True)
class Comparison(Condition):
    field: Field
    _: KW_ONLY
    negated: bool = False

    @abstractmethod
    def compare(self, value: Any, view: View) -> int:
        """The truth for one value, before negation."""

    @property
    def fields(self) -> tuple[Field, ...]:
        return (self.field,)

    def test(self, view: View) -> int:
        value = view[self.field]
        if isinstance(value, tuple):
            truths = [self.compare(each, view) for each in value]
            return YES - min(truths) if self.negated else max(truths)
        truth = self.compare(value, view)
        return YES - truth if self.negated else truth

    def opposite(self) -> Self:
        return replace(self, negated=not self.negated)

    def deciding(self, view: View) -> Iterator[Condition]:
        yield self


@dataclass(frozen=True, slots=True)
class Member(Comparison):
    values: frozenset[Hashable]
    lists: tuple[str, ...] = ()
    """The named lists that the values came from, which other packs may change."""

    def compare(self, value: Any, view: View) -> int:
        if type(value) is Undetermined:
            return NO if self.values <= value.is_not else MAYBE
        return YES if value in self.values else NO

    def guards(self) -> Guards:
        is_guard = not self.negated and len(self.values) <= _LARGEST_GUARD
        return {self.field: self.values} if is_guard else {}


@dataclass(frozen=True, slots=True)
class Within(Comparison):
    low: int
    high: int

    def compare(self, value: Any, view: View) -> int:
        if type(value) is int:
            return YES if self.low <= value <= self.high else NO
        if type(value) is not Undetermined or value.high < self.low or value.low > self.high:
            return NO
        return YES if self.low <= value.low and value.high <= self.high else MAYBE


@dataclass(frozen=True, slots=True)
class Like(Comparison):
    pattern: re.Pattern[str]

    def compare(self, value: Any, view: View) -> int:
        if isinstance(value, str):
            return YES if self.pattern.match(value) else NO
        return MAYBE if isinstance(value, Undetermined) else NO


@dataclass(frozen=True, slots=True)
class Exists(Comparison):
    def compare(self, value: Any, view: View) -> int:
        if isinstance(value, Undetermined) and self.field.optional:
            return MAYBE
        return NO if value is None else YES


@dataclass(frozen=True, slots=True)
class Known(Comparison):
    def compare(self, value: Any, view: View) -> int:
        return NO if isinstance(value, Undetermined) else YES


@dataclass(frozen=True, slots=True)
class Relation(Comparison):
    """A comparison with another field."""

    other: Field

    @property
    def fields(self) -> tuple[Field, ...]:
        return self.field, self.other


@dataclass(frozen=True, slots=True)
class SameAs(Relation):
    def compare(self, value: Any, view: View) -> int:
        other = view[self.other]
        if value is None or other is None:
            return NO
        if isinstance(value, Undetermined) or isinstance(other, Undetermined):
            return MAYBE
        return YES if value in (other if isinstance(other, tuple) else (other,)) else NO


@dataclass(frozen=True, slots=True)
class Exceeds(Relation):
    or_equal: bool

    def compare(self, value: Any, view: View) -> int:
        other = view[self.other]
        if value is not None and isinstance(other, tuple):
            return MAYBE
        mine, theirs = _span(value), _span(other)
        if mine is None or theirs is None or mine[1] + self.or_equal <= theirs[0]:
            return NO
        return YES if mine[0] + self.or_equal > theirs[1] else MAYBE


def _span(value: Any) -> tuple[int, int] | None:
    if isinstance(value, Undetermined):
        return value.low, value.high
    return (value, value) if type(value) is int else None


def all_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else AllOf(tuple(parts))


def any_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else AnyOf(tuple(parts))
