"""Writing down what the chain did. Each step runs inside the caller's database transaction."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from decoders.primitives import to_hex
from firewall import breaker, lifecycle
from firewall.decision.expectation import expectation_from_json
from firewall.store import audit, bindings, cases, intents, payees, protected, settlements
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import MISMATCH, Intent
from firewall.store.settlements import Settlement
from firewall.text import quoted
from firewall.watcher.verification import outcome_faults
from rules.claims import Expectation


@dataclass(frozen=True, slots=True)
class Departure:
    """A binding whose transaction on chain is not the validated one."""

    binding: Binding
    fields: Sequence[str]


def expectation(db: Db, intent_id: str) -> Expectation | None:
    stored = cases.inputs(db, intents.get(db, intent_id).event_seq)["expected"]
    return expectation_from_json(stored) if stored else None


def settle_own(
    db: Db, binding: Binding, settled: Settlement, takeovers: Sequence[str], now: int
) -> None:
    """The validated transaction or user operation was mined."""
    rivals = [other for other in _contenders(db, binding, settled) if other.id != binding.id]
    settlements.insert(db, settled)
    bindings.set_state(db, [binding], "mined")
    bindings.add_send(db, binding, settled.hash, now)
    _unseat(db, rivals)
    intent = intents.get(db, binding.intent_id)
    _conclude(db, intent, settled, takeovers, now)
    reason = "cancelled" if intent.kind == "cancel" else "replaced"
    _end_losers(db, (b for b in rivals if b.intent_id != intent.id), reason, settled, now)


def settle_foreign(db: Db, settled: Settlement, departures: Sequence[Departure], now: int) -> None:
    """A transaction that the firewall never passed took the nonce."""
    rivals = _on_nonces(db, settled)
    settlements.insert(db, settled)
    _unseat(db, rivals)
    failed = {departure.binding.intent_id: departure for departure in departures}
    for departure in failed.values():
        fail_as_mismatch(db, departure, settled.hash, now)
    _end_losers(db, (b for b in rivals if b.intent_id not in failed), "replaced", settled, now)


def end_latecomers(db: Db, settled: Settlement, now: int) -> None:
    """What was validated on a nonce that had been used already can never be mined."""
    rivals = _on_nonces(db, settled)
    _unseat(db, rivals)
    _end_losers(db, rivals, "replaced", settled, now)


def fail_as_mismatch(db: Db, departure: Departure, mined_hash: bytes, now: int) -> None:
    binding, fields = departure.binding, list(departure.fields)
    # Funds may have moved, so it counts as having left: its envelope and budget stay used.
    bindings.set_state(db, [binding], "lost")
    detail = f"transaction {to_hex(mined_hash)} differs from what was validated in {quoted(fields)}"
    _fail_and_trip(db, intents.get(db, binding.intent_id), detail, fields, mined_hash, now)


def give_up(db: Db, forwarded: Sequence[Binding], detail: str, now: int) -> None:
    """Ours may well be the one that was mined, so nobody is blamed and its budget stays used."""
    bindings.set_state(db, forwarded, "lost")
    for intent_id in dict.fromkeys(binding.intent_id for binding in forwarded):
        intent = intents.get(db, intent_id)
        lifecycle.close(db, intent, "failed", MISMATCH, detail, now, fields=[])
        audit.append(db, "overdue", now, agent=intent.agent, intentId=intent_id, message=detail)


def undo(db: Db, settled: Settlement, now: int) -> None:
    """Its block left the chain. What was sent on that nonce may yet be mined."""
    settlements.delete(db, settled)
    affected = [
        b for b in _on_nonces(db, settled, ("mined", "lost")) if bindings.sent_hashes(db, b)
    ]
    if settled.nonce is None and settled.binding_id is not None:
        affected = [bindings.get(db, settled.binding_id)]
    bindings.set_state(db, affected, "forwarded")
    if settled.nonce is not None:
        protected.rewind(db, settled.chain_id, settled.signer, settled.nonce)
    for intent_id in {binding.intent_id: None for binding in affected}:
        intent = intents.get(db, intent_id)
        failure = intent.failure if intent.is_mismatched else None
        lifecycle.save(db, replace(intent, status="broadcasted", failure=failure), now)
        members = {"hash": to_hex(settled.hash), "blockNumber": settled.block_number}
        audit.append(db, "reorg", now, agent=intent.agent, intentId=intent_id, **members)


def _on_nonces(
    db: Db, settled: Settlement, states: Sequence[str] = ("unsent", "forwarded")
) -> list[Binding]:
    if settled.nonce is None or settled.last_nonce is None:
        return []
    return [
        binding
        for nonce in range(settled.nonce, settled.last_nonce + 1)
        for binding in bindings.on_nonce(db, settled.chain_id, settled.signer, nonce)
        if binding.state in states
    ]


def _contenders(db: Db, binding: Binding, settled: Settlement) -> list[Binding]:
    if binding.nonces:
        return _on_nonces(db, settled)
    pending = (
        *bindings.in_state(db, binding.chain_id, "forwarded"),
        *intents.get(db, binding.intent_id).unsent,
    )
    place = (binding.signer, binding.signable.place)
    return [other for other in pending if (other.signer, other.signable.place) == place]


def _unseat(db: Db, rivals: Sequence[Binding]) -> None:
    bindings.set_state(db, (rival for rival in rivals if rival.state == "forwarded"), "lost")
    bindings.set_state(db, (rival for rival in rivals if rival.state == "unsent"), "void")


def _end_losers(
    db: Db, losers: Iterable[Binding], reason: str, settled: Settlement, now: int
) -> None:
    detail = f"its nonce was used by {to_hex(settled.hash)}"
    for intent_id in {binding.intent_id: None for binding in losers}:
        intent = intents.get(db, intent_id)
        if not intent.is_mismatched:
            lifecycle.close(db, intent, "failed", reason, detail, now)
        elif not intent.is_pending:
            lifecycle.save(db, replace(intent, status="failed"), now)


def _conclude(
    db: Db, intent: Intent, settled: Settlement, takeovers: Sequence[str], now: int
) -> None:
    results = settlements.of_intent(db, intent.id)
    is_complete = len(results) == len(intent.current) and all(r.succeeded for r in results)
    expected = expectation(db, intent.id)
    logged = [movement for result in results for movement in result.movements]
    members = {"agent": intent.agent, "intentId": intent.id, "hash": to_hex(settled.hash)}
    audit.append(
        db, "mined", now, **members, blockNumber=settled.block_number, succeeded=settled.succeeded
    )
    if expected and (faults := outcome_faults(expected, logged, takeovers, is_final=is_complete)):
        detail = f"on chain, {to_hex(settled.hash)} did otherwise: {'; '.join(faults[:5])}"
        _fail_and_trip(db, intent, detail, ["movements"], settled.hash, now)
    elif not settled.succeeded:
        lifecycle.close(db, intent, "failed", "reverted", f"{to_hex(settled.hash)} reverted", now)
    elif is_complete and not intent.is_mismatched:
        lifecycle.save(db, replace(intent, status="confirmed", is_waiting=False, failure=None), now)
        audit.append(db, "intent-confirmed", now, **members)
        paid = expected.actual.outflows if expected else ()
        payees.add(
            db, intent.agent, {m.recipient for m in paid if m.kind == "transfer" and m.amount}
        )
    elif intent.is_pending or intent.unsent:
        lifecycle.save(
            db, replace(intent, status="broadcasted", is_waiting=bool(intent.unsent)), now
        )
    else:
        failure = intent.failure or {"reason": "incomplete", "detail": "not all of it was mined"}
        rest = {key: value for key, value in failure.items() if key not in ("reason", "detail")}
        lifecycle.close(db, intent, "failed", failure["reason"], failure["detail"], now, **rest)


def _fail_and_trip(
    db: Db, intent: Intent, detail: str, fields: list[str], mined_hash: bytes, now: int
) -> None:
    lifecycle.close(
        db, intent, "failed", MISMATCH, detail, now, fields=fields, txHash=to_hex(mined_hash)
    )
    breaker.trip(db, intent.agent, MISMATCH, f"intent {intent.id}: {detail}", now, intent.id)
