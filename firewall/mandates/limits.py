"""Holding spending against one mandate's limits."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from decoders.primitives import Address
from firewall.mandates import ledger
from firewall.mandates.ledger import Entry
from firewall.mandates.spending import Spending
from firewall.mandates.terms import FEES, WINDOWS, Bucket, Terms, service_bucket
from firewall.refusal import Refusal
from firewall.store import postings
from firewall.store.database import Db
from firewall.text import iso_time
from rules.facts import Finding


def deny(code: str, cause: str) -> Finding:
    return Refusal(code, cause).finding


def hold(code: str, cause: str, subject: str = "request") -> Finding:
    return Finding(code, "hold", "medium", cause, "Wait for the operator.", subject)


def entries_of(terms: Terms, spending: Spending) -> tuple[list[Entry], list[Finding]]:
    """What can be charged, and why the rest cannot."""
    entries, findings = [], []
    for spend in spending.spends:
        service = _listed(terms, spend.services)
        if spend.asset not in terms.buckets or spend.asset is None:
            findings.append(
                deny("asset-not-allowed", f"the mandate has no budget for {spend.shown}")
            )
        elif service is None:
            findings.append(_unlisted(spend.services[0]))
        elif spend.amount is None:
            cause = f"an outflow of {spend.shown} has no known size, so it cannot pass a limit"
            findings.append(deny("per-transaction-limit", cause))
        else:
            parties = (spend.owner, service, spend.spenders)
            entries.append(Entry(spend.asset, spend.amount, spend.kind, *parties, spend.position))
    findings += (_unlisted(to) for to in spending.routed_to if _listed(terms, (to,)) is None)
    if not spending.is_complete:
        findings.append(hold("unsized-spend", "the firewall cannot tell all that this spends"))
    return entries, findings


def sizes_of(entries: Sequence[Entry], fee: int) -> Counter[str]:
    """The request's size in each bucket. A grant and the payment that uses it count once."""
    sizes = Counter({FEES: fee})
    granted: Counter[tuple[str, Address, Address]] = Counter()
    for entry in entries:
        uncovered = to_service = entry.amount
        for spender in entry.spenders:
            drawn = min(granted[entry.asset, entry.owner, spender], uncovered)
            granted[entry.asset, entry.owner, spender] -= drawn
            uncovered -= drawn
            to_service -= drawn if spender == entry.service else 0
        if entry.kind == "grant":
            granted[entry.asset, entry.owner, entry.service] += entry.amount
        sizes[entry.asset] += uncovered
        sizes[service_bucket(entry.asset, entry.service)] += to_service
    return sizes


def check_sizes(terms: Terms, sizes: Mapping[str, int]) -> Iterator[Finding]:
    for bucket in _in_order(terms, sizes):
        size, show = sizes[bucket.id], bucket.asset.show
        if size > (cap := bucket.caps.get("per_transaction", size)):
            cause = f"{show(size)} is over {_name(bucket, 'per-transaction')} of {show(cap)}"
            yield deny(_code(bucket, "per-transaction"), cause)
        if size > (threshold := bucket.caps.get("hold_above", size)):
            cause = f"{show(size)} is over the {show(threshold)} that the agent may spend alone"
            yield hold("amount-above-threshold", cause, f"asset {bucket.id}")


def check_windows(
    db: Db, mandate_id: str, terms: Terms, added: Mapping[str, int], now: int, *, is_charged: bool
) -> Iterator[Finding]:
    """`is_charged` says whether the ledger holds `added` already."""
    for bucket in _in_order(terms, added):
        for window, seconds in WINDOWS.items():
            if window not in bucket.caps or not added[bucket.id]:
                continue
            wanted, cap, show = added[bucket.id], bucket.caps[window], bucket.asset.show
            before = sum(ledger.used(db, mandate_id, bucket.id, seconds, now)) - wanted * is_charged
            if (excess := before + wanted - cap) > 0:
                left = f"{show(max(cap - before, 0))} is left of {_name(bucket, window)}"
                cause = f"it needs {show(wanted)}, and {left} of {show(cap)}"
                if seconds and wanted <= cap:
                    cause += _relief(db, mandate_id, bucket, seconds, excess, now)
                yield deny(_code(bucket, window), cause)


def check_minimums(terms: Terms, entries: Sequence[Entry]) -> Iterator[Finding]:
    for entry in entries:
        bucket = terms.buckets[entry.asset]
        if entry.kind == "payment" and entry.amount < (least := bucket.caps.get("minimum", 0)):
            show = bucket.asset.show
            yield deny(
                "below-minimum", f"{show(entry.amount)} is under the minimum of {show(least)}"
            )


def _listed(terms: Terms, candidates: Sequence[Address]) -> Address | None:
    allowed = (each for each in candidates if terms.services is None or each in terms.services)
    return next(allowed, None)


def _unlisted(service: Address) -> Finding:
    return deny("service-not-allowed", f"{service} is not one of the mandate's services")


def _in_order(terms: Terms, bucket_ids: Mapping[str, int]) -> list[Bucket]:
    """Services, then assets, then fees: the narrowest limit is the most useful to hear of."""
    buckets = (terms.buckets[each] for each in bucket_ids if each in terms.buckets)
    return sorted(buckets, key=lambda bucket: (bucket.id == FEES, bucket.service is None))


def _code(bucket: Bucket, limit: str) -> str:
    return (
        "fee-limit"
        if bucket.id == FEES
        else "service-limit"
        if bucket.service
        else f"{limit}-limit"
    )


def _name(bucket: Bucket, limit: str) -> str:
    if bucket.service:
        return f"{bucket.service}'s {limit} limit"
    return f"the {limit} fee limit" if bucket.id == FEES else f"the {limit} limit"


def _relief(db: Db, mandate_id: str, bucket: Bucket, seconds: int, excess: int, now: int) -> str:
    at = postings.time_of_reaching(db, mandate_id, bucket.id, now - seconds, excess)
    if at is None:
        return "; the rest is reserved by intents that have not ended"
    return f"; enough comes free at {iso_time(at + seconds)}"
