"""Rules, with their exceptions, compiled from what the packs define."""

from collections import defaultdict
from collections.abc import Iterator

from rules.facts import Severity, Verdict
from rules.format.definitions import Definitions, RuleDraft
from rules.format.files import Pack
from rules.format.shapes import Section
from rules.language.compiler import ALWAYS, Compiler
from rules.language.conditions import AllOf, Condition, Guards, Member
from rules.language.movement_fields import DIRECTION, KIND, SHORTFALL, SOURCE
from rules.language.subjects import SUBJECTS, Subject
from rules.language.templates import Template
from rules.language.view import Field
from rules.language.vocabulary import Vocabulary
from rules.rule import Excuse, Rule
from rules.source.faults import Fault, Remarks

_SEVERITIES: dict[Verdict, Severity] = {"deny": "high", "hold": "medium", "warn": "low"}
_OUTFLOW = Member(DIRECTION, frozenset(("out",)))

Exceptions = list[tuple[Section, Pack]]


def build_rules(definitions: Definitions, packs: list[Pack], remarks: Remarks) -> list[Rule]:
    """The rules that are switched on. Those that are off are checked all the same."""
    exceptions: dict[RuleDraft, Exceptions] = defaultdict(list)
    for pack in packs:
        for exception in pack.section.all("exceptions"):
            definitions.claim("exception", exception["id"], exception.node)
            for name in exception.all("rule"):
                if (draft := definitions.rule(name.text.strip(), name)) and exception.has("when"):
                    exceptions[draft].append((exception, pack))

    rules, used = [], set()
    for draft in definitions.rules.values():
        if draft.section.has("each") and draft.section["each"] is None:
            continue
        compiler = Compiler(SUBJECTS[draft.section["each"] or "request"], definitions.vocabulary)
        rule = _build(draft, compiler, exceptions[draft])
        remarks.faults += compiler.faults
        remarks.warnings += compiler.warnings
        used |= compiler.used_conditions
        if draft.settings.get("enabled", True):
            rules.append(rule)
    remarks.warnings += _unused(definitions.vocabulary, packs, used)
    remarks.faults += _unused_condition_faults(definitions.vocabulary, used)
    return rules


def _build(draft: RuleDraft, compiler: Compiler, exceptions: Exceptions) -> Rule:
    section, settings = draft.section, draft.settings
    condition: Condition = compiler.condition(settings["when"]) if "when" in settings else ALWAYS
    # Someone who writes of transfers to strangers does not mean the account's own receipts.
    if compiler.subject is SUBJECTS["movement"] and DIRECTION not in compiler.tested:
        condition = AllOf((_OUTFLOW, condition))
        if SHORTFALL in compiler.tested:
            problem = "only receipts have a shortfall_percent: add direction: in"
            compiler.faults.append(settings["when"].node.fault(problem))

    templates = {k: compiler.template(settings[k]) for k in ("message", "remedy") if k in settings}
    guards = condition.guards()
    compiler.check_functions(guards)
    compiler.check_paths(guards)
    compiler.warnings += (
        settings["when"].node.fault(gap) for gap in _gaps(guards, compiler.tested)
    )

    excuses = []
    for exception, pack in exceptions:
        excused = compiler.condition(pack.clause(exception["when"]))
        compiler.check_paths(guards | excused.guards())
        excuses.append(Excuse(exception["id"], excused.opposite(), exception["expires"]))

    verdict: Verdict = settings.get("verdict") or "deny"
    description = settings.get("description")
    return Rule(
        section["id"],
        verdict,
        settings.get("severity") or _SEVERITIES[verdict],
        description,
        section.source,
        bool(settings.get("shadow")),
        compiler.subject,
        condition,
        templates.get("message") or Template((description or f"The rule {section['id']} applies",)),
        templates.get("remedy"),
        tuple(excuses),
    )


def _gaps(guards: Guards, tested: set[Field]) -> Iterator[str]:
    """What a movement rule's author probably meant it to see."""
    kinds = guards.get(KIND, frozenset())
    if "approve" in kinds and "permit" not in kinds:
        yield "a permit grants the same allowance, and passes this: write kind: [approve, permit]"
    if DIRECTION not in tested and (kinds == {"mint"} or SOURCE in tested):
        yield "this sees only outflows: add direction: in for receipts, or else direction: out"


def _unused(vocabulary: Vocabulary, packs: list[Pack], conditions: set[str]) -> Iterator[Fault]:
    for pack in (pack for pack in packs if not pack.is_shipped):
        for name, _ in pack.section.all("lists"):
            if not vocabulary.lists[name.text.lower()].is_used:
                yield name.fault(f"no rule uses ${name.text}, so it allows and blocks nothing")
        for name, _ in pack.section.all("conditions"):
            if name.text.lower() not in conditions:
                yield name.fault(f"no rule uses the condition ${name.text}")


def _unused_condition_faults(vocabulary: Vocabulary, used: set[str]) -> Iterator[Fault]:
    """No rule says what these are about, so each is checked as the subject that suits it best."""

    def faults_as(name: str, subject: Subject) -> list[Fault]:
        compiler = Compiler(subject, vocabulary)
        compiler.check_paths(compiler.condition(vocabulary.conditions[name]).guards())
        return compiler.faults

    def misfit(faults: list[Fault]) -> tuple[int, int]:
        return sum("It needs each:" in fault.message for fault in faults), len(faults)

    for name in vocabulary.conditions.keys() - used:
        yield from min((faults_as(name, subject) for subject in SUBJECTS.values()), key=misfit)
