"""Which of a mandate's limits the chain can enforce, and which it cannot."""

import json
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field

from decoders.model import NATIVE, Token
from decoders.primitives import Address, parse_address
from firewall.mandates.document import Scope
from firewall.mandates.terms import FEES, WINDOWS, Asset, Bucket, Terms
from firewall.strict_json import dumps
from firewall.text import iso_time

MOST_RECIPIENTS = 32
"""For a token. Each one adds to the gas of every payment."""


@dataclass(frozen=True, slots=True)
class Ceiling:
    """What one delegation enforces, for one asset."""

    asset_id: str
    name: str = field(compare=False)
    decimals: int = field(compare=False)
    caps: dict[str, int]
    """By the mandate's own names for them."""
    recipients: tuple[Address, ...] | None
    expires: int | None

    @property
    def token(self) -> Token:
        address = self.asset_id.partition(":")[2]
        return parse_address(address) if address else NATIVE

    def show(self, amount: int) -> str:
        return Asset(self.asset_id, self.name, self.decimals).show(amount)

    def to_json(self) -> str:
        return dumps(
            asdict(self) | {"recipients": self.recipients and [*map(str, self.recipients)]}
        )

    @classmethod
    def from_json(cls, text: str) -> "Ceiling":
        stored = json.loads(text)
        listed = stored["recipients"]
        return cls(**stored | {"recipients": listed and tuple(map(parse_address, listed))})


def ceilings(terms: Terms) -> dict[str, Ceiling]:
    """By asset, for all that have limits."""
    buckets = (b for b in terms.buckets.values() if b.id != FEES and b.service is None)
    return {bucket.id: _ceiling(terms, bucket) for bucket in buckets}


def _ceiling(terms: Terms, bucket: Bucket) -> Ceiling:
    asset, services = bucket.asset, terms.services
    is_native = asset.id == NATIVE
    # The only enforcer that bounds one token transfer reverts once the balance is under the bound.
    expressible = (*WINDOWS, "per_transaction") if is_native else tuple(WINDOWS)
    caps = {key: bucket.caps[key] for key in expressible if key in bucket.caps}
    if services and not is_native and len(services) > MOST_RECIPIENTS:
        services = None
    recipients = None if services is None else tuple(sorted(services))
    return Ceiling(asset.id, asset.name, asset.decimals, caps, recipients, terms.document.expires)


def obstacle(ceiling: Ceiling, terms: Terms, spent: int) -> str | None:
    """Why the asset gets no delegation."""
    if not ceiling.caps.keys() & WINDOWS.keys():
        return "it has no daily, monthly or lifetime limit, so the chain could not bound its total"
    caps = terms.buckets[ceiling.asset_id].caps
    if ceiling.recipients == () or 0 in map(caps.get, (*WINDOWS, "per_transaction")):
        return "the mandate allows no payment of it"
    if spent >= ceiling.caps.get("lifetime", spent + 1):
        return "its lifetime limit is used up"
    return None


def in_words(ceiling: Ceiling, spent: int, start: int) -> Iterator[str]:
    """`start` is when its periods count from."""
    caps, show = ceiling.caps, ceiling.show
    yield f"only plain transfers of {ceiling.name}"
    if "per_transaction" in caps:
        yield f"at most {show(caps['per_transaction'])} in one transfer"
    if "daily" in caps:
        yield f"at most {show(caps['daily'])} in each day from 00:00 UTC"
    if "monthly" in caps:
        yield f"at most {show(caps['monthly'])} in each 30 days from {iso_time(start)}"
    if "lifetime" in caps:
        less = f", the lifetime limit less {show(spent)} spent before" if spent else ""
        yield f"at most {show(caps['lifetime'] - spent)} in all{less}"
    if ceiling.recipients:
        yield f"only to {', '.join(map(str, ceiling.recipients))}"
    if ceiling.expires:
        yield f"only before {iso_time(ceiling.expires)}"


def period_caution(ceiling: Ceiling) -> str | None:
    for window, span in ("daily", "24 hours"), ("monthly", "30 days"):
        if cap := ceiling.caps.get(window):
            return (
                "The chain's periods are fixed, and the firewall's roll. Around the start of a "
                f"period the chain lets through up to twice the limit: {ceiling.show(2 * cap)} "
                f"within {span}."
            )
    return None


def off_chain(ceiling: Ceiling, terms: Terms) -> Iterator[str]:
    """The mandate's other limits on this asset, under the keys by which it sets them."""
    document = terms.document
    for key, amount in terms.buckets[ceiling.asset_id].caps.items():
        if key not in ceiling.caps:
            yield f"{key} of {ceiling.show(amount)}"
    if terms.services is not None and ceiling.recipients is None:
        yield f"services: there are over {MOST_RECIPIENTS}, so the chain allows any recipient"
    others = {
        "each service's own limits": any(
            b.service and b.asset.id == ceiling.asset_id for b in terms.buckets.values()
        ),
        "fees": terms.buckets[FEES].caps,
        "cooldown": document.cooldown,
        "schedule": document.schedule,
        "scope": document.scope != Scope(),
        "require_mfa": document.require_mfa,
        "escalate": document.escalate,
    }
    yield from (name for name, is_set in others.items() if is_set)
