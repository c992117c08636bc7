"""Giving back the budget of a signature that expired unused, as the chain shows."""

from contextlib import suppress
from typing import Any

from decoders import abi
from decoders.model import DecodedSignature
from decoders.primitives import Address
from decoders.registry import Registry
from firewall.chain import Chain
from firewall.clock import now
from firewall.mandates import ledger
from firewall.node.contract_calls import ask, returned_number
from firewall.node.errors import NodeUnavailable, quantity, record
from firewall.store import audit, intents, reservations
from firewall.store.database import Db, Store
from firewall.strict_json import Json

_AT_ONCE = 200
_FAR_FUTURE = 2**62


def unused_probe(
    signature: DecodedSignature, signer: Address, registry: Registry
) -> tuple[int | None, Json | None]:
    """The deadline, and a call whose answer then shows whether the signature was used."""
    fields, verifier = signature.fields, signature.domain.get("verifyingContract")
    if (
        not signature.movements
        or not verifier
        or (signature.deadline or _FAR_FUTURE) >= _FAR_FUTURE
    ):
        return None, None
    kind, probe = signature.primary_type or "", None
    if kind.endswith("WithAuthorization"):
        question = _call(
            verifier, "authorizationState(address,bytes32)", fields["from"], fields["nonce"]
        )
        probe = question | {"usedBits": 1}
    elif kind.endswith("TransferFrom") and verifier in registry.addresses("permit2"):
        word, bit = divmod(fields["nonce"], 256)
        question = _call(verifier, "nonceBitmap(address,uint256)", signer, word.to_bytes(abi.WORD))
        probe = question | {"usedBits": 1 << bit}
    elif kind == "Permit":
        question = _call(verifier, "nonces(address)", fields.get("owner") or fields["holder"])
        probe = question | {"usedAbove": fields["nonce"]}
    return signature.deadline, probe


async def refund_unused(store: Store, chain: Chain) -> None:
    chain_id = await chain.node.chain_id()
    due = await store.read(lambda db: reservations.due_probes(db, chain_id, now(), _AT_ONCE))
    if not due:
        return
    (head,) = await chain.node.batch([("eth_blockNumber", ())])
    final = hex(max(quantity(head) - chain.config.confirmations + 1, 0))
    (block,) = await chain.node.batch([("eth_getBlockByNumber", (final, False))])
    # The chain's clock decides whether a signature is dead, not ours.
    chain_time = quantity(record(block).get("timestamp"))
    dead = [(intent_id, probe) for intent_id, deadline, probe in due if deadline < chain_time]
    calls = [("eth_call", ({"to": probe["to"], "data": probe["data"]}, final)) for _, probe in dead]
    replies = await chain.node.batch(calls)
    unused = {}
    for (intent_id, probe), reply in zip(dead, replies, strict=True):
        # One that the node cannot answer is asked again, and holds up no other.
        with suppress(NodeUnavailable):
            unused[intent_id] = _is_unused(probe, reply)
    await store.write(lambda db: _conclude(db, unused))


def _call(contract: Address, declaration: str, *words: bytes) -> Json:
    _, (call, _block) = ask(contract, declaration, *words)
    return {"to": call["to"], "data": call["data"]}


def _is_unused(probe: Json, reply: Any) -> bool:
    value = returned_number(reply)
    if value is None:
        return False
    return not value & probe["usedBits"] if "usedBits" in probe else value <= probe["usedAbove"]


def _conclude(db: Db, unused: dict[str, bool]) -> None:
    for intent_id, is_unused in unused.items():
        reservation = reservations.find(db, intent_id)
        if reservation and is_unused:
            ledger.release(db, intent_id, now())
            members = {"intentId": intent_id, "mandateId": reservation.mandate_id}
            audit.append(db, "refund", now(), agent=intents.get(db, intent_id).agent, **members)
        else:
            reservations.drop_probe(db, intent_id)
