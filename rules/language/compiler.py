"""A rule's condition and messages, from YAML to something that can be evaluated."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

from rules.language import kinds
from rules.language.arguments import PathUse, check_path, unread_functions
from rules.language.comparisons import OPERATORS, PATTERN, Operand, refuse, relate
from rules.language.conditions import AllOf, Comparison, Condition, Guards, all_of, any_of
from rules.language.contradictions import contradicted, is_satisfiable
from rules.language.request_fields import CLOCK, in_zone
from rules.language.subjects import Subject
from rules.language.templates import Template
from rules.language.view import Field
from rules.language.vocabulary import Clause, Vocabulary
from rules.source.faults import Fault, PackError, quoted, suggest
from rules.source.values import parse_time_zone
from rules.source.yaml_tree import MAX_DEPTH, Entries, Items, Node, Scalar

MAX_CLAUSES = 1000
"""In one condition, with the named conditions that it uses written out."""

ALWAYS = AllOf(())

_KEYWORDS = ("all", "any", "not", "because")


class Compiler:
    """For one rule and its exceptions. It goes on after a fault, so that it finds them all."""

    def __init__(self, subject: Subject, vocabulary: Vocabulary) -> None:
        self.faults: list[Fault] = []
        self.warnings: list[Fault] = []
        self.tested: set[Field] = set()
        self.used_conditions: set[str] = set()
        self.subject = subject
        self._vocabulary = vocabulary
        self._paths: list[PathUse] = []
        self._expanding: list[str] = []
        self._clauses = 0
        self._depth = 0
        self._last_checked: Condition = ALWAYS

    def condition(self, clause: Clause) -> Condition:
        if not self._expanding:
            self._clauses = 0
        return self._condition(clause.node, clause.time_zone)

    def template(self, clause: Clause) -> Template:
        node = clause.node
        try:
            if not isinstance(node, Scalar):
                raise ValueError("this must be text: put quotes round text that starts with {")
            return Template.parse(node.text, lambda name: self._field(name, node, clause.time_zone))
        except ValueError as error:
            self.faults.append(node.fault(str(error)))
        except PackError as error:
            self.faults += error.faults
        return Template(())

    def check_functions(self, guards: Guards) -> None:
        """For a rule's own condition, before `check_paths`."""
        self.warnings += unread_functions(self._paths, guards, self._vocabulary)

    def check_paths(self, guards: Guards) -> None:
        """Checks the paths met since the last call, against the functions that `guards` name."""
        while self._paths:
            self.faults += check_path(self._paths.pop(), guards, self._vocabulary)

    def _condition(self, node: Node, zone: ZoneInfo | None) -> Condition:
        self._depth += 1
        try:
            return self._checked(node, lambda: self._any_form(node, zone))
        finally:
            self._depth -= 1

    def _checked(self, node: Node, build: Callable[[], Condition]) -> Condition:
        self._clauses += 1
        if self._clauses > MAX_CLAUSES or self._depth > MAX_DEPTH:
            problem = f"the condition has over {MAX_CLAUSES} clauses or {MAX_DEPTH} levels"
            if not any(fault.message == problem for fault in self.faults):
                self.faults.append(node.fault(problem))
            return ALWAYS
        faults_before = len(self.faults)
        try:
            built = build()
        except PackError as error:
            self.faults += error.faults
            return ALWAYS
        is_new = len(self.faults) == faults_before and built is not self._last_checked
        if is_new and (field := contradicted(built)):
            self.faults.append(_never_holds(node, field))
        self._last_checked = built
        return built

    def _any_form(self, node: Node, zone: ZoneInfo | None) -> Condition:
        if isinstance(node, Scalar) and node.text.startswith("$"):
            return self._named(node)
        if isinstance(node, Items) and node.items:
            return all_of([self._condition(item, zone) for item in node.items])
        if not isinstance(node, Entries) or not node.entries.keys() - {"because"}:
            raise refuse(node, "a condition is needed here, such as {kind: transfer} or a $name")
        parts, because = [], None
        for key, value in self._entries(node):
            if key.text.lower() == "because":
                because = self.template(Clause(value, zone))
                if None in because.parts:
                    self.faults.append(value.fault("because cannot use {because}"))
            else:
                parts.append(self._clause(key, value, zone))
        return AllOf(tuple(parts), because) if because else all_of(parts)

    def _entries(self, node: Entries) -> list[tuple[Scalar, Node]]:
        seen: set[str] = set()
        for key, _ in node.entries.values():
            if key.text.lower() in seen:
                self.faults.append(key.fault(f"{quoted(key.text)} is here twice, in another case"))
            seen.add(key.text.lower())
        return list(node.entries.values())

    def _named(self, node: Scalar) -> Condition:
        name, conditions = node.text[1:].lower(), self._vocabulary.conditions
        if name not in conditions:
            hint = suggest(node.text, (f"${known}" for known in conditions))
            raise refuse(node, f"no pack defines the condition {quoted(node.text)}.{hint}")
        if name in self._expanding:
            raise refuse(node, f"the condition {node.text} is defined in terms of itself")
        self.used_conditions.add(name)
        self._expanding.append(name)
        try:
            return self.condition(conditions[name])
        finally:
            self._expanding.pop()

    def _clause(self, key: Scalar, value: Node, zone: ZoneInfo | None) -> Condition:
        def build() -> Condition:
            match key.text.lower():
                case "all":
                    return self._condition(value, zone)
                case "any":
                    if not isinstance(value, Items) or not value.items:
                        raise refuse(key, "any needs a list of one or more conditions")
                    if _lacks_dashes(value):
                        advice = "all its entries must hold: start each alternative with a dash"
                        self.warnings.append(key.fault(f"this any has one item, so {advice}"))
                    return any_of([self._condition(item, zone) for item in value.items])
                case "not":
                    if isinstance(value, Items) and len(value.items) > 1:
                        raise refuse(key, "not of a list is ambiguous: put any or all inside it")
                    return self._condition(value, zone).opposite()
            return self._comparisons(key, value, zone)

        return self._checked(key, build)

    def _comparisons(self, key: Scalar, value: Node, zone: ZoneInfo | None) -> Condition:
        if not isinstance(value, Entries) or _other_field(value):
            return self._comparison(self._tested(key, zone), key, "in", value, zone)
        operands = {name.text.lower(): (name, node) for name, node in self._entries(value)}
        if own_zone := operands.pop("time_zone", None):
            zone = _time_zone(own_zone[1])
        field = self._tested(key, zone)
        if own_zone and not any(field.name == clock.name for clock in CLOCK):
            raise refuse(own_zone[0], "time_zone applies only to weekday and time_of_day")
        if not operands:
            raise refuse(key, f"{field.name} needs an operator, such as eq or in")
        parts = []
        for operator, (name, node) in operands.items():
            try:
                if operator not in OPERATORS:
                    hint = suggest(operator, OPERATORS) or f" There are {', '.join(OPERATORS)}."
                    raise refuse(name, f"{quoted(name.text)} is not an operator.{hint}")
                parts.append(self._comparison(field, key, operator, node, zone))
            except PackError as error:
                self.faults += error.faults
        own = [part for part in parts if isinstance(part, Comparison) and part.field is field]
        if field.many and not is_satisfiable(field, own):
            raise PackError([_never_holds(key, field)])
        return all_of(parts)

    def _comparison(
        self, field: Field, key: Scalar, operator: str, node: Node, zone: ZoneInfo | None
    ) -> Condition:
        if isinstance(node, Entries):
            if not (other := _other_field(node)):
                raise refuse(node, f"{operator} takes a value, a list, or {{field: name}}")
            return relate(field, operator, self._field(other.text, other, zone), node)
        operand = Operand(field, operator, node, self._vocabulary)
        compiled = operand.compile()
        if operator in PATTERN and isinstance(node, Scalar) and not {"*", "$"} & set(node.text):
            self.warnings.append(node.fault("this pattern has no *, so it must match whole"))
        if field.kind is kinds.ANY:
            self._paths.append(PathUse(field, key, operand))
        return compiled

    def _tested(self, key: Scalar, zone: ZoneInfo | None) -> Field:
        field = self._field(key.text, key, zone, _KEYWORDS)
        self.tested.add(field)
        return field

    def _field(
        self, name: str, node: Node, zone: ZoneInfo | None, keywords: tuple[str, ...] = ()
    ) -> Field:
        try:
            field = self.subject.field(name, keywords)
        except ValueError as error:
            raise refuse(node, str(error)) from None
        if field.kind is kinds.ANY:
            self._paths.append(PathUse(field, node))
        if field not in CLOCK:
            return field
        if zone is None:
            raise refuse(node, f"{field.name} needs a time zone: give the pack a time_zone")
        return in_zone(field, zone)


def _other_field(node: Entries) -> Scalar | None:
    """The name in `{field: name}`."""
    match list(node.entries.values()):
        case [(key, Scalar() as name)] if key.text.lower() == "field":
            return name
    return None


def _lacks_dashes(alternatives: Items) -> bool:
    match alternatives.items:
        case [Entries(entries=entries)]:
            return len(entries.keys() - {"because"}) > 1
    return False


def _never_holds(node: Node, field: Field) -> Fault:
    return node.fault(f"this can never hold: no value of {field.name} satisfies it")


def _time_zone(node: Node) -> ZoneInfo:
    try:
        return parse_time_zone(node.text if isinstance(node, Scalar) else "")
    except ValueError as error:
        raise refuse(node, f"time_zone {error}") from None
