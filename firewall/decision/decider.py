"""Takes a request down the decision path against a live node, and records the outcome."""

import asyncio
from functools import partial
from weakref import WeakValueDictionary

from firewall import lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.judge import judge
from firewall.decision.live import LiveWorld, Prior
from firewall.decision.recent import RecentJudgements
from firewall.decision.record import Proposal, Stale, record
from firewall.decision.replay import is_own
from firewall.decision.request import Request
from firewall.decision.world import Observation
from firewall.offload import compute
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import cases, intents
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json

_ATTEMPTS = 8


class Decider:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self.recent = RecentJudgements()
        # These only spare retries. `record` is what keeps two decisions from crossing.
        self._turns: WeakValueDictionary[tuple[int, bytes], asyncio.Lock] = WeakValueDictionary()

    async def decide(self, request: Request, chain: Chain) -> Json:
        """The verdict, with an intent unless it denies. Raises Refusal or Denied."""
        verdict = await self._decide(request, chain)
        if verdict["decision"] != "deny":
            # A denial is counted where all refusals are.
            self._runtime.decisions[
                request.agent, verdict["decision"], verdict.get("code", "")
            ] += 1
        return verdict

    async def explain(self, request: Request, chain: Chain) -> Json:
        """The same, with nothing kept."""
        verdict = await self._decide(request, chain, commit=False)
        kept = ("intentId", "status", "createdAt", "expiresAt", "eventId", "txHashes")
        return {key: value for key, value in verdict.items() if key not in kept}

    async def approve(self, intent_id: str, note: str | None) -> Json:
        """Judges a held intent afresh, excusing only what held it."""

        def read(db: Db) -> tuple[Intent, Json]:
            lifecycle.expire_overdue(db, now())
            intent = lifecycle.find(db, intent_id)
            return intent, cases.inputs(db, intent.event_seq)

        held, inputs = await self._runtime.store.write(read)
        chain = await self._runtime.chain(held.chain_id)
        request = Request.from_json(inputs["request"])
        return await self._decide(request, chain, approving=held, note=note or "")

    async def _decide(
        self,
        request: Request,
        chain: Chain,
        *,
        commit: bool = True,
        approving: Intent | None = None,
        note: str | None = None,
    ) -> Json:
        store = self._runtime.store
        await compute(request.size, lambda: request.lookup_keys)
        async with self._turns.setdefault((request.chain_id, request.signer), asyncio.Lock()):
            for _ in range(_ATTEMPTS):
                settings = self._runtime.settings
                found, inputs = await store.look(partial(_find_prior, request=request))
                prior, merged, approved = None, request, None
                if found:
                    prior, approved = Prior(found, _observed(found, inputs)), found.approval
                if inputs and request.envelope:
                    merged = request.after(inputs["request"]["options"])
                if approving:
                    current = await store.read(partial(intents.get, intent_id=approving.id))
                    lifecycle.require_held(current)
                    if found != current:
                        continue
                    approved = inputs and inputs["terms"]
                world = LiveWorld(chain, store, prior)
                judgement = await judge(merged, world, settings, chain.config, now())
                proposal = Proposal(judgement, world.placement, found, approved, note)
                admit = self._runtime.refusals.admit if commit else lambda *_: True
                write = partial(
                    record, proposal=proposal, config=settings.config, admit_denial=admit
                )
                try:
                    verdict = await store.write(partial(write, now=now()), commit=commit)
                except Stale:
                    continue
                if commit and verdict["decision"] == "allow":
                    self.recent.keep(verdict["eventId"], judgement, settings)
                return verdict
        raise Refusal("nonce-unavailable", "the account's queue kept changing during validation")


def _find_prior(db: Db, request: Request) -> tuple[Intent | None, Json | None]:
    """The intent that holds one of the request's keys and, if it is its own, that one's inputs."""
    lifecycle.expire_overdue(db, now())
    found = intents.with_replay_key(db, request.lookup_keys)
    if found and found.status == "rejected" and request.is_repeatable and found.expires_at < now():
        # Otherwise one rejection would forbid that payment for ever.
        intents.drop_replay_keys(db, found.id)
        found = None
    return found, cases.inputs(db, found.event_seq) if found and is_own(found, request) else None


def _observed(intent: Intent, inputs: Json | None) -> Observation | None:
    # A held intent was given no transactions, so its old nonce and fees bind nothing.
    if inputs is None or intent.status == "approval_pending":
        return None
    return Observation.from_json(inputs["observation"])
