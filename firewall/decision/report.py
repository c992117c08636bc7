"""A judgement as the verdict that callers, the operator and the audit trail see."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal

from decoders.model import Movement
from decoders.primitives import Address, to_hex
from firewall.decision import approval
from firewall.decision.envelope_claims import claims_of
from firewall.decision.judge import Judgement
from firewall.decoded_json import (
    call_tree_json,
    movement_json,
    plain,
    signature_json,
    without_empty,
)
from firewall.envelope.parse import Envelope
from firewall.refusal import CODES, DENIED, Refusal, Retry
from firewall.strict_json import Json
from firewall.text import excerpt
from rules.facts import Finding, MovementFact, TokenInfo
from rules.gather import describe_amount, token_info

Decision = Literal["allow", "hold", "deny"]

BY_APPROVAL = "the operator's approval"

_STRICTEST_FIRST = ("deny", "hold", "warn")
_RISK_ACTIONS = {"deny": "BLOCK", "hold": "WARN", "warn": "WARN", None: "ALLOW"}
_RETRY_OF_RULES: dict[str, Retry] = {
    "simulation-reverted": "reprepare",
    "outlives-deadline": "reprepare",
    "no-minimum-output": "reprepare",
}
_LONGEST_MESSAGE = 1500


class Denied(Exception):
    """A verdict that refuses, on its way to the caller."""

    def __init__(self, verdict: Json) -> None:
        super().__init__(headline(verdict))
        self.verdict = verdict

    @classmethod
    def until_approved(cls, held: Json) -> "Denied":
        """For a call that has no way to answer "hold"."""
        cause = f"intent {held['intentId']} is held by {headline(held).partition('. ')[0]}"
        refusal = refusal_verdict(Refusal("approval-required", cause))
        warnings = [*refusal["risk"]["warnings"], *held["risk"]["warnings"]]
        changes = {"code": refusal["code"], "retry": refusal["retry"]}
        return cls(held | changes | {"risk": held["risk"] | {"warnings": warnings}})

    @property
    def rpc_error(self) -> int:
        code = CODES.get(self.verdict["code"])
        return code.rpc_error if code else DENIED


def unless_denied(verdict: Json) -> Json:
    if verdict["decision"] == "deny":
        raise Denied(verdict)
    return verdict


def headline(verdict: Json) -> str:
    """The code, the cause and the remedy in one line, since many clients show nothing else."""
    first, *others = verdict["risk"]["warnings"]
    also = {w["code"]: None for w in others if w["verdict"] == first["verdict"]}
    also.pop(first["code"], None)
    line = f"{first['code']}: {first['message'].rstrip('.')}. {first.get('remedy', '')}".strip()
    return f"{line} (also: {', '.join(also)})" if also else line


def refusal_verdict(refusal: Refusal) -> Json:
    return findings_verdict((refusal.finding,)) | {"movements": []} | refusal.details


def findings_verdict(findings: Iterable[Finding]) -> Json:
    ordered = sorted(findings, key=lambda finding: _STRICTEST_FIRST.index(finding.verdict))
    enforced = [finding for finding in ordered if finding.enforced]
    worst = enforced[0].verdict if enforced else None
    verdict: Json = {"decision": worst if worst in ("deny", "hold") else "allow"}
    if worst in ("deny", "hold"):
        verdict["code"] = code = enforced[0].code
        if worst == "deny":
            verdict["retry"] = CODES[code].retry if code in CODES else _retry_of_rule(code)
    verdict["risk"] = {"action": _RISK_ACTIONS[worst], "warnings": list(map(_finding, enforced))}
    unenforced = [_finding(finding) for finding in ordered if not finding.enforced]
    return verdict | without_empty({"notEnforced": unenforced})


def standing_findings(judgement: Judgement, approved: Json | None) -> tuple[Finding, ...]:
    return tuple(
        replace(finding, enforced=False, excused_by=BY_APPROVAL)
        if finding.enforced and approval.covers(approved, judgement, finding)
        else finding
        for finding in judgement.findings
    )


def report(judgement: Judgement, approved: Json | None = None) -> Json:
    facts, request, simulation = (
        judgement.facts,
        judgement.request,
        judgement.observation.simulation,
    )
    details = {
        "digest": to_hex(facts.signature.digest) if facts.signature else None,
        "signature": signature_json(facts.signature) if facts.signature else None,
        "claimed": _claimed(request.envelope, judgement) if request.envelope else None,
        "authorizations": [
            {
                "chainId": each.chain_id,
                "delegate": str(each.delegate),
                "authority": plain(each.authority),
            }
            for each in facts.authorizations
        ],
        "reason": request.options.get("reason"),
        "maxFee": str(sum(t.max_fee for t in facts.transactions)) if facts.transactions else None,
    }
    return (
        findings_verdict(standing_findings(judgement, approved))
        | {
            "kind": request.kind,
            "agent": request.agent,
            "chainId": request.chain_id,
            "from": str(request.signer),
            "movements": [_movement(fact, judgement) for fact in facts.movements],
            "calls": [call_tree_json(fact.decoded) for fact in facts.calls if len(fact.path) == 1],
            "effects": facts.effects,
            "simulation": {
                "status": facts.simulation,
                "method": simulation.method if simulation else "none",
            },
            "policyHash": judgement.policy.policy.hash,
        }
        | without_empty(details)
    )


def _retry_of_rule(code: str) -> Retry:
    return _RETRY_OF_RULES.get(code, "never")


def _finding(finding: Finding) -> Json:
    optional = {
        "remedy": finding.remedy,
        "source": finding.source,
        "matched": {name: excerpt(value, 300) for name, value in finding.matched.items()},
        "excusedBy": finding.excused_by,
    }
    return {
        "code": finding.code,
        "severity": finding.severity,
        "message": excerpt(finding.message, _LONGEST_MESSAGE),
        "verdict": finding.verdict,
        "subject": finding.subject,
    } | without_empty(optional)


def _movement(fact: MovementFact, judgement: Judgement) -> Json:
    optional = {
        "toLabel": _label(fact.movement.recipient, judgement),
        "resembles": plain(fact.resembles),
    }
    seen = {"direction": fact.direction, "evidence": fact.evidence}
    return _with_units(fact.movement, fact.token) | seen | without_empty(optional)


def _with_units(movement: Movement, token: TokenInfo) -> Json:
    about = {
        "display": describe_amount(movement, token),
        "symbol": token.symbol,
        "decimals": token.decimals,
    }
    return movement_json(movement) | {
        key: value for key, value in about.items() if value is not None
    }


def _label(address: Address, judgement: Judgement) -> str | None:
    """From our own lists, never from the envelope."""
    return judgement.policy.policy.label(address)


def _claimed(envelope: Envelope, judgement: Judgement) -> Json:
    model, facts = envelope.model, judgement.facts.envelope
    assert facts is not None
    return {
        "description": model.content.description.short[:_LONGEST_MESSAGE],
        "action": model.content.description.action,
        "producer": {"id": facts.producer_id, "status": facts.producer_status},
        "origin": {"url": facts.origin_url, "status": facts.origin_status},
        "movements": [
            _with_units(claim, token_info(claim.token, judgement.tokens))
            for claim in claims_of(envelope).movements
        ],
    }
