"""The gate: match a live intent, check it again, write it down, and only then let it out."""

from dataclasses import replace
from functools import partial

from decoders.primitives import to_hex
from firewall import lifecycle
from firewall.breaker import require_untripped
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.judge import judge, require_in_date
from firewall.decision.report import Denied, findings_verdict, standing_findings
from firewall.decision.request import Request
from firewall.decision.world import Observation, Recorded
from firewall.gate import matching
from firewall.gate.matching import Match, Miss, Presented
from firewall.gate.ordering import Ordering
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit, bindings, intents, protected
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.protected import Protected
from firewall.strict_json import Json


class Gate:
    def __init__(self, runtime: Runtime, decider: Decider) -> None:
        self._runtime = runtime
        self._decider = decider
        self.ordering = Ordering(runtime.store)

    async def find(self, presented: Presented, chain: Chain, bare: Request | None) -> Match:
        """`bare` is the request to judge if there is no intent. Raises Refusal or Denied."""
        found = await self._match(presented)
        if isinstance(found, Miss) and found.may_judge and bare:
            require_allowed(await self._decider.decide(bare, chain))
            found = await self._match(presented)
        if isinstance(found, Miss):
            raise found.refusal
        return found

    async def release(self, found: Match, chain: Chain, sent_hash: bytes) -> None:
        """When this returns, the release is on disk. Raises Refusal or Denied."""
        settings = self._runtime.settings
        if found.binding.nonces:
            await self.ordering.wait_for_turn(chain, found.binding, settings.config.nonce_gap_wait)
        policy_hash = await self._judge_again(found, chain)
        await self._runtime.store.write(partial(_commit, found, sent_hash, policy_hash))

    async def _match(self, presented: Presented) -> Match | Miss:
        return await self._runtime.store.write(lambda db: matching.match(db, presented, now()))

    async def _judge_again(self, found: Match, chain: Chain) -> str:
        """The time, the producers and the packs may all have changed since it was validated."""
        request = Request.from_json(found.inputs["request"])
        world = Recorded(Observation.from_json(found.inputs["observation"]))
        judgement = await judge(request, world, self._runtime.settings, chain.config, now())
        verdict = findings_verdict(standing_findings(judgement, found.intent.approval))
        if verdict["decision"] == "hold":
            cause = f"{verdict['code']} holds it now, so validate it again to ask for approval"
            raise Refusal("approval-required", cause, intentId=found.intent.id, retry="reprepare")
        policy_hash = judgement.policy.policy.hash
        require_allowed(verdict | {"intentId": found.intent.id, "policyHash": policy_hash})
        return policy_hash


def require_allowed(verdict: Json) -> Json:
    """For a caller that cannot take "hold" as an answer."""
    if verdict["decision"] == "deny":
        raise Denied(verdict)
    if verdict["decision"] == "hold":
        raise Denied.until_approved(verdict)
    return verdict


def _commit(found: Match, sent_hash: bytes, policy_hash: str, db: Db) -> None:
    moment = now()
    lifecycle.expire_overdue(db, moment)
    intent = intents.get(db, found.intent.id)
    binding = next(binding for binding in intent.bindings if binding.id == found.binding.id)
    require_untripped(db, intent.agent)
    require_in_date(None, intent.not_after, moment)
    if binding.state == "void":
        raise matching.ended(intent)
    if binding.state == "unsent":
        bindings.set_state(db, [binding], "forwarded")
        more_to_send = len(intent.unsent) > 1
        intents.save(db, replace(intent, status="broadcasted", is_waiting=more_to_send))
    if binding.nonces:
        # An agent with no listed accounts has each protected from its first send.
        first = Protected(intent.chain_id, intent.signer, intent.agent, binding.nonces.start)
        protected.add(db, first)
    bindings.set_yields(db, [binding], False)
    bindings.add_send(db, binding, sent_hash, moment)
    audit.append(
        db,
        "released",
        moment,
        agent=intent.agent,
        intentId=intent.id,
        chainId=intent.chain_id,
        form=binding.signable.form,
        intentHash=binding.signable.body.get("intentHash"),
        hash=to_hex(sent_hash),
        policyHash=policy_hash,
    )


def note_failed_send(db: Db, agent: str, binding: Binding, sent_hash: bytes, cause: str) -> None:
    """It may be in a pool all the same, so its intent stands. Only its nonce is offered again."""
    bindings.set_yields(db, [binding], True)
    members = {"agent": agent, "intentId": binding.intent_id, "hash": to_hex(sent_hash)}
    audit.append(db, "send-failed", now(), **members, cause=cause)
