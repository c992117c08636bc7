"""Taking an intent back."""

from decoders.transaction import ACCESS_LIST, Transaction
from firewall import lifecycle
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.fees import raised
from firewall.decision.request import Request
from firewall.node.errors import quantity
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json


async def cancel(runtime: Runtime, decider: Decider, agent: str, intent_id: str) -> Json:
    """Releases what is unsent. If a transaction is pending, validates a self-send to replace it."""

    def release(db: Db) -> tuple[Intent, Json]:
        lifecycle.expire_overdue(db, now())
        intent = lifecycle.find(db, intent_id, agent)
        if intent.is_waiting:
            lifecycle.close(db, intent, "failed", "cancelled", "the agent cancelled it", now())
        elif not _pending(intent) and (intent.has_left or intent.status == "rejected"):
            raise Refusal(
                "wrong-status", f"this intent is {intent.status}, and cannot be cancelled"
            )
        return intent, lifecycle.view(db, intents.get(db, intent_id))

    intent, verdict = await runtime.store.write(release)
    if not _pending(intent):
        return verdict
    chain = await runtime.chain(intent.chain_id)
    replies = await chain.node.batch(
        [("eth_getTransactionCount", (str(intent.signer), "latest")), ("eth_gasPrice", ())]
    )
    mined, price = map(quantity, replies)
    unmined = [b.transaction for b in _pending(intent) if b.nonces.start >= mined]
    if not unmined:
        raise Refusal("wrong-status", "its nonce has been mined, so it cannot be cancelled")
    nonce = min(transaction.nonce for transaction in unmined)
    self_send = {"to": str(intent.signer), "nonce": hex(nonce)}
    self_send |= _outbidding([each for each in unmined if each.nonce == nonce], price)
    request = Request.of_transaction(agent, intent.chain_id, intent.signer, self_send, "cancel")
    return await decider.decide(request, chain) | {"cancels": intent.id}


def _pending(intent: Intent) -> list[Binding]:
    return [b for b in intent.bindings if b.state == "forwarded" and b.nonces]


def _outbidding(rivals: list[Transaction], gas_price: int) -> dict[str, str]:
    fee = max(gas_price, *(raised(rival.max_fee_per_gas) for rival in rivals))
    if all(rival.type <= ACCESS_LIST for rival in rivals):
        return {"gasPrice": hex(fee)}
    tip = max(raised(rival.max_priority_fee_per_gas) for rival in rivals)
    return {"maxFeePerGas": hex(fee), "maxPriorityFeePerGas": hex(tip)}
