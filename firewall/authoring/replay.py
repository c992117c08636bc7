"""Recorded decisions, judged again under other packs."""

from collections import Counter
from contextlib import suppress

from firewall.authoring.placement import Placement
from firewall.config.schema import Config
from firewall.decision.judge import judge
from firewall.decision.report import BY_APPROVAL, Decision, report
from firewall.decision.request import Request
from firewall.decision.world import Observation, Recorded
from firewall.files import UnusableInput
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store import cases
from firewall.store.database import Db
from firewall.strict_json import Json
from rules.source.faults import PackError

Effects = dict[str, tuple[str, Json]]
"""By rule: the most that it did, and a finding in which it did so."""

_STRONGEST_FIRST = ("deny", "hold", "warn", "shadow", "excused")


async def replay(db: Db, configured: Config, placement: Placement) -> Json:
    """Raises PackError or UnusableInput."""
    settings, current = Settings(placement.config), _current(configured, placement)
    counts: Counter[str] = Counter()
    by_rule: Counter[tuple[str, str, str]] = Counter()
    changes, unjudged = [], []
    for record, inputs in cases.history(db):
        if "observation" not in inputs:
            counts["skipped"] += 1
            continue
        try:
            verdict = await _judge_again(inputs, settings)
        except Refusal as refusal:
            unjudged.append(_event(record) | {"code": refusal.code, "cause": refusal.cause})
            continue
        counts["judged"] += 1
        if current and current.policy_of(record["agent"]).policy.hash != record["policyHash"]:
            counts["underOtherPacks"] += 1
        before, after = _effects(cases.report(db, record["seq"])), _effects(verdict)
        differing = _differences(before, after)
        by_rule.update((rule["rule"], rule["then"], rule["now"]) for rule in differing)
        then, now = _decision(before), _decision(after)
        if then != now:
            shown = {key: verdict[key] for key in ("kind", "movements")}
            changes.append(_event(record) | shown | {"then": then, "now": now, "rules": differing})
    return {
        "candidates": [
            {
                "pack": place.reference,
                "agent": place.owner,
                "replaces": None if place.is_configured else place.replaces,
                "isAdded": place.replaces is None,
                "packs": [pack.name for pack in settings.policy_of(place.owner).policy.packs],
            }
            for place in placement.places
        ],
        **{name: counts[name] for name in ("judged", "skipped", "underOtherPacks")},
        "changes": changes,
        "unjudged": unjudged,
        "rules": [
            {"rule": rule, "then": then, "now": now, "decisions": count}
            for (rule, then, now), count in by_rule.most_common()
        ],
    }


def _current(configured: Config, placement: Placement) -> Settings | None:
    """The packs without the candidate, unless it was edited in place and they are gone."""
    if not any(place.is_configured for place in placement.places):
        with suppress(PackError, UnusableInput):
            return Settings(configured)
    return None


async def _judge_again(inputs: Json, settings: Settings) -> Json:
    try:
        request = Request.from_json(inputs["request"])
        world, at = Recorded(Observation.from_json(inputs["observation"])), inputs["at"]
    except (KeyError, TypeError, ValueError) as error:
        raise Refusal("parse-error", f"its record cannot be read: {error!r}") from None
    chain = settings.config.chain(request.chain_id)
    return report(await judge(request, world, settings, chain, at))


def _event(record: Json) -> Json:
    return {
        "eventId": record["id"],
        "type": record["type"],
        "at": record["at"],
        "agent": record["agent"],
        "intentId": record.get("intentId"),
        "recorded": record["decision"],
    }


def _effects(verdict: Json) -> Effects:
    """The packs' doing alone. Only their findings have a source, and an approval is not theirs."""
    found = [(finding["verdict"], finding) for finding in verdict["risk"]["warnings"]]
    for finding in verdict.get("notEnforced", ()):
        excuse = finding.get("excusedBy")
        effect = finding["verdict"] if excuse == BY_APPROVAL else "excused" if excuse else "shadow"
        found.append((effect, finding))
    effects: Effects = {}
    for effect, finding in sorted(found, key=lambda pair: _STRONGEST_FIRST.index(pair[0])):
        if "source" in finding:
            effects.setdefault(finding["code"], (effect, finding))
    return effects


def _decision(effects: Effects) -> Decision:
    done = {effect for effect, _ in effects.values()}
    return "deny" if "deny" in done else "hold" if "hold" in done else "allow"


def _differences(before: Effects, after: Effects) -> list[Json]:
    differing = []
    for rule, (_, finding) in (before | after).items():
        then, now = (side[rule][0] if rule in side else "silent" for side in (before, after))
        if then != now:
            shown = {key: finding[key] for key in ("message", "source")}
            differing.append({"rule": rule, "then": then, "now": now} | shown)
    return differing
