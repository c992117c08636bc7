"""Which of many rules are worth testing on a subject.

Most rules need a field to have one of a few values: an agent, a token, a function. One look-up a
field then rules out most of them at once. A set of rules is an integer with a bit for each.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence

from rules.language.view import Field, Undetermined, View
from rules.rule import Rule


class RuleIndex:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = rules
        self._all = (1 << len(rules)) - 1
        self._indifferent: dict[Field, int] = defaultdict(lambda: self._all)
        self._wanting: dict[Field, dict[Hashable, tuple[int, int]]] = defaultdict(dict)
        """Each set is shifted down to its first rule, or many small ones would fill the memory."""
        for position, rule in enumerate(rules):
            for field, values in rule.condition.guards().items():
                self._indifferent[field] &= ~(1 << position)
                wanting = self._wanting[field]
                for value in values:
                    first, bits = wanting.get(value, (position, 0))
                    wanting[value] = first, bits | 1 << position - first

    def candidates(self, view: View) -> Iterator[Rule]:
        """In order, every rule that could fire, and some that will not."""
        left = self._all
        for field, indifferent in self._indifferent.items():
            value = view[field]
            if not isinstance(value, Undetermined):
                passing = indifferent
                for each in value if isinstance(value, tuple) else (value,):
                    first, bits = self._wanting[field].get(each, (0, 0))
                    passing |= bits << first
                left &= passing
        return (
            rule for rule, bit in zip(self._rules, f"{left:b}"[::-1], strict=False) if bit == "1"
        )
