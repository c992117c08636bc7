"""Taking an intent back."""

from collections.abc import Sequence

from decoders.transaction import ACCESS_LIST, Transaction
from firewall import lifecycle
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.fees import QUOTE_QUESTIONS, Quote, raised, read_quote
from firewall.decision.request import Request
from firewall.node.errors import quantity, record
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json


async def cancel(runtime: Runtime, decider: Decider, agent: str, intent_id: str) -> Json:
    """Releases what is unsent, and validates a self-send to replace each pending transaction."""

    def release(db: Db) -> tuple[Intent, Json]:
        lifecycle.expire_overdue(db, now())
        intent = lifecycle.find(db, intent_id, agent)
        if intent.is_waiting:
            lifecycle.close(db, intent, "failed", "cancelled", "the agent cancelled it", now())
        elif not _pending(intent) and (intent.has_left or intent.status == "rejected"):
            advice = ": send another user operation on its nonce" if intent.is_pending else ""
            cause = f"this intent is {intent.status}, and cannot be cancelled{advice}"
            raise Refusal("wrong-status", cause)
        return intent, lifecycle.view(db, intents.get(db, intent_id))

    intent, verdict = await runtime.store.write(release)
    if not _pending(intent):
        return verdict
    chain, signer = await runtime.chain(intent.chain_id), str(intent.signer)
    mined, block, price, tip = await chain.node.batch(
        [("eth_getTransactionCount", (signer, "latest")), *QUOTE_QUESTIONS]
    )
    nonces, quote = _nonces(intent, quantity(mined)), read_quote(record(block), price, tip)
    self_sends = await runtime.store.read(
        lambda db: [_self_send(db, intent, nonce, quote) for nonce in nonces]
    )
    options = {"from": signer, "transactions": self_sends}
    request = Request.build(agent, intent.chain_id, "cancel", None, options)
    return await decider.decide(request, chain) | {"cancels": intent.id}


def _pending(intent: Intent) -> list[Binding]:
    return [b for b in intent.bindings if b.state == "forwarded" and b.nonces]


def _nonces(intent: Intent, mined: int) -> range:
    """Its unmined nonces, up to any that is not its own: what follows that cannot be mined yet."""
    held = {nonce for b in _pending(intent) if b.nonces.start >= mined for nonce in b.nonces}
    if not held:
        raise Refusal("wrong-status", "its nonce has been mined, so it cannot be cancelled")
    return range(min(held), min(nonce + 1 for nonce in held if nonce + 1 not in held))


def _self_send(db: Db, intent: Intent, nonce: int, quote: Quote) -> Json:
    on_nonce = bindings.on_nonce(db, intent.chain_id, intent.signer, nonce)
    pending = [binding for binding in on_nonce if binding.state == "forwarded"]
    rivals = [binding.transaction for binding in pending]
    own = [b.transaction for b in pending if intents.get(db, b.intent_id).kind == "cancel"]
    fee, tip = _outbidding([rival for rival in rivals if rival not in own], quote)
    # No limit stops a cancellation, so asking again raises its price only with the market's.
    if own and own[-1].max_fee_per_gas >= fee and own[-1].max_priority_fee_per_gas >= tip:
        return own[-1].to_json()
    fee, tip = _outbidding(rivals, quote)
    fields = {"to": str(intent.signer), "nonce": hex(nonce)}
    if all(rival.type <= ACCESS_LIST for rival in rivals):
        return fields | {"gasPrice": hex(fee)}
    return fields | {"maxFeePerGas": hex(fee), "maxPriorityFeePerGas": hex(tip)}


def _outbidding(rivals: Sequence[Transaction], quote: Quote) -> tuple[int, int]:
    """The least fee and tip that replace them all, and meet the market."""
    tip = max([quote.tip, *(raised(rival.max_priority_fee_per_gas) for rival in rivals)])
    return max([quote.gas_price, tip, *(raised(rival.max_fee_per_gas) for rival in rivals)]), tip
