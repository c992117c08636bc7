"""One subject of a request, seen through fields.

A field's value is None where it does not apply, an Undetermined where the firewall could not
tell, and a tuple where there are several.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any

from decoders.primitives import Address
from rules.facts import Facts
from rules.language.kinds import BEYOND, Kind
from rules.language.vocabulary import PackToken
from rules.source.faults import printable, shortened


@dataclass(frozen=True, slots=True)
class Undetermined:
    """What is still known of a value that the firewall could not determine."""

    low: int = -BEYOND
    high: int = BEYOND
    is_not: frozenset[Hashable] = frozenset()


UNDETERMINED = Undetermined()


class Claim(tuple[str, None]):
    """A value that nobody vouches for, paired with its absence.

    A rule fires if either would fire it, so a claim can tighten a verdict and never loosen one.
    """


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    name: str
    kind: Kind
    meaning: str
    read: "Callable[[View], Any]"
    optional: bool = False
    many: bool = False
    show: "Callable[[View], str | None] | None" = None
    """For a field whose value alone does not say how to print it."""


class View(dict[Field, Any]):
    """Reads each field once, however many rules ask for it."""

    def __init__(self, facts: Facts, tokens: Mapping[Address, PackToken], item: Any = None) -> None:
        self.facts = facts
        self.tokens = tokens
        self.item = item

    def __missing__(self, field: Field) -> Any:
        value = self[field] = field.read(self)
        return value

    def shown(self, field: Field) -> str:
        """The value as one short line."""
        text = (field.show and field.show(self)) or _shown(self[field], field.kind)
        return printable(shortened(text, field.kind.longest))


def _shown(value: Any, kind: Kind) -> str:
    if value is None:
        return "none"
    if isinstance(value, Undetermined):
        return "undetermined"
    if isinstance(value, Claim):
        return f"{shortened(value[0])} (unverified)"
    if isinstance(value, tuple):
        return ", ".join(_shown(each, kind) for each in value[: kind.longest])
    return kind.show(value)
