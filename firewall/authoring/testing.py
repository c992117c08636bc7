"""Running a pack's tests down the decision path."""

import copy
from collections.abc import Iterator

from firewall.authoring.lint import review
from firewall.authoring.placement import Placement
from firewall.authoring.stand_ins import stage
from firewall.config.schema import DEFAULT_AGENT, Agent
from firewall.decision.judge import judge
from firewall.decision.report import refusal_verdict, report
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.strict_json import Json
from firewall.text import iso_time
from rules.format.cases import Case


async def run_tests(placement: Placement) -> Json:
    """Of the first placed pack. Raises PackError."""
    place = placement.places[0]
    reviewed = review(placement, place.owner, [place.reference], None)
    (suite,) = reviewed.suites
    # Whichever agent a test names gets these packs, and may sign with any account.
    alone = {"rules": placement.references(place.owner), "agents": {DEFAULT_AGENT: Agent()}}
    settings = Settings(placement.config.model_copy(update=alone))
    results = [
        await _run(case, case.agent or place.owner or DEFAULT_AGENT, settings)
        for case in suite.cases
    ]
    fired = {code for result in results for code in result["fired"]}
    failed = sum(not result["passed"] for result in results)
    return {
        "pack": suite.pack,
        "packs": [pack.name for pack in reviewed.policy.packs],
        "passed": len(results) - failed,
        "failed": failed,
        "tests": results,
        "neverFired": [rule for rule in suite.rules if rule not in fired],
    }


async def _run(case: Case, agent: str, settings: Settings) -> Json:
    at = None
    try:
        staged = stage(case, agent, settings.config.limits)
        at, chain = iso_time(staged.at), settings.config.chain(staged.request.chain_id)
        if staged.producers is not None:
            settings = copy.copy(settings)
            settings.producers = staged.producers
        verdict = report(await judge(staged.request, staged.world, settings, chain, staged.at))
    except Refusal as refusal:
        verdict = refusal_verdict(refusal)
    findings = [*verdict["risk"]["warnings"], *verdict.get("notEnforced", ())]
    fired = list({f["code"]: None for f in findings if "source" in f and "excusedBy" not in f})
    # Such a denial would let `expect: deny` pass whatever the rules say.
    failures = [f"no rule decides it: it fails {f['code']}" for f in findings if "source" not in f]
    failures = failures or list(_failures(case, verdict["decision"], fired))
    return {
        "name": case.name,
        "source": case.source,
        "passed": not failures,
        "failures": failures,
        "at": at,
        "fired": fired,
        "verdict": verdict,
    }


def _failures(case: Case, decision: str, fired: list[str]) -> Iterator[str]:
    if decision != case.expect:
        yield f"expected {case.expect}, and the decision is {decision}"
    yield from (f"{rule} should fire, and does not" for rule in case.fires if rule not in fired)
    yield from (f"{rule} fires, and should not" for rule in case.not_fires if rule in fired)
