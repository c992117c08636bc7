"""Writing a judgement down: its audit event, and its intent, in one database transaction."""

import hashlib
import uuid
from collections.abc import Callable
from dataclasses import dataclass, replace

from decoders.primitives import to_hex
from firewall import lifecycle
from firewall.breaker import require_untripped
from firewall.config.schema import Config
from firewall.decision import approval, nonces, stopped
from firewall.decision.expectation import expectation_json
from firewall.decision.judge import Judgement
from firewall.decision.live import Placement
from firewall.decision.replay import already
from firewall.decision.report import report
from firewall.decision.route import declared_calls
from firewall.intent_hash import intent_hash
from firewall.mandates import enforcement
from firewall.offload import json_text
from firewall.refusal import Refusal
from firewall.store import audit, bindings, cases, intents
from firewall.store.audit import Event
from firewall.store.bindings import Signable
from firewall.store.database import Db
from firewall.store.intents import Intent, Status
from firewall.store.savepoint import attempt
from firewall.strict_json import Json

_AUDITED_MOVEMENT_KEYS = ("kind", "token", "tokenId", "from", "to", "amount", "bound")


AdmitDenial = Callable[[Db, str, str, int], bool]


class Stale(Exception):
    """The account's intents changed while the node was being asked, so judge again."""


@dataclass(frozen=True, slots=True)
class Proposal:
    judgement: Judgement
    placement: Placement | None
    prior: Intent | None
    approved: Json | None
    """The terms that the operator has agreed to, now or earlier."""
    approver_note: str | None
    """Present when this decision is the operator's approval."""


def record(db: Db, proposal: Proposal, config: Config, admit_denial: AdmitDenial, now: int) -> Json:
    """The verdict. Raises Stale, Refusal or Denied."""
    judgement, prior = proposal.judgement, proposal.prior
    request = judgement.request
    lifecycle.expire_overdue(db, now)
    require_untripped(db, request.agent, request.kind)
    if intents.with_replay_key(db, request.lookup_keys) != prior:
        raise Stale
    if request.kind_for_rules == "bare-transaction" and prior is None:
        calls = (call.decoded.call for call in judgement.facts.calls)
        stopped.require_not_stopped(db, request.agent, request.chain_id, calls, now)
    intent_id = prior.id if prior else str(uuid.uuid4())
    proposal, verdict = _reserve(db, proposal, intent_id, now)

    if verdict["decision"] == "deny":
        if not admit_denial(db, request.agent, verdict["code"], now):
            return verdict | {"eventId": None}
        event = _write_decision(db, proposal, verdict, prior.id if prior else None, now)
        return verdict | {"eventId": event.id}
    if verdict["decision"] == "hold" and prior:
        if prior.has_left:
            cause = f"a replacement cannot wait for approval, and {verdict['code']} holds this one"
            raise Refusal("approval-required", cause)
        if prior.status == "approval_pending" and proposal.approver_note is None:
            return lifecycle.view(db, prior)
        # What waits under an id never changes, so the operator approves what they were shown.
        lifecycle.close(db, prior, "failed", "superseded", "it is held anew, as a new intent", now)
        prior, intent_id = None, str(uuid.uuid4())
    if prior is None:
        lifecycle.require_room(db, request.agent, config.limits.open_intents)

    intent = _write_intent(db, intent_id, proposal, prior, verdict, config, now)
    if verdict["decision"] == "allow":
        _bind(db, intent, proposal)
    else:
        stopped.note(db, intent, declared_calls(request), now)
    return lifecycle.view(db, intents.get(db, intent.id))


def _reserve(db: Db, proposal: Proposal, intent_id: str, now: int) -> tuple[Proposal, Json]:
    """Takes the nonces and the budget, and gives both back unless the verdict is to allow."""
    judgement, prior = proposal.judgement, proposal.prior
    with attempt(db) as undo:
        # Nonces first: an intent that gives way frees its budget for this one.
        if proposal.placement:
            _take_slot(db, proposal, proposal.placement, now)
        ruling = enforcement.reserve(db, judgement, intent_id, bool(prior and prior.has_left), now)
        judgement = replace(judgement, findings=ruling.among(judgement.findings))
        verdict = report(judgement, proposal.approved)
        if verdict["decision"] != "allow":
            undo()
    if ruling.mandate_id:
        verdict["mandateId"] = ruling.mandate_id
    return replace(proposal, judgement=judgement), verdict


def _write_intent(
    db: Db,
    intent_id: str,
    proposal: Proposal,
    prior: Intent | None,
    verdict: Json,
    config: Config,
    now: int,
) -> Intent:
    request = proposal.judgement.request
    event = _write_decision(db, proposal, verdict, intent_id, now)
    status: Status = "approved" if proposal.approved else "reserved"
    if verdict["decision"] == "hold":
        status = "approval_pending"
    not_after = request.envelope.not_after if request.envelope else None
    expires_at = min(now + getattr(config.lifetimes, status), not_after or 2**62)
    if prior and prior.status == status:
        expires_at = prior.expires_at
    intent = Intent(
        intent_id,
        request.agent,
        request.chain_id,
        request.signer,
        request.kind,
        request.identity,
        "broadcasted" if prior and prior.has_left else status,
        prior.created_at if prior else now,
        expires_at,
        not_after,
        is_waiting=True,
        event_id=event.id,
        event_seq=event.seq,
        approval=proposal.approved if verdict["decision"] == "allow" else None,
    )
    intents.save(db, intent)
    if prior is None:
        intents.add_replay_keys(db, intent.id, request.replay_keys)
    return replace(intent, bindings=prior.bindings if prior else ())


def _write_decision(
    db: Db, proposal: Proposal, verdict: Json, intent_id: str | None, now: int
) -> Event:
    judgement = proposal.judgement
    request, envelope = judgement.request, judgement.facts.envelope
    inputs = json_text(
        request.size,
        {
            "at": judgement.facts.now,
            "request": request.to_json(),
            "observation": judgement.observation.to_json(),
            "expected": judgement.expected and expectation_json(judgement.expected),
            "terms": approval.terms(judgement) if verdict["decision"] == "hold" else None,
        },
    )
    is_approval = proposal.approver_note is not None and verdict["decision"] == "allow"
    event = audit.append(
        db,
        "approval" if is_approval else "decision",
        now,
        agent=request.agent,
        intentId=intent_id,
        mandateId=verdict.get("mandateId"),
        decision=verdict["decision"],
        code=verdict.get("code"),
        codes=list({warning["code"]: None for warning in verdict["risk"]["warnings"]}),
        notEnforced=list({w["code"]: None for w in verdict.get("notEnforced", ())}) or None,
        message=verdict["risk"]["warnings"][0]["message"] if "code" in verdict else None,
        kind=request.kind,
        chainId=request.chain_id,
        signer=str(request.signer),
        producer=envelope and envelope.producer_id and envelope.producer_id[:256],
        outflows=[
            {key: movement[key] for key in _AUDITED_MOVEMENT_KEYS if key in movement}
            for movement in verdict["movements"]
            if movement["direction"] == "out"
        ],
        intentHashes=[to_hex(intent_hash(t)) for t in judgement.observation.transactions],
        signingHashes=[to_hex(t.signing_hash()) for t in judgement.observation.transactions]
        or None,
        digest=verdict.get("digest"),
        userOperationHash=to_hex(judgement.operation.hash) if judgement.operation else None,
        reason=verdict.get("reason"),
        note=proposal.approver_note or None,
        policyHash=verdict["policyHash"],
        inputsHash=hashlib.sha256(inputs.encode()).hexdigest(),
    )
    cases.insert(db, event.seq, inputs, json_text(request.size, verdict))
    return event


def _bind(db: Db, intent: Intent, proposal: Proposal) -> None:
    placement = proposal.placement
    wanted = _signables(proposal)
    # Equal calls that move by a nonce have each other's digests, so the position counts too.
    standing = {(b.position, b.signable.digest) for b in intent.bindings if b.state != "void"}
    kept = {(position, signable.digest) for position, signable in enumerate(wanted)}
    outdated = (b for b in intent.unsent if (b.position, b.signable.digest) not in kept)
    bindings.set_state(db, outdated, "void")
    bindings.set_yields(db, intent.unsent, False)
    for position, signable in enumerate(wanted):
        nonce = signable.nonce or 0
        is_mined = placement is not None and nonce < placement.counts.mined
        if (position, signable.digest) not in standing and not is_mined:
            _require_replacement(intent, signable)
            is_next = placement is None or nonce <= placement.counts.mined
            bindings.insert(db, intent.id, position, signable, is_next=is_next)
    if not intents.get(db, intent.id).unsent:
        intents.save(db, replace(intent, is_waiting=False))


def _require_replacement(intent: Intent, signable: Signable) -> None:
    """Of what has left and what is bound now, at most one may ever execute."""
    if any(b.has_left and b.signable.place != signable.place for b in intent.bindings):
        raise already(intent, "sent")


def _take_slot(db: Db, proposal: Proposal, placement: Placement, now: int) -> None:
    request = proposal.judgement.request
    queued = bindings.queued(db, request.chain_id, request.signer, placement.counts.mined)
    slot = nonces.find_slot(request, placement.sizes, placement.counts, queued, proposal.prior)
    simulated_after = {binding.id for binding in placement.slot.ahead}
    if slot.nonces != placement.slot.nonces or any(b.id not in simulated_after for b in slot.ahead):
        raise Stale
    for intent_id, rival in {binding.intent_id: binding for binding in slot.rivals}.items():
        holder, nonce = intents.get(db, intent_id), rival.nonces.start
        if holder.agent != request.agent and not rival.yields:
            raise Refusal("nonce-unavailable", f"another agent has reserved nonce {nonce}")
        detail = f"its nonce {nonce} went to a later validation before it was sent"
        lifecycle.close(db, holder, "expired", "displaced", detail, now)


def _signables(proposal: Proposal) -> list[Signable]:
    judgement = proposal.judgement
    if signature := judgement.facts.signature:
        return [Signable("signature", signature.digest, {"digest": to_hex(signature.digest)})]
    if judgement.operation:
        return [judgement.operation.signable]
    assert proposal.placement is not None
    sender = {"from": str(judgement.request.signer)}
    return [
        Signable(
            "transaction",
            transaction.signing_hash(),
            {
                "intentHash": to_hex(intent_hash(transaction)),
                "transaction": sender | transaction.to_json(),
            },
            used.start,
            used.stop - 1,
        )
        for transaction, used in zip(
            judgement.observation.transactions, proposal.placement.slot.nonces, strict=True
        )
    ]
