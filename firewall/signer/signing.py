"""Signing through the gate: only for a live intent, and only once its release is on disk."""

import asyncio
from typing import Any
from weakref import WeakValueDictionary

from decoders.model import Malformed
from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from decoders.raw_transaction import decode_signed
from decoders.recovery import recover_address
from firewall import lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.decoding import decode_request
from firewall.decision.report import unless_denied
from firewall.decision.request import Request
from firewall.gate.forwarding import Forwarder
from firewall.gate.gate import Gate, require_allowed
from firewall.gate.matching import Match, Presented
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.signer import requests
from firewall.signer.keys import Signer
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.strict_json import Json


class Signing:
    def __init__(
        self, runtime: Runtime, decider: Decider, gate: Gate, forwarder: Forwarder
    ) -> None:
        self._runtime = runtime
        self._decider = decider
        self._gate = gate
        self._forwarder = forwarder
        self._turns: WeakValueDictionary[tuple[int, bytes], asyncio.Lock] = WeakValueDictionary()

    def signer_of(self, agent: str, account: Address | None = None) -> Signer:
        signer = self._runtime.settings.signers.get(agent)
        if signer is None:
            raise Refusal("method-not-allowed", "the firewall holds no key for this agent")
        if account is not None and account not in signer.accounts:
            raise Refusal("account-not-allowed", f"{account} is not {agent}'s account")
        return signer

    def turn(self, request: Request) -> asyncio.Lock:
        """Held from validation to sending, so that two equal payments are not taken for one."""
        return self._turns.setdefault((request.chain_id, request.signer), asyncio.Lock())

    async def carry_out(self, request: Request, chain: Chain) -> Json:
        """Validates an envelope and, unless it is held, signs and sends all of it."""
        self.signer_of(request.agent, request.signer)
        async with self.turn(request):
            verdict = unless_denied(await self._decider.decide(request, chain))
            if verdict["decision"] == "hold":
                return verdict
            if request.kind != "signature":
                return await self.send_intent(verdict["intentId"], chain)
            signature = await self._sign_message(
                request, chain, parse_bytes(verdict["digest"]), None
            )
        return await self._view(verdict["intentId"]) | {"signed": signature}

    async def send_intent(self, intent_id: str, chain: Chain) -> Json:
        """Signs and sends each of its transactions that the node does not have yet."""
        intent = await self._runtime.store.read(lambda db: intents.get(db, intent_id))
        for binding in intent.current:
            if binding.state == "unsent" or (binding.state == "forwarded" and binding.yields):
                await self._send(intent.agent, chain, binding)
        return await self._view(intent_id)

    async def send_transaction(self, agent: str, chain: Chain, fields: Any) -> Any:
        request = await self._bare_request(agent, chain, fields)
        async with self.turn(request):
            return await self._send(agent, chain, await self._binding_for(request, chain))

    async def sign_transaction(self, agent: str, chain: Chain, fields: Any) -> str:
        request = await self._bare_request(agent, chain, fields)
        async with self.turn(request):
            binding = await self._binding_for(request, chain)
            return to_hex((await self._sign(agent, chain, binding, in_turn=False))[1])

    async def sign_message(self, agent: str, chain: Chain, options: Json) -> str:
        settings, chain_id = self._runtime.settings, await chain.node.chain_id()
        request = Request.build(agent, chain_id, "bare-signature", None, options)
        registry = settings.policy_of(agent).registry(chain_id, chain.config)
        decoded = decode_request(request, (), None, registry, settings.config.limits.decoding)
        assert decoded.signature is not None
        bare = request if settings.judges_bare(agent) else None
        return await self._sign_message(request, chain, decoded.signature.digest, bare)

    async def _bare_request(self, agent: str, chain: Chain, fields: Any) -> Request:
        accounts = self.signer_of(agent).accounts
        named = fields.get("from") if isinstance(fields, dict) else None
        try:
            account = accounts[0] if named is None and len(accounts) == 1 else parse_address(named)
        except ValueError as error:
            raise Refusal("invalid-params", f"from {error}") from None
        self.signer_of(agent, account)
        return Request.of_transaction(agent, await chain.node.chain_id(), account, fields)

    async def _binding_for(self, request: Request, chain: Chain) -> Binding:
        """The validated transaction that the caller means, validated here if that is allowed."""
        store = self._runtime.store
        meant = await store.write(lambda db: requests.find_meant(db, request, now()))
        if meant and meant.repriced is None:
            return meant.binding
        if meant is None and (complete := requests.complete_transaction(request)):
            # With every field given, the gate can tell a swap from something new.
            digest = complete.signing_hash()
            presented = Presented(request.agent, request.chain_id, request.signer, digest, complete)
            bare = request if self._runtime.settings.judges_bare(request.agent) else None
            return (await self._gate.find(presented, chain, bare)).binding
        if meant is None and not self._runtime.settings.judges_bare(request.agent):
            raise Refusal("no-intent", f"nothing like this was validated for {request.signer}")
        wanted = (meant and meant.repriced) or request
        verdict = require_allowed(await self._decider.decide(wanted, chain))
        intent = await store.read(lambda db: intents.get(db, verdict["intentId"]))
        return intent.current[meant.binding.position if meant else 0]

    async def _send(self, agent: str, chain: Chain, binding: Binding) -> Any:
        found, raw, sent_hash = await self._sign(agent, chain, binding, in_turn=True)
        call = ("eth_sendRawTransaction", (to_hex(raw),))
        return await self._forwarder.forward(chain.node, call, found, sent_hash)

    async def _sign(
        self, agent: str, chain: Chain, binding: Binding, *, in_turn: bool
    ) -> tuple[Match, bytes, bytes]:
        signer = self.signer_of(agent, binding.signer)
        presented = Presented(agent, binding.chain_id, binding.signer, binding.signable.digest)
        found = await self._gate.find(presented, chain, None)
        await self._gate.release(found, chain, None, in_turn=in_turn)
        try:
            raw = await signer.sign_transaction(found.binding.signable.body["transaction"])
            sent_hash = _checked_hash(raw, found.binding)
        except Refusal as refusal:
            await self._forwarder.note_failure(found, None, refusal.cause)
            raise
        await self._runtime.store.write(
            lambda db: bindings.add_send(db, found.binding, sent_hash, now())
        )
        return found, raw, sent_hash

    async def _sign_message(
        self, request: Request, chain: Chain, digest: bytes, bare: Request | None
    ) -> str:
        signer = self.signer_of(request.agent, request.signer)
        presented = Presented(request.agent, request.chain_id, request.signer, digest)
        found = await self._gate.find(presented, chain, bare)
        message = requests.validated_message(Request.from_json(found.inputs["request"]))
        await self._gate.release(found, chain, None)
        signature = await signer.sign_message(request.signer, digest, message)
        return to_hex(_checked_signature(signature, digest, request.signer))

    async def _view(self, intent_id: str) -> Json:
        return await self._runtime.store.read(
            lambda db: lifecycle.view(db, intents.get(db, intent_id))
        )


def _checked_hash(raw: bytes, binding: Binding) -> bytes:
    """A signer may pick its own nonce or fees, so its answer is not taken on trust."""
    try:
        signed = decode_signed(raw)
    except Malformed as fault:
        raise Refusal("signer-failed", f"the signer's answer is no transaction: {fault}") from None
    if (signed.sender, signed.transaction.signing_hash()) != (
        binding.signer,
        binding.signable.digest,
    ):
        raise Refusal("signer-failed", "the signer signed something other than what was validated")
    return signed.hash


def _checked_signature(signature: bytes, digest: bytes, account: Address) -> bytes:
    if len(signature) == 65 and signature[64] in (0, 1, 27, 28):
        r, s, parity = (
            int.from_bytes(signature[:32]),
            int.from_bytes(signature[32:64]),
            signature[64] % 27,
        )
        if recover_address(digest, r, s, parity) == account:
            return signature[:64] + bytes([27 + parity])
    raise Refusal("signer-failed", "the signer signed something other than what was validated")
