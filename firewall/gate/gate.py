"""The gate: match a live intent, check it again, write it down, and only then let it out."""

from functools import partial

from decoders.primitives import to_hex
from firewall import lifecycle
from firewall.breaker import require_untripped
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.judge import Judgement, judge, judge_later, require_in_date
from firewall.decision.report import Denied, findings_verdict, standing_findings, unless_denied
from firewall.decision.request import Request
from firewall.decision.world import Observation, Recorded
from firewall.gate import matching
from firewall.gate.matching import Match, Miss, Presented
from firewall.gate.ordering import Ordering
from firewall.mandates.enforcement import require_mandate
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit, bindings, cases, intents, protected
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent, Status
from firewall.store.protected import Protected
from firewall.strict_json import Json
from firewall.text import iso_time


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

    async def release(
        self, found: Match, chain: Chain, sent_hash: bytes | None, *, in_turn: bool = True
    ) -> Judgement:
        """When this returns, the release is on disk. Raises Refusal or Denied.

        `sent_hash` is None for what is yet to be signed. What is only signed need not be `in_turn`.
        """
        settings, in_turn = self._runtime.settings, in_turn and found.intent.waits_its_turn
        if found.binding.nonces and in_turn:
            await self.ordering.wait_for_turn(chain, found.binding, settings.config.nonce_gap_wait)
        judgement = await self._judge_again(found, chain)
        approval_lasts = settings.config.lifetimes.approved
        await self._runtime.store.write(
            lambda db: _commit(db, found, judgement, sent_hash, in_turn, approval_lasts)
        )
        return judgement

    async def _match(self, presented: Presented) -> Match | Miss:
        return await self._runtime.store.look(lambda db: matching.match(db, presented, now()))

    async def _judge_again(self, found: Match, chain: Chain) -> Judgement:
        """The time, the producers and the packs may all have changed since it was validated."""
        settings = self._runtime.settings
        if recent := self._decider.recent.find(found.intent.event_id, settings):
            judgement = judge_later(recent, settings.config, now())
        else:
            request, world = await self._runtime.store.read(partial(_recalled, found.intent))
            judgement = await judge(request, world, settings, chain.config, now())
        verdict = findings_verdict(standing_findings(judgement, found.intent.approval))
        if verdict["decision"] == "hold":
            cause = f"{verdict['code']} holds it now, so validate it again to ask for approval"
            raise Refusal("approval-required", cause, intentId=found.intent.id, retry="reprepare")
        policy_hash = judgement.policy.policy.hash
        require_allowed(verdict | {"intentId": found.intent.id, "policyHash": policy_hash})
        return judgement


def require_allowed(verdict: Json) -> Json:
    """For a caller that cannot take "hold" as an answer."""
    if verdict["decision"] == "hold":
        raise Denied.until_approved(verdict)
    return unless_denied(verdict)


def _recalled(intent: Intent, db: Db) -> tuple[Request, Recorded]:
    inputs = cases.inputs(db, intent.event_seq)
    observation = Observation.from_json(inputs["observation"])
    return Request.from_json(inputs["request"]), Recorded(observation)


def require_unstopped(db: Db, found: Match, judgement: Judgement, now: int) -> None:
    """By what can change at any moment: the breaker, the time and the mandates."""
    require_untripped(db, found.intent.agent, judgement.request.kind)
    require_in_date(None, found.intent.not_after, now)
    require_mandate(db, judgement, found.binding, now)


def _require_lifetime_if_reported(db: Db, intent: Intent, approval_lasts: int, now: int) -> None:
    """A report is only the agent's word, so it buys no more time at the gate."""
    if not intent.is_pending:
        return
    times = {event["type"]: event["at"] for event in audit.of_intent(db, intent.id)}
    if "reported" not in times or "released" in times:
        return
    # Validating again renews `expires_at`, but must not renew the operator's approval.
    has_lapsed = "approval" in times and times["approval"] < iso_time(now - approval_lasts)
    if has_lapsed or now > intent.expires_at:
        cause = f"intent {intent.id} was reported as sent, but did not pass the gate in time"
        raise Refusal("expired", cause, intentId=intent.id)


def _commit(
    db: Db,
    found: Match,
    judgement: Judgement,
    sent_hash: bytes | None,
    in_turn: bool,
    approval_lasts: int,
) -> None:
    moment = now()
    lifecycle.expire_overdue(db, moment)
    intent = intents.get(db, found.intent.id)
    binding = next(each for each in intent.bindings if each.id == found.binding.id)
    _require_lifetime_if_reported(db, intent, approval_lasts, moment)
    if binding.state == "void" or intent.is_mismatched:
        raise matching.ended(intent)
    require_unstopped(db, found, judgement, moment)
    mark_as_left(db, intent, binding, sent_hash, moment, in_turn=in_turn)
    if judgement.request.is_repeatable:
        intents.drop_replay_keys(db, intent.id)
    audit.append(
        db,
        "released",
        moment,
        agent=intent.agent,
        intentId=intent.id,
        chainId=intent.chain_id,
        form=binding.signable.form,
        intentHash=binding.signable.body.get("intentHash"),
        digest=to_hex(binding.signable.digest),
        hash=sent_hash and to_hex(sent_hash),
        policyHash=judgement.policy.policy.hash,
    )


def mark_as_left(
    db: Db, intent: Intent, binding: Binding, sent_hash: bytes | None, now: int, *, in_turn: bool
) -> None:
    """`in_turn` says that the node has been seen to have every earlier nonce."""
    if binding.state == "unsent":
        is_message = binding.signable.form == "signature"
        bindings.set_state(db, [binding], "signed" if is_message else "forwarded")
        status: Status = "confirmed" if is_message else "broadcasted"
        intents.set_status(db, intent.id, status, is_waiting=len(intent.unsent) > 1)
    if binding.nonces and (in_turn or binding.is_next):
        # An agent with no listed accounts has each protected from its first send.
        # One on a far nonce does not count, since it would leave all below it unwatched.
        first = Protected(intent.chain_id, intent.signer, intent.agent, binding.nonces.start)
        protected.add(db, first)
    if binding.yields:
        bindings.set_yields(db, [binding], False)
    if sent_hash:
        bindings.add_send(db, binding, sent_hash, now)


def note_failed_send(db: Db, found: Match, sent_hash: bytes | None, cause: str) -> None:
    """It may be in a pool all the same, so its intent stands. Only its nonce is offered again."""
    bindings.set_yields(db, [found.binding], True)
    members = {"agent": found.intent.agent, "intentId": found.intent.id}
    audit.append(
        db, "send-failed", now(), **members, hash=sent_hash and to_hex(sent_hash), cause=cause
    )
