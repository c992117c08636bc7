"""What a proof says of a decision. All of it comes from the audit trail.

The names that Mandaitor's published documentation gives are kept.
"""

from collections.abc import Iterable
from datetime import datetime

from firewall.mandates.terms import stored_terms
from firewall.store import evidence
from firewall.store.database import Db
from firewall.strict_json import Json, dumps

LIFETIME = 900
"""Seconds from the decision, not from the request, or an old ALLOW could be made fresh again."""

_REASONS = dict.fromkeys(("mandate-paused", "mandate-revoked"), "no-matching-mandate")
_RESERVED_BY_SD_JWT = frozenset(("_sd", "_sd_alg", "..."))
_CLAIM_NAMES = {
    "id": "event_id",
    "mandateId": "mandate_id",
    "action": "requested_action",
    "resource": "requested_resource",
    "kind": "kind",
    "intentId": "intent_id",
    "chainId": "chain_id",
    "signer": "signer",
    "intentHashes": "intent_hashes",
    "signingHashes": "signing_hashes",
    "digest": "digest",
    "userOperationHash": "user_operation_hash",
    "outflows": "outflows",
}


def reason_codes(codes: Iterable[str]) -> list[str]:
    return list({_REASONS.get(code, code).upper().replace("-", "_"): None for code in codes})


def is_decision(event: Json) -> bool:
    return event["type"] in evidence.DECISION_TYPES


def claims_of(db: Db, event: Json) -> Json:
    """Raises UnusableInput."""
    # What was cut to fit a denial's event is not what was asked.
    known = {key: value for key, value in event.items() if key not in event.get("shortened", ())}
    if event["type"] == "approval" and "kind" not in event:
        held = evidence.first_of_intent(db, event["intentId"])
        known |= {key: held[key] for key in ("kind", "action", "resource")}
    delegate = known.get("delegate" if event["type"] == "verification" else "agent")
    is_allowed = event["decision"] == "allow"
    decided_at = int(datetime.fromisoformat(event["at"]).timestamp())
    claims = {
        "iat": decided_at,
        "exp": decided_at + LIFETIME,
        "decision": "ALLOW" if is_allowed else "DENY",
        "sub": delegate,
        "delegate_subject_id": delegate,
        "reason_codes": None if is_allowed else _reasons(event),
    } | {claim: known.get(member) for member, claim in _CLAIM_NAMES.items()}
    if "mandateId" in event:
        terms = evidence.terms_before(db, event["mandateId"], event["seq"])
        document = stored_terms(dumps(terms)).document
        claims["principal_subject_id"] = document.principal
        if _RESERVED_BY_SD_JWT.isdisjoint((*document.tokens, *document.limits)):
            claims["constraints_snapshot"] = terms
        if document.expires and document.expires > decided_at:
            claims["exp"] = min(decided_at + LIFETIME, document.expires)
    return {name: value for name, value in claims.items() if value not in (None, [])}


def _reasons(event: Json) -> list[str]:
    if event["type"] == "verification":
        return reason_codes(event["codes"])
    # The other codes of a transaction's event include mere warnings.
    held = ["approval-required"] if event["decision"] == "hold" else []
    return reason_codes([*held, event["code"]])
