"""Every fault in packs, loaded as the daemon would load them."""

from collections.abc import Collection, Sequence
from dataclasses import asdict
from pathlib import Path

from firewall.authoring.placement import Owner, Placement
from firewall.clock import now
from firewall.refusal import RESERVED_RULE_IDS
from firewall.strict_json import Json
from rules.loading import Review, review_packs
from rules.policy import Policy
from rules.source.faults import Fault, PackError

NO_BASELINE = (
    "baseline is not loaded, so nothing stops an envelope that lies: add include: baseline"
)


def review(
    placement: Placement, owner: Owner, tested: Sequence[str], agents: Collection[str] | None
) -> Review:
    """Of the shared packs with `owner`'s. Raises PackError."""
    limit = placement.config.limits.pack

    def read(path: Path) -> bytes:
        with path.open("rb") as file:
            return file.read(limit + 1)

    return review_packs(
        placement.references(owner),
        read,
        limit,
        reserved=RESERVED_RULE_IDS,
        tested=tested,
        agents=agents,
        now=now(),
    )


def lint(placement: Placement, *, knows_agents: bool) -> Json:
    """Loads every set of packs that one of the placed packs is in."""
    agents = placement.config.agents
    owners = {place.owner: None for place in placement.places}
    if None in owners:
        owners = dict.fromkeys([None, *(name for name, agent in agents.items() if agent.rules)])
    faults: set[Fault] = set()
    reviews: dict[Owner, Review] = {}
    for owner in owners:
        tested = [place.reference for place in placement.places if place.owner in (None, owner)]
        try:
            reviews[owner] = review(placement, owner, tested, agents if knows_agents else None)
        except PackError as error:
            faults.update(error.faults)
    return {
        "faults": list(map(asdict, sorted(faults))),
        "warnings": [] if faults else list(map(asdict, _warnings(reviews.values()))),
        "policies": [_summary(owner, each.policy) for owner, each in reviews.items()],
    }


def _warnings(reviews: Collection[Review]) -> list[Fault]:
    """Those that hold wherever their pack loads: one agent's rules may use a shared list."""

    def always_holds(warning: Fault) -> bool:
        return all(
            warning in each.warnings
            for each in reviews
            if any(pack.file == warning.file for pack in each.policy.packs)
        )

    found = set(filter(always_holds, (warning for each in reviews for warning in each.warnings)))
    unguarded = (each.policy for each in reviews if not each.policy.has_baseline)
    return sorted(found | {Fault(policy.packs[0].file, 1, 1, NO_BASELINE) for policy in unguarded})


def _summary(owner: Owner, policy: Policy) -> Json:
    return {
        "agent": owner,
        "packs": [pack.name for pack in policy.packs],
        "rules": len(policy.rules),
        "policyHash": policy.hash,
    }
