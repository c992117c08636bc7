"""Conditions that no request can satisfy.

What is reported is certain; not everything that is impossible is reported. A named list counts as
able to hold anything, so that an empty one is an extension point, and editing one breaks no rule.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from rules.language.conditions import (
    AllOf,
    AnyOf,
    Comparison,
    Condition,
    Exists,
    Known,
    Member,
    Within,
)
from rules.language.view import Field


def contradicted(condition: Condition, given: Sequence[Comparison] = ()) -> Field | None:
    """A field for which no value will do, if there is one."""
    parts = list(_conjuncts(condition))
    own = [part for part in parts if isinstance(part, Comparison)]
    by_field: dict[Field, list[Comparison]] = defaultdict(list)
    for comparison in (*given, *own):
        by_field[comparison.field].append(comparison)
    for field in dict.fromkeys(comparison.field for comparison in own):
        comparisons = by_field[field]
        # Each comparison on a field of several values can be met by a different one.
        groups = [[each] for each in comparisons] if field.many else [comparisons]
        if not all(is_satisfiable(field, group) for group in groups):
            return field
    for choice in (part for part in parts if isinstance(part, AnyOf) and part.parts):
        causes = [contradicted(branch, (*given, *own)) for branch in choice.parts]
        if all(causes):
            return causes[0]
    return None


def is_satisfiable(field: Field, comparisons: Sequence[Comparison]) -> bool:
    """Whether one value can meet them all."""
    wanted = [each for each in comparisons if not each.negated]
    unwanted = [each for each in comparisons if each.negated]
    if wanted and any(each.opposite() in wanted for each in unwanted):
        return False
    can_be_absent = field.optional and all(isinstance(each, Known) for each in wanted)
    if can_be_absent or any(isinstance(each, Exists) for each in unwanted):
        return can_be_absent

    ranges = [each for each in wanted if isinstance(each, Within)]
    low = max([field.kind.low, *(each.low for each in ranges)])
    high = min([field.kind.high, *(each.high for each in ranges)])
    gaps = sorted((each.low, each.high) for each in unwanted if isinstance(each, Within))
    allowed = [each.values for each in wanted if isinstance(each, Member) and not each.lists]
    barred = [each.values for each in unwanted if isinstance(each, Member) and not each.lists]
    if field.kind.domain is not None and not allowed:
        allowed.append(field.kind.domain)

    def fits(value: Hashable) -> bool:
        if any(value in values for values in barred):
            return False
        if type(value) is not int:
            return not ranges
        return low <= value <= high and not any(start <= value <= end for start, end in gaps)

    if allowed:
        return any(map(fits, allowed[0].intersection(*allowed[1:])))
    # If any number fits, then so does the lowest, or one just past something that is ruled out.
    numbers = (value for values in barred for value in values if type(value) is int)
    return any(map(fits, (low, *(end + 1 for _, end in gaps), *(n + 1 for n in numbers))))


def _conjuncts(condition: Condition) -> Iterator[Condition]:
    if isinstance(condition, AllOf):
        for part in condition.parts:
            yield from _conjuncts(part)
    else:
        yield condition
