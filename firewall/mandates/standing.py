"""Which of a delegate's mandates are in force for what it wants to do."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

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
    require_unbanned(held, actions, chain_id)
    covering = [
        mandate
        for mandate in _on_chain(held, chain_id)
        if not is_ban(mandate) and all(_governs(mandate, action) for action in actions)
    ]
    if active := [mandate for mandate in covering if mandate.status == "active"]:
        return active
    for status in _NOT_IN_FORCE:
        for mandate in reversed(covering):
            if mandate.status == status:
                raise not_in_force(mandate)
    wanted = excerpt(", ".join(map(str, actions)), 400)
    raise Refusal("no-matching-mandate", f"no mandate covers {wanted}")


def is_ban(mandate: Mandate) -> bool:
    return terms_of(mandate).document.scope.effect == "deny"


def require_unbanned(
    held: Sequence[Mandate], actions: Sequence[Action], chain_id: int | None
) -> None:
    bans = (m for m in _on_chain(held, chain_id) if is_ban(m) and m.status == "active")
    for ban, action in product(bans, actions):
        if _governs(ban, action):
            forbidden = excerpt(str(action), 200)
            raise Refusal("no-matching-mandate", f"mandate {ban.id} forbids {forbidden}")


def not_in_force(mandate: Mandate) -> Refusal:
    code, state = _NOT_IN_FORCE[mandate.status]
    details = {"mandateId": mandate.id, "mandateStatus": mandate.status}
    return Refusal(code, f"mandate {mandate.id} {state}", **details)


def outside_schedule(mandate: Mandate, now: int) -> Refusal | None:
    if terms_of(mandate).is_in_schedule(now):
        return None
    return Refusal("outside-schedule", f"mandate {mandate.id} does not allow this day or hour")


def _on_chain(held: Sequence[Mandate], chain_id: int | None) -> list[Mandate]:
    return [m for m in held if chain_id is None or terms_of(m).covers_chain(chain_id)]


def _governs(mandate: Mandate, action: Action) -> bool:
    return in_scope(terms_of(mandate).document.scope, action)
