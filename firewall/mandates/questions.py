"""Recording the answer to a question about an action, and holding one for the operator."""

import uuid
from dataclasses import replace

from decoders.primitives import ZERO_ADDRESS
from firewall import lifecycle
from firewall.breaker import require_untripped
from firewall.config.schema import Config
from firewall.decision.report import findings_verdict
from firewall.mandates.standing import not_in_force, terms_of, up_to_date
from firewall.mandates.verification import Answer, Payment, Question
from firewall.store import audit, cases, intents, mandates
from firewall.store.audit import Event
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.store.mandates import Mandate
from firewall.strict_json import Json, dumps
from rules.source.values import parse_units


def record_answer(db: Db, question: Question, answer: Answer, now: int, **members: object) -> Event:
    verdict = findings_verdict(answer.findings)
    return audit.append(
        db,
        "verification",
        now,
        agent=answer.mandate and answer.mandate.agent,
        mandateId=answer.mandate and answer.mandate.id,
        delegate=question.delegate,
        action=question.action.name,
        resource=question.action.resource,
        decision=verdict["decision"],
        code=verdict.get("code"),
        codes=[finding.code for finding in answer.findings],
        **members,
    )


def hold(
    db: Db, question: Question, answer: Answer, reason: str, config: Config, now: int
) -> Intent:
    """An intent that binds nothing: it only carries the operator's yes or no back."""
    assert answer.mandate is not None
    lifecycle.require_room(db, question.delegate, config.limits.open_intents)
    intent_id, chain_id = str(uuid.uuid4()), question.chain_id or 0
    about = {"agent": question.delegate, "kind": "action", "mandateId": answer.mandate.id}
    about |= {
        "action": question.action.name,
        "resource": question.action.resource,
        "reason": reason,
    }
    verdict = findings_verdict(answer.findings)
    verdict.update(about, chainId=chain_id, movements=[])
    if question.payment:
        verdict["payment"] = _payment(answer.mandate, question.payment)
    first = verdict["risk"]["warnings"][0]
    held = {"decision": "hold", "code": first["code"], "message": first["message"]}
    event = audit.append(db, "decision", now, intentId=intent_id, **about, **held)
    cases.insert(db, event.seq, "{}", dumps(verdict))
    intent = Intent(
        intent_id,
        question.delegate,
        chain_id,
        ZERO_ADDRESS,
        "action",
        b"",
        "approval_pending",
        now,
        now + config.lifetimes.approval_pending,
        None,
        is_waiting=True,
        event_id=event.id,
        event_seq=event.seq,
    )
    intents.save(db, intent)
    return intent


def _payment(mandate: Mandate, payment: Payment) -> Json:
    """As the limits read it, so that the agent's spelling cannot disguise the amount."""
    asset = terms_of(mandate).asset_named(payment.token or "")
    assert asset is not None, "a token that the mandate does not name is denied, never held"
    return {
        "amount": str(parse_units(payment.amount, asset.decimals)),
        "symbol": asset.name,
        "decimals": asset.decimals,
        "to": payment.to and str(payment.to),
    }


def approve(db: Db, intent_id: str, note: str | None, config: Config, now: int) -> Json:
    lifecycle.expire_overdue(db, now)
    intent = lifecycle.find(db, intent_id)
    lifecycle.require_held(intent)
    require_untripped(db, intent.agent)
    mandate_id = cases.report(db, intent.event_seq)["mandateId"]
    for mandate in up_to_date(db, mandates.of_delegate(db, intent.agent), now):
        if mandate.id == mandate_id and mandate.status != "active":
            raise not_in_force(mandate)
    about = {"agent": intent.agent, "intentId": intent.id, "mandateId": mandate_id}
    event = audit.append(db, "approval", now, **about, decision="allow", note=note)
    verdict = cases.report(db, intent.event_seq) | findings_verdict(())
    del verdict["code"]
    cases.insert(db, event.seq, "{}", dumps(verdict))
    intent = replace(intent, status="approved", event_id=event.id, event_seq=event.seq)
    intents.save(db, intent := replace(intent, expires_at=now + config.lifetimes.approved))
    return lifecycle.view(db, intent)
