"""The mandate step of the decision path, and its check at the gate."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from decoders.accounts.delegation import redeemed_by
from firewall.decision.judge import Judgement
from firewall.mandates import ledger, limits
from firewall.mandates.ledger import Entry
from firewall.mandates.scope import matches_action
from firewall.mandates.spending import Spending, spending_of
from firewall.mandates.standing import (
    in_force,
    is_ban,
    not_in_force,
    outside_schedule,
    require_unbanned,
    terms_of,
    up_to_date,
)
from firewall.mandates.terms import FEES
from firewall.mandates.unused import unused_probe
from firewall.refusal import Refusal
from firewall.store import anchors, mandates, reservations
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.store.reservations import Charge, Reservation
from firewall.store.savepoint import attempt
from firewall.text import iso_time
from rules.facts import Finding

_NOT_ITS_BUSINESS = ("asset-not-allowed", "service-not-allowed")


@dataclass(frozen=True, slots=True)
class Ruling:
    mandate_id: str | None = None
    findings: tuple[Finding, ...] = ()
    is_anchored: bool = False

    def among(self, others: tuple[Finding, ...]) -> tuple[Finding, ...]:
        """The first to deny names the verdict. Past an anchored limit, a revert is its symptom."""
        reverts = tuple(f for f in others if self.is_anchored and f.code == "simulation-reverted")
        # The gas of what reverts is a guess, and so is its fee.
        fees = tuple(f for f in self.findings if reverts and f.code == "fee-limit")
        last = reverts + fees
        return (*(f for f in others + self.findings if f not in last), *last)


def reserve(db: Db, judgement: Judgement, intent_id: str, has_left: bool, now: int) -> Ruling:
    """Charges the first mandate that allows it. The caller undoes that unless it then allows too.

    `has_left` says whether some of this intent has been sent already.
    """
    held = up_to_date(db, mandates.of_agent(db, judgement.request.agent), now)
    anchored = _anchored_mandates(db, judgement)
    if not anchored:
        return _reserve(db, held, judgement, intent_id, has_left, now) if held else Ruling()
    if len(anchored) > 1 or anchored.isdisjoint(mandate.id for mandate in held):
        cause = "it redeems the delegations of several mandates, or of another agent's"
        return Ruling(None, (limits.deny("no-matching-mandate", cause),), is_anchored=True)
    # No other mandate can pay for it, though one can forbid it.
    held = [m for m in held if m.id in anchored or is_ban(m)]
    return replace(_reserve(db, held, judgement, intent_id, has_left, now), is_anchored=True)


def _anchored_mandates(db: Db, judgement: Judgement) -> set[str]:
    """Those whose delegations the request redeems, whoever built its calldata."""
    facts = judgement.facts
    redeemed = {each.hash for call in facts.calls for each in redeemed_by(call.decoded)}
    return set(filter(None, (anchors.mandate_of(db, facts.chain_id, each) for each in redeemed)))


def _reserve(
    db: Db, held: Sequence[Mandate], judgement: Judgement, intent_id: str, has_left: bool, now: int
) -> Ruling:
    spending = spending_of(judgement)
    if judgement.request.kind == "cancel":
        # Stopping a payment is never refused, though its fee is counted.
        _charge(db, held[-1], spending, [], intent_id, has_left, now)
        return Ruling(held[-1].id)
    try:
        candidates = in_force(held, spending.actions, spending.chain_id)
    except Refusal as refusal:
        return Ruling(refusal.details.get("mandateId"), (refusal.finding,))
    earlier = _earlier_reservation(db, judgement, intent_id)
    if earlier and (has_left or earlier.is_settled):
        # What may have been spent under one mandate cannot move to another.
        charged = next((m for m in held if m.id == earlier.mandate_id), None)
        if charged is None or charged not in candidates:
            cause = f"it was charged to mandate {earlier.mandate_id}, which no longer covers it"
            return Ruling(earlier.mandate_id, (limits.deny("no-matching-mandate", cause),))
        candidates = [charged]
    refused = []
    for mandate in candidates:
        with attempt(db) as undo:
            findings = tuple(_try(db, mandate, judgement, spending, intent_id, has_left, now))
            if all(finding.verdict != "deny" for finding in findings):
                return Ruling(mandate.id, findings)
            undo()
        refused.append(Ruling(mandate.id, findings))
    return min(refused, key=lambda ruling: ruling.findings[0].code in _NOT_ITS_BUSINESS)


def require_mandate(db: Db, judgement: Judgement, binding: Binding, now: int) -> None:
    """At the gate: a pause, a revocation or a new ban also stops what was validated before it."""
    held = up_to_date(db, mandates.of_agent(db, judgement.request.agent), now)
    if not held or judgement.request.kind == "cancel":
        return
    if any(map(is_ban, held)):
        require_unbanned(held, spending_of(judgement).actions, binding.chain_id)
    reservation = reservations.find(db, binding.intent_id) or reservations.of_signature(
        db, binding.signable.digest, binding.signer
    )
    mandate = next((m for m in held if reservation and m.id == reservation.mandate_id), None)
    if mandate is None:
        cause = "it was validated before the agent had a mandate, so validate it again"
        raise Refusal("no-matching-mandate", cause, retry="reprepare")
    if mandate.status != "active":
        raise not_in_force(mandate)
    if refusal := outside_schedule(mandate, now):
        raise refusal


def _earlier_reservation(db: Db, judgement: Judgement, intent_id: str) -> Reservation | None:
    if signature := judgement.facts.signature:
        return reservations.of_signature(db, signature.digest, judgement.facts.signer)
    return reservations.find(db, intent_id)


def _try(
    db: Db,
    mandate: Mandate,
    judgement: Judgement,
    spending: Spending,
    intent_id: str,
    has_left: bool,
    now: int,
) -> Iterator[Finding]:
    terms = terms_of(mandate)
    if refusal := outside_schedule(mandate, now):
        yield refusal.finding
    entries, faults = limits.entries_of(terms, spending)
    yield from faults
    yield from limits.check_sizes(terms, limits.sizes_of(entries, spending.fee))
    earlier, signature = _earlier_reservation(db, judgement, intent_id), judgement.facts.signature
    last_payment_at = reservations.last_payment_at(db, mandate.id)
    if not (signature and earlier):
        added = _charge(db, mandate, spending, entries, intent_id, has_left, now)
        yield from limits.check_windows(db, mandate.id, terms, added, now, is_charged=True)
    yield from limits.check_minimums(terms, entries)
    if last_payment_at is not None and _is_payment(entries) and not earlier:
        free_at = last_payment_at + terms.document.cooldown
        if terms.document.cooldown and now < free_at:
            yield limits.deny("cooldown", f"the next payment can be at {iso_time(free_at)}")
    yield from _needs_a_person(mandate, spending)
    if signature and not earlier:
        reservation = reservations.find(db, intent_id)
        assert reservation is not None
        ledger.settle_as_reserved(db, reservation, now)
        deadline, probe = unused_probe(signature, judgement.facts.signer, judgement.registry)
        signed = (signature.digest, judgement.facts.signer, judgement.facts.chain_id)
        reservations.add_signature(db, intent_id, signed, deadline, probe)


def _charge(
    db: Db,
    mandate: Mandate,
    spending: Spending,
    entries: Sequence[Entry],
    intent_id: str,
    has_left: bool,
    now: int,
) -> Counter[str]:
    """What it adds to each bucket. A replacement shares the first one's budget."""
    reservation, before = reservations.find(db, intent_id), _charged(db, intent_id)
    wanted = (mandate.id, spending.fingerprint)
    if reservation and not has_left and (reservation.mandate_id, reservation.fingerprint) != wanted:
        ledger.release(db, intent_id, now)
        reservation, before = None, Counter()
    if reservation is None:
        reservation = Reservation(intent_id, *wanted, now, _is_payment(entries))
        reservations.insert(db, reservation)
        for entry in entries:
            ledger.charge(db, reservation, entry)
    # Either of two transactions on one nonce may be mined, so the dearer one's fee stays.
    fee = max(spending.fee, before[FEES] * has_left)
    reservations.drop_fees(db, intent_id)
    reservations.add_charge(db, reservation, Charge(FEES, "fee", fee))
    return _charged(db, intent_id) - before


def _charged(db: Db, intent_id: str) -> Counter[str]:
    return ledger.totals(reservations.charges(db, intent_id))


def _is_payment(entries: Sequence[Entry]) -> bool:
    """A grant alone starts no cooldown, or the swap that it is for would have to wait."""
    return any(entry.kind != "grant" for entry in entries)


def _needs_a_person(mandate: Mandate, spending: Spending) -> Iterator[Finding]:
    """A transaction brings no proof of MFA and no context, so the operator's approval stands in."""
    document = terms_of(mandate).document
    if document.require_mfa:
        yield limits.hold("mfa-required", f"mandate {mandate.id} needs a person to confirm")
    for rule in document.escalate:
        if any(matches_action(rule.actions, action.name) for action in spending.actions):
            yield limits.hold("escalation-required", f"mandate {mandate.id} refers it to {rule.to}")
