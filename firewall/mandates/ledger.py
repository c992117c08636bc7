"""Reserving, settling and releasing spend. Each step runs in the caller's database transaction.

A reservation counts in every window until its intent ends. Settled spend counts from then on.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from decoders.primitives import Address
from firewall.mandates.terms import FEES, asset_id, service_bucket
from firewall.store import credits, postings, reservations, settlements
from firewall.store.credits import Draw
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.store.reservations import Charge, ChargeKind, Reservation
from firewall.store.settlements import Settlement


@dataclass(frozen=True, slots=True)
class Entry:
    """One outflow or grant, of a known asset and size, to one service."""

    asset: str
    amount: int
    kind: ChargeKind
    owner: Address
    service: Address
    spenders: Sequence[Address] = ()


def used(db: Db, mandate_id: str, bucket: str, window: int | None, now: int) -> tuple[int, int]:
    """What is settled within the window, and what is reserved."""
    settled = postings.total_after(db, mandate_id, bucket, None if window is None else now - window)
    return settled, reservations.reserved(db, mandate_id, bucket)


def charge(db: Db, reservation: Reservation, entry: Entry) -> None:
    """Charges what no earlier grant has paid for."""
    by_service = service_bucket(entry.asset, entry.service)
    uncovered = to_service = entry.amount
    for spender in entry.spenders:
        spared = by_service if spender == entry.service else None
        place = (reservation.mandate_id, entry.asset, entry.owner, spender)
        # A permit's submission renews the credit it draws on, so only a signature's will do.
        is_submission = entry.kind == "grant" and spender == entry.service
        for credit_id, remaining in credits.available(db, *place, signed_only=is_submission):
            if drawn := min(remaining, uncovered):
                credits.draw(db, Draw(reservation.intent_id, credit_id, drawn, spared, entry.asset))
                uncovered -= drawn
                to_service -= drawn if spared else 0
    reservations.add_charge(db, reservation, Charge(entry.asset, entry.kind, uncovered))
    reservations.add_charge(db, reservation, Charge(by_service, entry.kind, to_service))
    if entry.kind == "grant":
        credits.add(db, reservation, entry.asset, entry.owner, entry.service, entry.amount)


def release(db: Db, intent_id: str, now: int) -> None:
    """For spend that can no longer happen."""
    _undo_allowances(db, intent_id, now)
    postings.unpost(db, intent_id)
    reservations.delete(db, intent_id)


def settle_as_reserved(db: Db, reservation: Reservation, now: int) -> None:
    _post(db, reservation, reservations.charges(db, reservation.intent_id), now)


def follow(db: Db, intent: Intent, now: int) -> None:
    """Brings the ledger in line with an intent that has just changed."""
    reservation = reservations.find(db, intent.id)
    # A signature is settled when it is allowed, since its signer need never show it to us.
    if reservation is None or intent.is_signature:
        return
    if reservation.is_settled:
        postings.unpost(db, intent.id)
        reservations.set_settled(db, intent.id, False)
    if intent.is_live:
        return
    results = settlements.of_intent(db, intent.id)
    if not intent.has_left:
        release(db, intent.id, now)
    elif intent.is_mismatched and not results:
        # Something else was mined in its place, and may have spent as much.
        settle_as_reserved(db, reservation, now)
    else:
        _settle(db, reservation, intent, results, now)


def _settle(
    db: Db, reservation: Reservation, intent: Intent, results: Sequence[Settlement], now: int
) -> None:
    took_effect = any(result.succeeded or result.failed_within for result in results)
    logged: Counter[str] = Counter()
    for result in results:
        for movement in result.outflows:
            if movement.token:
                logged[asset_id(intent.chain_id, movement.token)] += movement.amount or 0
    if not took_effect:
        # A reorg may revive it when the credit is gone, and then it pays for itself.
        for draw in credits.draws_by(db, intent.id):
            for bucket in filter(None, (draw.asset, draw.service_bucket)):
                reservations.add_charge(db, reservation, Charge(bucket, "payment", draw.amount))
        _undo_allowances(db, intent.id, now)
    charges = reservations.charges(db, intent.id)
    actual = [Charge(FEES, "fee", sum(result.fee for result in results))]
    # Logs say how much of a token left. Native value, and grants, stand as they were reserved.
    for bucket, amount in _paid(db, intent.id, charges, logged).items():
        actual.append(Charge(bucket, "payment", amount))
    for each in charges:
        is_from_logs = each.kind == "payment" and each.bucket.partition("@")[0] in logged
        stands = took_effect or (each.kind == "ceiling" and bool(results))
        if each.kind != "fee" and not is_from_logs and stands:
            actual.append(each)
    _post(db, reservation, actual, now)


def _paid(db: Db, intent_id: str, charges: Sequence[Charge], logged: Counter[str]) -> Counter[str]:
    reserved: Counter[str] = Counter()
    for each in charges:
        reserved[each.bucket] += each.amount if each.kind == "payment" else 0
    drawn: Counter[str] = Counter()
    for draw in credits.draws_by(db, intent_id):
        drawn[draw.asset] += draw.amount
    paid: Counter[str] = Counter()
    for asset, amount in logged.items():
        # A call that drew on a credit may have taken nothing, so the plain payments come first.
        paid[asset] = max(amount - drawn[asset], min(amount, reserved[asset]))
    for bucket, amount in reserved.items():
        asset, _, service = bucket.partition("@")
        if service and asset in logged:
            paid[bucket] = min(amount, logged[asset])
    return paid


def _post(db: Db, reservation: Reservation, charges: Sequence[Charge], now: int) -> None:
    for each in charges:
        postings.post(
            db, reservation.intent_id, reservation.mandate_id, each.bucket, each.amount, now
        )
    reservations.set_settled(db, reservation.intent_id, True)


def _undo_allowances(db: Db, intent_id: str, now: int) -> None:
    """Its grants never took effect, so whatever drew on them is charged for itself after all."""
    for draw in credits.draws_on(db, intent_id):
        drawer = reservations.find(db, draw.intent_id)
        assert drawer is not None
        for bucket in filter(None, (draw.asset, draw.service_bucket)):
            reservations.add_charge(db, drawer, Charge(bucket, "payment", draw.amount))
            if drawer.is_settled:
                postings.post(db, drawer.intent_id, drawer.mandate_id, bucket, draw.amount, now)
    credits.return_draws(db, intent_id)
    credits.withdraw(db, intent_id)
