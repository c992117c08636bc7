"""Signing through the gate: only for a live intent, and only once its release is on disk."""

from functools import partial
from typing import Any

from decoders.model import Malformed
from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from decoders.raw_transaction import decode_signed
from decoders.recovery import recover_address
from firewall import lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.decoding import decode_request
from firewall.decision.judge import Judgement
from firewall.decision.report import unless_denied
from firewall.decision.request import Request, request_of
from firewall.decision.route import call_of
from firewall.decision.stopped import require_not_stopped
from firewall.gate.forwarding import Forwarder, InDoubt
from firewall.gate.gate import Gate, require_allowed, require_unstopped
from firewall.gate.matching import Match, Presented
from firewall.node.errors import NodeError, answer
from firewall.offload import compute
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.signer import requests
from firewall.signer.keys import Signer
from firewall.signer.turns import Turns
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json


class Signing:
    def __init__(
        self, runtime: Runtime, decider: Decider, gate: Gate, forwarder: Forwarder
    ) -> None:
        self._runtime = runtime
        self._decider = decider
        self._gate = gate
        self._forwarder = forwarder
        self.turns = Turns(runtime)

    def signer_of(self, agent: str, account: Address | None = None) -> Signer:
        signer = self._runtime.settings.signers.get(agent)
        if signer is None:
            raise Refusal("method-not-allowed", "the firewall holds no key for this agent")
        if account is not None and account not in signer.accounts:
            raise Refusal("account-not-allowed", f"{account} is not {agent}'s account")
        return signer

    def account_of(self, agent: str, named: Any) -> Address:
        """The account that a request's `from` names, or else the agent's only one."""
        accounts = self.signer_of(agent).accounts
        try:
            return accounts[0] if named is None and len(accounts) == 1 else parse_address(named)
        except ValueError as error:
            raise Refusal("invalid-params", f"from {error}") from None

    async def carry_out(self, request: Request, chain: Chain) -> Json:
        """Validates an envelope and, unless it is held, signs and sends all of it."""
        self.signer_of(request.agent, request.signer)
        if request.kind == "signature":
            return await self._sign_envelope(request, chain)

        async def choose() -> Intent:
            return await self._intent(unless_denied(await self._decider.decide(request, chain)))

        async with self.turns.to_send(request.chain_id, request.signer, choose) as intent:
            for binding in intent.current:
                if requests.is_unsent_or_failed(binding):
                    await self.send(request.agent, chain, binding)
        return await self._view(intent.id)

    async def allowed_intent(self, request: Request, chain: Chain) -> Intent:
        """Raises Denied, for a hold too."""
        return await self._intent(require_allowed(await self._decider.decide(request, chain)))

    async def send_transaction(self, agent: str, chain: Chain, fields: Any) -> str:
        request = await self._bare_request(agent, chain, fields)
        choose = partial(self._binding_for, request, chain)
        async with self.turns.to_send(request.chain_id, request.signer, choose) as binding:
            try:
                return await self.send(agent, chain, binding)
            except InDoubt as doubt:
                if self._runtime.settings.judges_bare(agent) and request.is_repeatable:
                    raise _only_with_its_nonce(doubt, binding) from None
                raise

    async def sign_transaction(self, agent: str, chain: Chain, fields: Any) -> str:
        request = await self._bare_request(agent, chain, fields)
        async with self.turns.lock(request.chain_id, request.signer):
            binding = await self._binding_for(request, chain)
            return to_hex((await self._sign(agent, chain, binding, in_turn=False))[1])

    async def sign_message(self, agent: str, chain: Chain, options: Json) -> str:
        settings, chain_id = self._runtime.settings, await chain.node.chain_id()
        request = Request.build(agent, chain_id, "bare-signature", None, options)
        registry = settings.policy_of(agent).registry(chain_id, chain.config)
        limits = settings.config.limits.decoding
        decoded = await compute(request.size, decode_request, request, (), None, registry, limits)
        assert decoded.signature is not None
        bare = request if settings.judges_bare(agent) else None
        return (await self._sign_message(request, chain, decoded.signature.digest, bare))[1]

    async def send(self, agent: str, chain: Chain, binding: Binding) -> str:
        """The hash of the transaction, once the node has it."""
        if binding.has_left and (known := await self._hash_at_node(chain, binding)):
            await self._runtime.store.write(lambda db: bindings.set_yields(db, [binding], False))
            return known
        found, raw, sent_hash = await self._sign(agent, chain, binding, in_turn=True)
        call = ("eth_sendRawTransaction", (to_hex(raw),))
        try:
            await self._forwarder.forward(chain.node, call, found, sent_hash)
        except NodeError as error:
            if error.is_rejection:
                raise
            if not error.is_already_known:
                # The caller has no bytes to repeat, and would take an error to mean "not sent".
                raise InDoubt(f"the node answered: {error}", found.intent.id, sent_hash) from None
        return to_hex(sent_hash)

    async def _sign_envelope(self, request: Request, chain: Chain) -> Json:
        # Before it is allowed, since from then on it counts as spent.
        requests.validated_message(request)
        async with self.turns.lock(request.chain_id, request.signer):
            # If the signer failed or the reply was lost, the same message may be signed again.
            digest = await self._runtime.store.read(
                lambda db: requests.released_digest(db, request)
            )
            if digest is None:
                verdict = unless_denied(await self._decider.decide(request, chain))
                if verdict["decision"] == "hold":
                    return verdict
                digest = parse_bytes(verdict["digest"])
            intent_id, signature = await self._sign_message(request, chain, digest, None)
        return await self._view(intent_id) | {"signed": signature}

    async def _bare_request(self, agent: str, chain: Chain, fields: Any) -> Request:
        account = self.account_of(agent, fields.get("from") if isinstance(fields, dict) else None)
        self.signer_of(agent, account)
        return Request.of_transaction(agent, await chain.node.chain_id(), account, fields)

    async def _binding_for(self, request: Request, chain: Chain) -> Binding:
        """The validated transaction that the caller means, validated here if that is allowed."""
        store = self._runtime.store
        meant = await store.write(lambda db: requests.find_meant(db, request, now()))
        if meant and meant.again is None:
            return meant.binding
        if meant is None:
            asked = (request.agent, request.chain_id, [call_of(request, *request.wishes)])
            await store.look(lambda db: require_not_stopped(db, *asked, now()))
        if meant is None and (complete := requests.complete_transaction(request)):
            # With every field given, the gate can tell a swap from something new.
            digest = complete.signing_hash()
            presented = Presented(request.agent, request.chain_id, request.signer, digest, complete)
            bare = request if self._runtime.settings.judges_bare(request.agent) else None
            return (await self._gate.find(presented, chain, bare)).binding
        if meant is None and not self._runtime.settings.judges_bare(request.agent):
            raise Refusal("no-intent", f"nothing like this was validated for {request.signer}")
        intent = await self.allowed_intent((meant and meant.again) or request, chain)
        return intent.current[meant.binding.position if meant else 0]

    async def _hash_at_node(self, chain: Chain, binding: Binding) -> str | None:
        """A send that seemed to fail may have arrived, and a signer need not sign alike twice."""
        sent = await self._runtime.store.read(lambda db: bindings.sent_hashes(db, binding))
        hashes = list(map(to_hex, sent))
        found = await chain.node.batch([("eth_getTransactionByHash", (each,)) for each in hashes])
        return next((each for each, seen in zip(hashes, found, strict=True) if answer(seen)), None)

    async def _sign(
        self, agent: str, chain: Chain, binding: Binding, *, in_turn: bool
    ) -> tuple[Match, bytes, bytes]:
        signer = self.signer_of(agent, binding.signer)
        presented = Presented(agent, binding.chain_id, binding.signer, binding.signable.digest)
        found = await self._gate.find(presented, chain, None)
        judgement = await self._gate.release(found, chain, None, in_turn=in_turn)
        try:
            raw = await signer.sign_transaction(found.binding.signable.body["transaction"])
            sent_hash = _checked_hash(raw, found.binding)
            await self._runtime.store.write(partial(_let_out, found, judgement, sent_hash))
        except Refusal as refusal:
            await self._forwarder.note_failure(found, None, refusal.cause)
            raise
        return found, raw, sent_hash

    async def _sign_message(
        self, request: Request, chain: Chain, digest: bytes, bare: Request | None
    ) -> tuple[str, str]:
        """Its intent's id, and the signature."""
        signer = self.signer_of(request.agent, request.signer)
        presented = Presented(request.agent, request.chain_id, request.signer, digest)
        found = await self._gate.find(presented, chain, bare)
        if found.binding.signable.form != "signature":
            # An operation for EntryPoint 0.8 is typed data.
            raise Refusal("invalid-params", "the firewall does not sign user operations")
        judged = await self._runtime.store.read(partial(request_of, intent=found.intent))
        message = requests.validated_message(judged)
        judgement = await self._gate.release(found, chain, None)
        signature = await signer.sign_message(request.signer, digest, message)
        signature = _checked_signature(signature, digest, request.signer)
        await self._runtime.store.write(partial(_let_out, found, judgement, None))
        return found.intent.id, to_hex(signature)

    async def _intent(self, verdict: Json) -> Intent:
        return await self._runtime.store.read(lambda db: intents.get(db, verdict["intentId"]))

    async def _view(self, intent_id: str) -> Json:
        return await self._runtime.store.read(
            lambda db: lifecycle.view(db, intents.get(db, intent_id))
        )


def _only_with_its_nonce(unanswered: InDoubt, binding: Binding) -> Refusal:
    """Once it is mined, the same request would be judged as a new payment."""
    nonce, details = hex(binding.nonces.start), unanswered.details
    cause = (
        f"{unanswered.fault}, but it may have been accepted as {details['txHash']}:"
        f" so as not to pay twice, send it again only with nonce {nonce}"
    )
    return Refusal(unanswered.code, cause, **details, nonce=nonce, retry="reprepare")


def _let_out(found: Match, judgement: Judgement, sent_hash: bytes | None, db: Db) -> None:
    """A remote signer can take a minute, in which the operator may have stopped the agent."""
    require_unstopped(db, found, judgement, now())
    if sent_hash:
        bindings.add_send(db, found.binding, sent_hash, now())


def _checked_hash(raw: bytes, binding: Binding) -> bytes:
    """A signer may pick its own nonce or fees, so its answer is not taken on trust."""
    try:
        signed = decode_signed(raw)
    except Malformed as fault:
        raise Refusal("signer-failed", f"the signer's answer is no transaction: {fault}") from None
    if (signed.sender, signed.signing_hash) != (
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
