"""Which of a delegate's mandates are in force for what it wants to do."""

from collections.abc import Sequence
from dataclasses import replace

from firewall.mandates.scope import Action, in_scope
from firewall.mandates.terms import Terms, stored_terms
from firewall.refusal import Refusal
from firewall.store import audit, mandates
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.text import excerpt

_NOT_IN_FORCE = {
    "paused": ("mandate-paused", "is paused"),
    "pending": ("no-matching-mandate", "is waiting for the operator's approval"),
    "revoked": ("mandate-revoked", "is revoked"),
    "expired": ("no-matching-mandate", "has expired"),
}


def terms_of(mandate: Mandate) -> Terms:
    return stored_terms(mandate.document)


def up_to_date(db: Db, found: Sequence[Mandate], now: int) -> list[Mandate]:
    """The same mandates, with any that have run out marked as expired."""
    current = []
    for mandate in found:
        has_run_out = mandate.expires_at is not None and mandate.expires_at <= now
        if has_run_out and mandate.status not in ("revoked", "expired"):
            mandate = replace(mandate, status="expired", updated_at=now)
            mandates.save(db, mandate)
            audit.append(db, "mandate-expired", now, agent=mandate.agent, mandateId=mandate.id)
        current.append(mandate)
    return current


def in_force(
    held: Sequence[Mandate], actions: Sequence[Action], chain_id: int | None
) -> list[Mandate]:
    """The active mandates that cover every action, oldest first. Raises Refusal for none."""
    covering = []
    for mandate in held:
        terms = terms_of(mandate)
        if chain_id is not None and not terms.covers_chain(chain_id):
            continue
        matches = [in_scope(terms.document.scope, action) for action in actions]
        if terms.document.scope.effect == "allow":
            covering += [mandate] * all(matches)
        elif mandate.status == "active" and any(matches):
            forbidden = excerpt(str(actions[matches.index(True)]), 200)
            raise Refusal("no-matching-mandate", f"mandate {mandate.id} forbids {forbidden}")
    if active := [mandate for mandate in covering if mandate.status == "active"]:
        return active
    for status in _NOT_IN_FORCE:
        for mandate in reversed(covering):
            if mandate.status == status:
                raise not_in_force(mandate)
    wanted = excerpt(", ".join(map(str, actions)), 400)
    raise Refusal("no-matching-mandate", f"no mandate covers {wanted}")


def not_in_force(mandate: Mandate) -> Refusal:
    code, state = _NOT_IN_FORCE[mandate.status]
    details = {"mandateId": mandate.id, "mandateStatus": mandate.status}
    return Refusal(code, f"mandate {mandate.id} {state}", **details)


def outside_schedule(mandate: Mandate, now: int) -> Refusal | None:
    if terms_of(mandate).is_in_schedule(now):
        return None
    return Refusal("outside-schedule", f"mandate {mandate.id} does not allow this day or hour")
