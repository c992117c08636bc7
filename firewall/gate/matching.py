"""Finding the intent that something signed, or about to be, was validated as."""

from dataclasses import dataclass

from decoders.primitives import Address
from decoders.transaction import Transaction
from firewall import breaker, lifecycle
from firewall.decision.request import differing_content
from firewall.refusal import Refusal
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.text import quoted


@dataclass(frozen=True, slots=True)
class Presented:
    """What an agent brings to the gate."""

    agent: str
    chain_id: int
    signer: Address
    digest: bytes
    transaction: Transaction | None = None


@dataclass(frozen=True, slots=True)
class Match:
    intent: Intent
    binding: Binding


@dataclass(frozen=True, slots=True)
class Miss:
    refusal: Refusal
    may_judge: bool
    """Whether no envelope has a claim on it, so that it could be judged on its own bytes."""


def match(db: Db, presented: Presented, now: int) -> Match | Miss:
    """A miss is returned rather than raised, so that a breaker tripped here is committed."""
    lifecycle.expire_overdue(db, now)
    exact = _of_agent(
        db,
        presented,
        bindings.with_digest(db, presented.chain_id, presented.signer, presented.digest),
    )
    for intent, binding in sorted(exact, key=lambda pair: pair[1].state != "unsent"):
        if binding.state != "void":
            breaker.require_untripped(db, presented.agent, intent.kind)
            return Match(intent, binding)
    breaker.require_untripped(db, presented.agent)
    # Something that was validated once is stale, not swapped, whatever holds its nonce now.
    for intent, _ in exact:
        if not intent.is_waiting:
            return Miss(ended(intent), may_judge=_is_bare(intent))
    if presented.transaction:
        return _near_miss(db, presented, presented.transaction, now, was_validated=bool(exact))
    return Miss(Refusal("no-intent", "nothing like this was validated"), may_judge=True)


def ended(intent: Intent) -> Refusal:
    failure = intent.failure or {"reason": "superseded", "detail": "it was validated again"}
    code = {"expired": "expired", "rejected": "approval-rejected"}.get(failure["reason"])
    cause = f"intent {intent.id} no longer covers it: {failure['detail']}"
    return Refusal(code or "no-intent", cause, intentId=intent.id)


def _of_agent(
    db: Db, presented: Presented, found: tuple[Binding, ...]
) -> list[tuple[Intent, Binding]]:
    """Newest first."""
    pairs = ((intents.get(db, binding.intent_id), binding) for binding in reversed(found))
    return [pair for pair in pairs if pair[0].agent == presented.agent]


def _is_bare(intent: Intent) -> bool:
    return intent.kind.startswith("bare-")


def _near_miss(
    db: Db, presented: Presented, transaction: Transaction, now: int, *, was_validated: bool
) -> Miss:
    nonce = min(transaction.nonce, 2**63 - 1)
    found = bindings.on_nonce(db, presented.chain_id, presented.signer, nonce)
    live = tuple(binding for binding in found if binding.state in ("unsent", "forwarded"))
    for intent, binding in _of_agent(db, presented, live):
        swapped = differing_content(binding.transaction, transaction)
        if _is_bare(intent) or (swapped and (binding.has_left or was_validated)):
            continue
        validated, sent = binding.transaction.to_json(), transaction.to_json()
        fields = [key for key in validated | sent if validated.get(key) != sent.get(key)]
        cause = f"the transaction differs from intent {intent.id} in {quoted(fields)}"
        if swapped:
            breaker.trip(db, presented.agent, "intent-hash-mismatch", cause, now, intent.id)
            cause += ", so the breaker has tripped"
        refusal = Refusal("intent-hash-mismatch", cause, intentId=intent.id, fields=fields)
        return Miss(refusal, may_judge=False)
    cause = f"nothing like this was validated for {presented.signer} on nonce {transaction.nonce}"
    for intent in intents.newest(db, "approval_pending", presented.agent, limit=1):
        cause += f" (intent {intent.id} is still waiting for approval)"
    return Miss(Refusal("no-intent", cause), may_judge=True)
