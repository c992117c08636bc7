"""What an operator's approval covers: the findings that were shown, for the effects that were."""

import hashlib
from collections import Counter

from firewall.decision.judge import Judgement
from firewall.strict_json import Json
from rules.facts import Finding


def terms(judgement: Judgement) -> Json:
    """What approving this judgement would agree to."""
    return {
        "findings": sorted(
            {_key(f) for f in judgement.findings if f.enforced and f.verdict == "hold"}
        ),
        "content": _content(judgement),
        "outflows": {key: str(amount) for key, amount in _outflows(judgement).items()},
        "feePerGas": str(_fee_per_gas(judgement)),
        "fee": str(_fee(judgement)),
    }


def covers(approved: Json | None, judgement: Judgement, finding: Finding) -> bool:
    if approved is None or finding.verdict != "hold" or _key(finding) not in approved["findings"]:
        return False
    is_about_fees = finding.subject.startswith("transaction") or "fee" in finding.code
    if is_about_fees and (
        _fee_per_gas(judgement) > int(approved["feePerGas"])
        or _fee(judgement) > int(approved["fee"])
    ):
        return False
    return approved["content"] == _content(judgement) and all(
        amount <= int(approved["outflows"].get(key, -1))
        for key, amount in _outflows(judgement).items()
    )


def _key(finding: Finding) -> str:
    return f"{finding.code} {finding.subject}"


def _content(judgement: Judgement) -> str:
    facts = judgement.facts
    calls = [fact.decoded.call for fact in facts.calls if fact.evidence == "decoded"]
    shown = (facts.signer, calls, facts.authorizations, facts.signature and facts.signature.digest)
    return hashlib.sha256(repr(shown).encode()).hexdigest()


def _outflows(judgement: Judgement) -> Counter[str]:
    totals: Counter[str] = Counter()
    for fact in judgement.facts.movements:
        m = fact.movement
        if fact.direction == "out" and m.source in judgement.facts.accounts:
            totals[f"{m.kind} {m.token} {m.token_id} {m.recipient}"] += m.amount or 0
    return totals


def _fee(judgement: Judgement) -> int:
    return sum(fact.max_fee for fact in judgement.facts.transactions)


def _fee_per_gas(judgement: Judgement) -> int:
    return max((fact.max_fee_per_gas for fact in judgement.facts.transactions), default=0)
