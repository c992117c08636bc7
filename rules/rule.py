"""A compiled rule, and the finding that it gives."""

from dataclasses import dataclass

from rules.facts import Finding, Severity, Verdict
from rules.language.conditions import MAYBE, NO, AllOf, Comparison, Condition
from rules.language.subjects import Subject
from rules.language.templates import Template
from rules.language.view import Undetermined, View


@dataclass(frozen=True, slots=True)
class Excuse:
    """An exception to one rule."""

    id: str
    unless: Condition
    """The opposite of its `when`. It must certainly fail, for every value, to excuse anything."""
    expires: int | None

    def covers(self, view: View) -> bool:
        in_date = self.expires is None or view.facts.now < self.expires
        return in_date and self.unless.test(view) == NO


@dataclass(frozen=True, slots=True, eq=False)
class Rule:
    id: str
    verdict: Verdict
    severity: Severity
    description: str | None
    source: str
    """Its `file:line`."""
    shadow: bool
    subject: Subject
    condition: Condition
    message: Template
    remedy: Template | None
    excuses: tuple[Excuse, ...]

    def outcome(self, truth: int, view: View) -> tuple[Verdict, str | None]:
        """The verdict and any exception. A denial that only may be due is left to a person."""
        verdict = "hold" if truth == MAYBE and self.verdict == "deny" else self.verdict
        return verdict, next((excuse.id for excuse in self.excuses if excuse.covers(view)), None)

    def finding(self, truth: int, view: View, subject: str, more: int) -> Finding:
        """`more` counts further subjects with the same outcome, which get no finding."""
        verdict, excused_by = self.outcome(truth, view)
        parts = list(self.condition.deciding(view))
        causes = (part.because for part in parts if isinstance(part, AllOf) and part.because)
        because = "; ".join(cause.render(view) for cause in causes) or "the condition holds"
        comparisons = [part for part in parts if isinstance(part, Comparison)]
        message = self.message.render(view, because)
        if truth == MAYBE:
            names = " and ".join(_undetermined(comparisons, view))
            message = f"The firewall cannot determine {names}, so this may be so: {message}"
        if more:
            message += f" (and {more} more like it)"
        return Finding(
            self.id,
            verdict,
            self.severity,
            message,
            self.remedy.render(view, because) if self.remedy else None,
            subject,
            self.source,
            {field.name: view.shown(field) for each in comparisons for field in each.fields},
            enforced=not self.shadow and excused_by is None,
            excused_by=excused_by,
        )


def _undetermined(comparisons: list[Comparison], view: View) -> list[str]:
    names = (
        field.name
        for comparison in comparisons
        if comparison.test(view) == MAYBE
        for field in comparison.fields
        if isinstance(view[field], Undetermined | tuple)
    )
    return list(dict.fromkeys(names))
