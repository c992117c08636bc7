"""Whether a delegate may take an action. It binds no transaction and reserves nothing."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from fractions import Fraction
from typing import Any

from decoders.primitives import ZERO_ADDRESS, Address
from firewall.mandates import limits
from firewall.mandates.scope import Action, matches_action
from firewall.mandates.standing import in_force, outside_schedule, terms_of, up_to_date
from firewall.mandates.terms import service_bucket
from firewall.refusal import Refusal
from firewall.store import breakers, mandates
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.strict_json import Json
from firewall.text import excerpt
from rules.facts import Finding
from rules.source.values import parse_timestamp, parse_units

_SECONDS_MFA_HOLDS = 900
_SECONDS_OF_CLOCK_SKEW = 60


@dataclass(frozen=True, slots=True)
class Payment:
    """What an action says it would pay: whole units of a token that the mandate names."""

    amount: str
    token: str | None
    to: Address | None


@dataclass(frozen=True, slots=True)
class Question:
    delegate: str
    action: Action
    context: Json = field(default_factory=dict)
    is_from_relying_service: bool = False
    chain_id: int | None = None
    payment: Payment | None = None


@dataclass(frozen=True, slots=True)
class Answer:
    mandate: Mandate | None
    findings: tuple[Finding, ...] = ()
    """Empty if it may."""
    escalations: tuple[Json, ...] = ()


def verify(db: Db, question: Question, now: int) -> Answer:
    held = up_to_date(db, mandates.of_delegate(db, question.delegate), now)
    try:
        candidates = in_force(held, [question.action], question.chain_id)
    except Refusal as refusal:
        if refusal.details.get("mandateStatus") == "pending":
            pending = mandates.find(db, refusal.details["mandateId"])
            return Answer(pending, (limits.deny("approval-required", refusal.cause),))
        return Answer(None, (refusal.finding,))
    answers = [_under(db, mandate, question, now) for mandate in candidates]
    return min(
        answers, key=lambda a: (any(f.verdict == "deny" for f in a.findings), len(a.findings))
    )


def _under(db: Db, mandate: Mandate, question: Question, now: int) -> Answer:
    document, findings = terms_of(mandate).document, []
    if breaker := breakers.stopping(db, mandate.agent or breakers.ALL_AGENTS):
        findings.append(limits.deny("breaker-tripped", breaker.reason))
    if refusal := outside_schedule(mandate, now):
        findings.append(refusal.finding)
    if question.payment:
        findings += _check_payment(db, mandate, question.payment, now)
    # An agent can say anything of itself, so only a relying service can vouch for MFA.
    has_mfa = question.is_from_relying_service and _shows_mfa(question.context, now)
    if document.require_mfa and not has_mfa:
        findings.append(limits.hold("mfa-required", f"mandate {mandate.id} needs proof of MFA"))
    escalations = tuple(
        {"escalate_to": rule.to, "context": rule.context, "above": _as_decimal(rule.above)}
        for rule in document.escalate
        if matches_action(rule.actions, question.action.name)
        and _is_above(question.context.get(rule.context), rule.above)
    )
    for each in escalations:
        cause = f"{each['context']} is not shown to be at most {each['above']}"
        findings.append(limits.hold("escalation-required", cause))
    return Answer(mandate, tuple(findings), escalations)


def _check_payment(db: Db, mandate: Mandate, payment: Payment, now: int) -> Iterator[Finding]:
    terms = terms_of(mandate)
    asset = terms.asset_named(payment.token or "")
    if asset is None or asset.id not in terms.buckets:
        token = excerpt(payment.token or "an amount with no token")
        yield limits.deny("asset-not-allowed", f"the mandate has no budget for {token}")
        return
    if terms.services is not None and payment.to not in terms.services:
        yield limits.deny(
            "service-not-allowed", "the recipient is not one of the mandate's services"
        )
    try:
        amount = parse_units(payment.amount, asset.decimals)
    except ValueError as error:
        raise Refusal("invalid-params", f"amount: {error}") from None
    sizes = dict.fromkeys((asset.id, service_bucket(asset.id, payment.to or ZERO_ADDRESS)), amount)
    yield from limits.check_sizes(terms, sizes)
    yield from limits.check_windows(db, mandate.id, terms, sizes, now, is_charged=False)


def _shows_mfa(context: Json, now: int) -> bool:
    methods, when = context.get("amr"), context.get("mfa_timestamp")
    if (isinstance(methods, list) and "mfa" in methods) or context.get("loa") in (
        "SUBSTANTIAL",
        "HIGH",
    ):
        return True
    try:
        age = now - parse_timestamp(when) if isinstance(when, str) else None
    except ValueError:
        return False
    return age is not None and -_SECONDS_OF_CLOCK_SKEW <= age <= _SECONDS_MFA_HOLDS


def _is_above(value: Any, threshold: Fraction) -> bool:
    """A value that is missing, or is not a number, is not shown to be within the threshold."""
    return type(value) not in (int, float) or Fraction(str(value)) > threshold


def _as_decimal(number: Fraction) -> str:
    return f"{Decimal(number.numerator) / number.denominator:f}"
