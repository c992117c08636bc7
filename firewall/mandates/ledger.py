"""Reserving, settling and releasing spend. Each step runs in the caller's database transaction.

A reservation counts in every window until its intent ends. Settled spend counts from then on.
"""

from collections import Counter
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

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
    position: int | None = None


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
                what = (drawn, spared, entry.asset, entry.position)
                credits.draw(db, Draw(reservation.intent_id, credit_id, *what))
                uncovered -= drawn
                to_service -= drawn if spared else 0
    whole = Charge(entry.asset, entry.kind, entry.amount, entry.position)
    reservations.add_charge(db, reservation, replace(whole, amount=uncovered))
    reservations.add_charge(db, reservation, replace(whole, bucket=by_service, amount=to_service))
    if entry.kind == "grant":
        credits.add(db, reservation, entry.owner, entry.service, whole)


def release(db: Db, intent_id: str, now: int) -> None:
    """For spend that can no longer happen."""
    _undo_allowances(db, intent_id, (), now)
    postings.unpost(db, intent_id)
    reservations.delete(db, intent_id)


def settle_as_reserved(db: Db, reservation: Reservation, now: int) -> None:
    _post(db, reservation, totals(reservations.charges(db, reservation.intent_id)), now)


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
    if intent.has_left:
        _settle(db, reservation, intent, now)
    else:
        release(db, intent.id, now)


def totals(charges: Iterable[Charge]) -> Counter[str]:
    by_bucket: Counter[str] = Counter()
    for each in charges:
        by_bucket[each.bucket] += each.amount
    return by_bucket


def _settle(db: Db, reservation: Reservation, intent: Intent, now: int) -> None:
    results = settlements.of_intent(db, intent.id)
    # Something else was mined in its place, and may have spent as much.
    is_in_doubt = intent.is_mismatched and any(b.state == "lost" for b in intent.current)
    mined = _positions(intent, results)
    effective = _positions(intent, [r for r in results if r.succeeded or r.failed_within])
    if not is_in_doubt:
        _undo_allowances(db, intent.id, effective, now)
    charges = reservations.charges(db, intent.id)
    standing = [
        each
        for each in charges
        if each.kind != "fee" and each.position in (mined if each.kind == "ceiling" else effective)
    ]
    logged: Counter[str] = Counter()
    for movement in (movement for result in results for movement in result.outflows):
        if movement.token:
            logged[asset_id(intent.chain_id, movement.token)] += movement.amount or 0
    # Logs say how much of a token left. Native value, and grants, stand as they were reserved.
    actual = _paid(db, intent.id, standing, logged) + totals(
        each
        for each in standing
        if each.kind != "payment" or each.bucket.partition("@")[0] not in logged
    )
    actual[FEES] = sum(result.fee for result in results)
    _post(db, reservation, actual | totals(charges) if is_in_doubt else actual, now)


def _positions(intent: Intent, results: Sequence[Settlement]) -> set[int | None]:
    """Of those transactions. What has no position goes with any of them."""
    settled = {result.binding_id for result in results}
    found = {binding.position for binding in intent.bindings if binding.id in settled}
    return {*found, None} if found else set()


def _paid(db: Db, intent_id: str, charges: Sequence[Charge], logged: Counter[str]) -> Counter[str]:
    reserved = totals(each for each in charges if each.kind == "payment")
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


def _post(db: Db, reservation: Reservation, amounts: Mapping[str, int], now: int) -> None:
    for bucket, amount in amounts.items():
        postings.post(db, reservation.intent_id, reservation.mandate_id, bucket, amount, now)
    reservations.set_settled(db, reservation.intent_id, True)


def _undo_allowances(db: Db, intent_id: str, effective: Container[int | None], now: int) -> None:
    """What took no effect gives back what it drew, and its grants pay for nothing after all."""
    idle = [draw for draw in credits.draws_by(db, intent_id) if draw.position not in effective]
    for draw in idle:
        # A reorg may revive it when the credit is gone.
        _charge_for_itself(db, draw, now)
    for position in {draw.position for draw in idle}:
        credits.return_draws(db, intent_id, position)
    for credit_id, position in credits.of_intent(db, intent_id):
        if position not in effective:
            for draw in credits.draws_on(db, credit_id):
                _charge_for_itself(db, draw, now)
            credits.withdraw(db, credit_id)


def _charge_for_itself(db: Db, draw: Draw, now: int) -> None:
    drawer = reservations.find(db, draw.intent_id)
    assert drawer is not None
    for bucket in filter(None, (draw.asset, draw.service_bucket)):
        reservations.add_charge(db, drawer, Charge(bucket, "payment", draw.amount, draw.position))
        if drawer.is_settled:
            postings.post(db, drawer.intent_id, drawer.mandate_id, bucket, draw.amount, now)
