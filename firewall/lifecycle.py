"""How an intent ends. Each step runs inside the caller's database transaction."""

from dataclasses import replace
from typing import Any

from decoders.primitives import to_hex
from firewall.mandates import ledger
from firewall.refusal import Refusal
from firewall.store import audit, bindings, cases, intents, settlements
from firewall.store.database import Db
from firewall.store.intents import Intent, Status
from firewall.strict_json import Json
from firewall.text import excerpt, iso_time


def find(db: Db, intent_id: str, agent: str | None = None) -> Intent:
    """Raises Refusal. To an agent, another's intent does not exist."""
    intent = intents.find(db, intent_id)
    if intent is None or agent not in (None, intent.agent):
        raise Refusal("unknown-intent", f'there is no intent "{excerpt(intent_id)}"')
    return intent


def require_held(intent: Intent) -> None:
    if intent.status != "approval_pending":
        raise Refusal("wrong-status", f"this intent is {intent.status}, not waiting for approval")


def require_room(db: Db, agent: str, limit: int) -> None:
    if intents.count_waiting(db, agent) >= limit:
        raise Refusal("limit-exceeded", f"the agent is at limits.open_intents ({limit})")


def save(db: Db, intent: Intent, now: int) -> None:
    intents.save(db, intent)
    ledger.follow(db, intents.get(db, intent.id), now)


def close(
    db: Db, intent: Intent, status: Status, reason: str, detail: str, now: int, **members: Any
) -> None:
    """Voids what is unsent. What has left cannot be called back, so the watcher ends that."""
    failure = {"reason": reason, "detail": detail, **members}
    bindings.set_state(db, intent.unsent, "void")
    if intent.is_pending:
        status = "broadcasted"
    elif intent.has_left:
        status = "failed"
    save(db, replace(intent, status=status, is_waiting=False, failure=failure), now)
    if not intent.has_left and status != "rejected":
        intents.drop_replay_keys(db, intent.id)
    event_type = "intent-voided" if status == "broadcasted" else f"intent-{status}"
    audit.append(db, event_type, now, agent=intent.agent, intentId=intent.id, **failure)


def expire_overdue(db: Db, now: int) -> None:
    for intent in intents.overdue(db, now):
        step = "approved" if intent.status == "approval_pending" else "sent"
        detail = f"it was not {step} by {iso_time(intent.expires_at)}"
        close(db, intent, "expired", "expired", detail, now)


def reject(db: Db, intent_id: str, note: str | None, now: int) -> Json:
    expire_overdue(db, now)
    intent = find(db, intent_id)
    if not intent.is_waiting or intent.has_left:
        raise Refusal("wrong-status", f"this intent is {intent.status}, so it cannot be rejected")
    close(db, intent, "rejected", "rejected", note or "the operator rejected it", now)
    return view(db, intents.get(db, intent_id))


def view(db: Db, intent: Intent) -> Json:
    """The intent as its verdict."""
    verdict = cases.report(db, intent.event_seq) | {
        "intentId": intent.id,
        "status": intent.status,
        "createdAt": iso_time(intent.created_at),
        "expiresAt": iso_time(intent.expires_at),
        "eventId": intent.event_id,
        "txHashes": [
            to_hex(sent)
            for binding in intent.bindings
            if binding.has_left
            for sent in bindings.sent_hashes(db, binding)
        ],
    }
    if intent.bindings:
        usable = [binding.signable for binding in intent.current if binding.state != "void"]
        verdict["transactions"] = [s.body for s in usable if s.form == "transaction"]
        for signable in usable:
            if signable.form != "transaction":
                verdict |= signable.body
    if results := settlements.of_intent(db, intent.id):
        verdict["receipts"] = [
            {
                "hash": to_hex(result.hash),
                "blockNumber": result.block_number,
                "succeeded": result.succeeded,
                "gasUsed": str(result.gas_used),
                "fee": str(result.fee),
            }
            for result in results
        ]
    if intent.failure:
        verdict["failure"] = intent.failure
    return verdict
