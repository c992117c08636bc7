"""Signed transactions and user operations, through the gate to the node."""

import contextlib
import json
from collections.abc import Sequence
from typing import Any

from decoders.model import Malformed
from decoders.primitives import to_hex
from decoders.raw_transaction import decode_signed
from firewall.chain import Chain
from firewall.decision.decoding import bind_operation
from firewall.decision.request import Request
from firewall.gate.gate import Gate, note_failed_send
from firewall.gate.matching import Match, Presented
from firewall.node.client import Node, RpcCall
from firewall.node.errors import NodeError, NodeUnavailable
from firewall.offload import compute
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store.bindings import Binding
from firewall.strict_json import dumps

_SECONDS_FOR_A_RECEIPT = 60


class InDoubt(Refusal):
    """A send that the node may have accepted."""

    def __init__(self, fault: str, intent_id: str, sent_hash: bytes) -> None:
        cause = f"{fault}; it may have been accepted, and sending it again is safe"
        super().__init__("node-unavailable", cause, intentId=intent_id, txHash=to_hex(sent_hash))
        self.fault = fault


class Forwarder:
    def __init__(self, runtime: Runtime, gate: Gate) -> None:
        self._runtime = runtime
        self._gate = gate

    async def send_transaction(
        self,
        agent: str,
        chain: Chain,
        raw: bytes,
        method: str = "eth_sendRawTransaction",
        more_params: Sequence[int] = (),
    ) -> Any:
        """The node's answer. Raises Refusal, Denied or the node's own NodeError."""
        try:
            signed = await compute(len(raw), decode_signed, raw)
        except Malformed as fault:
            raise Refusal("malformed-transaction", str(fault)) from None
        transaction, chain_id = signed.transaction, await chain.node.chain_id()
        if transaction.chain_id != chain_id:
            named = "any chain" if transaction.chain_id is None else f"chain {transaction.chain_id}"
            raise Refusal(
                "chain-mismatch", f"it is signed for {named}, and this is chain {chain_id}"
            )
        bare = None
        if self._runtime.settings.judges_bare(agent):
            bare = Request.of_transaction(agent, chain_id, signed.sender, transaction.to_json())
        presented = Presented(agent, chain_id, signed.sender, signed.signing_hash, transaction)
        found = await self._gate.find(presented, chain, bare)
        await self._gate.release(found, chain, signed.hash)
        call = (method, (to_hex(raw), *more_params))
        return await self.forward(chain.node, call, found, signed.hash)

    async def send_operation(self, agent: str, chain: Chain, given: Any, entry_point: Any) -> Any:
        if chain.bundler is None:
            raise Refusal("method-not-allowed", "this chain has no bundler in the configuration")
        chain_id = await chain.node.chain_id()
        registry = self._runtime.settings.policy_of(agent).registry(chain_id, chain.config)
        bound = bind_operation(given, entry_point, registry)
        signable = bound.signable
        bare = None
        if self._runtime.settings.judges_bare(agent):
            options = {key: signable.body[key] for key in ("userOperation", "entryPoint")}
            options["from"] = str(bound.operation.sender)
            bare = Request.build(agent, chain_id, "bare-transaction", None, options)
        presented = Presented(agent, chain_id, bound.operation.sender, signable.digest)
        found = await self._gate.find(presented, chain, bare)
        # In version 0.8, a factory and an EIP-7702 delegate at the same address hash alike.
        if found.binding.signable != signable:
            cause = f"the user operation differs from that of intent {found.intent.id}"
            raise Refusal("intent-hash-mismatch", cause, intentId=found.intent.id)
        await self._gate.release(found, chain, signable.digest)
        call = ("eth_sendUserOperation", (bound.operation.to_json(), str(bound.entry_point)))
        return await self.forward(chain.bundler, call, found, signable.digest)

    async def forward(self, node: Node, call: RpcCall, found: Match, sent_hash: bytes) -> Any:
        """Only for what the gate has released."""
        method, params = call
        seconds = node.timeout + (_SECONDS_FOR_A_RECEIPT if method.endswith("Sync") else 0)
        try:
            result = await node.call(
                method, *params, seconds=seconds, not_after=found.intent.not_after
            )
        except NodeError as error:
            result = await _lost_answer(node, method, found.binding, sent_hash, error)
            if result is None:
                shown = _without_signed_bytes(error, params[0])
                if not error.is_already_known:
                    await self.note_failure(found, sent_hash, str(shown))
                    if error.is_about_a_copy:
                        fault = f"one try failed, and the next got: {shown}"
                        raise InDoubt(fault, found.intent.id, sent_hash) from None
                raise shown from None
        except NodeUnavailable as failure:
            await self.note_failure(found, sent_hash, failure.cause)
            raise InDoubt(failure.cause, found.intent.id, sent_hash) from None
        if found.binding.nonces and found.intent.waits_its_turn:
            self._gate.ordering.note_accepted(found.binding)
        return result

    async def note_failure(self, found: Match, sent_hash: bytes | None, cause: str) -> None:
        # The caller needs the node's error more than ours, and the release is on disk already.
        with contextlib.suppress(Refusal):
            await self._runtime.store.write(
                lambda db: note_failed_send(db, found, sent_hash, cause)
            )


async def _lost_answer(
    node: Node, method: str, binding: Binding, sent_hash: bytes, error: NodeError
) -> Any:
    """The answer to a transaction that the node has in spite of its error, or else None.

    The node client sends again when a reply is lost, and the error may be about that second copy.
    """
    # An agent that repeats its own send hears what any node would tell it.
    if not binding.nonces or (error.is_already_known and binding.has_left):
        return None
    sent, wants_receipt = to_hex(sent_hash), method.endswith("Sync")
    if error.is_already_known and not wants_receipt:
        return sent
    lookup = "eth_getTransactionReceipt" if wants_receipt else "eth_getTransactionByHash"
    try:
        known = await node.call(lookup, sent)
    except (NodeError, NodeUnavailable):
        return None
    if not isinstance(known, dict):
        return None
    return known if wants_receipt else sent


def _without_signed_bytes(error: NodeError, sent: Any) -> NodeError:
    """A node may quote them back. Errors end up in logs, and refused bytes stay valid."""
    secret = (sent["signature"] if isinstance(sent, dict) else sent)[2:]
    text = dumps(error.error)
    for spelling in filter(None, (secret, secret.upper())):
        text = text.replace(spelling, "...")
    return NodeError(json.loads(text))
