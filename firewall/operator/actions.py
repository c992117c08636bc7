"""What the operator can see and decide about intents, breakers and the policy."""

import asyncio
from importlib.metadata import version

from firewall import breaker, lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision import stopped
from firewall.decision.report import Denied
from firewall.mandates import questions
from firewall.node.errors import NodeUnavailable, quantity
from firewall.operator.server import Actions
from firewall.refusal import Refusal
from firewall.service import Service
from firewall.store import audit, breakers, cases, intents
from firewall.store.breakers import ALL_AGENTS
from firewall.store.database import Db
from firewall.store.offline import reading
from firewall.strict_json import Json
from firewall.text import excerpt

_REFUSALS = [("decision", "deny"), ("refusal", "deny")]


class Operator:
    def __init__(self, service: Service) -> None:
        self._decider = service.decider
        self._runtime = service.runtime
        self._store = service.runtime.store

    @property
    def actions(self) -> Actions:
        return {
            "status": self.status,
            "summary": self.summary,
            "refusal": self.refusal,
            "verdicts": self.verdicts,
            "intents": self.intents,
            "intent": self.intent,
            "approve": self.approve,
            "reject": self.reject,
            "trip": self.trip,
            "reset": self.reset,
        }

    async def status(self) -> Json:
        def read(db: Db) -> Json:
            tripped = [breaker.describe(each) for each in breakers.tripped(db)]
            return {"intents": intents.count_live(db), "breakers": tripped}

        settings = self._runtime.settings
        policy = settings.policy_of(None).policy
        agents = [
            {
                "name": name,
                "accounts": list(map(str, agent.accounts)),
                "bareTransactions": agent.bare_transactions,
                "policyHash": settings.policy_of(name).policy.hash,
            }
            for name, agent in settings.config.agents.items()
        ]
        return {
            "version": version("envelope-firewall"),
            "chains": await asyncio.gather(*map(_chain_status, self._runtime.chains)),
            "agents": agents,
            "policy": {"hash": policy.hash, "packs": [pack.name for pack in policy.packs]},
            "storeError": self._store.failure,
        } | await self._store.read(read)

    async def summary(self) -> Json:
        """Cheap enough to ask every second. `seq` is the newest event's."""

        def read(db: Db) -> Json:
            lifecycle.expire_overdue(db, now())
            return {
                "seq": audit.head(db).seq,
                "held": intents.count_live(db)["approval_pending"],
                "breakers": list(map(breaker.describe, breakers.tripped(db))),
            }

        return await self._store.write(read)

    async def refusal(self, seq: int) -> Json:
        found = await self._store.read(lambda db: audit.between(db, seq - 1, seq, _REFUSALS))
        if not found:
            raise Refusal("invalid-params", f"event {seq} is not a refusal")
        return found[0]

    async def verdicts(self, seqs: list[int]) -> list[Json | None]:
        """Of these events. None for one that is not a decision, or is a denial no longer kept."""

        def read() -> list[Json | None]:
            with reading(self._runtime.settings.config.state_dir) as db:
                return [cases.find_report(db, seq) for seq in seqs]

        return await asyncio.to_thread(read)

    async def intents(
        self, status: str | None = None, agent: str | None = None, limit: int = 50
    ) -> list[Json]:
        def read(db: Db) -> list[Json]:
            lifecycle.expire_overdue(db, now())
            return [lifecycle.view(db, found) for found in intents.newest(db, status, agent, limit)]

        return await self._store.write(read)

    async def intent(self, intent_id: str) -> Json:
        def read(db: Db) -> Json:
            lifecycle.expire_overdue(db, now())
            verdict = lifecycle.view(db, lifecycle.find(db, intent_id))
            return verdict | {"events": audit.of_intent(db, intent_id)}

        return await self._store.write(read)

    async def approve(self, intent_id: str, note: str | None = None) -> Json:
        held = await self._store.read(lambda db: lifecycle.find(db, intent_id))
        if held.kind == "action":
            config = self._runtime.settings.config
            return await self._store.write(
                lambda db: questions.approve(db, intent_id, note, config, now())
            )
        verdict = await self._decider.approve(intent_id, note)
        if verdict["decision"] == "deny":
            raise Denied(verdict)
        if verdict["decision"] == "hold":
            cause = f"what it would do has changed, so it is held anew as {verdict['intentId']}"
            raise Refusal("approval-required", cause)
        return verdict

    async def reject(self, intent_id: str, note: str | None = None) -> Json:
        return await self._store.write(lambda db: stopped.reject(db, intent_id, note, now()))

    async def trip(self, agent: str, note: str | None = None) -> Json:
        if agent != ALL_AGENTS and agent not in self._runtime.settings.config.agents:
            names = ", ".join(self._runtime.settings.config.agents)
            raise Refusal("invalid-params", f'there is no agent "{excerpt(agent)}" (only {names})')
        reason = f"the operator stopped it: {note}" if note else "the operator stopped it"
        await self._store.write(lambda db: breaker.trip(db, agent, "operator", reason, now()))
        return {"agent": agent, "tripped": True}

    async def reset(self, agent: str, note: str) -> Json:
        await self._store.write(lambda db: breaker.reset(db, agent, note, now()))
        return {"agent": agent, "tripped": False}


async def _chain_status(chain: Chain) -> Json:
    try:
        (block,) = await chain.node.batch([("eth_blockNumber", ())])
        backend = await chain.simulator.backend()
        state = {"block": quantity(block), "simulation": backend.method if backend else "none"}
    except NodeUnavailable as failure:
        state = {"error": failure.cause}
    return {"id": chain.node.known_chain_id, "upstreams": chain.node.names} | state
