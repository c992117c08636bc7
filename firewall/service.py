"""What an agent can ask of the firewall, whatever the transport."""

from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any, TypeVar

from firewall import lifecycle
from firewall.cancellation import cancel
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.decider import Decider
from firewall.decision.report import Denied, refusal_verdict, unless_denied
from firewall.decision.request import Request
from firewall.envelope.parse import parse_envelope
from firewall.gate.forwarding import Forwarder
from firewall.gate.gate import Gate
from firewall.mandates import budget
from firewall.mandates.standing import up_to_date
from firewall.offload import compute
from firewall.refusal import CODES, DENIED, Refusal
from firewall.runtime import Runtime
from firewall.signer.signing import Signing
from firewall.store import mandates
from firewall.store.database import Db
from firewall.strict_json import Json

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Caller:
    agent: str
    chain: Chain
    size: int = 0
    """Of the message that holds its request, if that is large."""


class Service:
    def __init__(self, runtime: Runtime) -> None:
        self.runtime = runtime
        self.decider = Decider(runtime)
        self.gate = Gate(runtime, self.decider)
        self.forwarder = Forwarder(runtime, self.gate)
        self.signing = Signing(runtime, self.decider, self.gate, self.forwarder)

    async def audited(self, agent: str, method: str, work: Awaitable[T]) -> T:
        """Runs `work`. Any refusal comes out as Denied, and one that is a decision is recorded."""
        try:
            return await work
        except Refusal as refusal:
            verdict = refusal_verdict(refusal)
            if CODES[refusal.code].rpc_error != DENIED:
                raise Denied(verdict) from None
        except Denied as denied:
            verdict = denied.verdict
        self.runtime.decisions[agent, "deny", verdict["code"]] += 1
        raise Denied(await self.runtime.refusals.record(agent, method, verdict))

    async def validate(self, caller: Caller, document: Any, options: Any = None) -> Json:
        request = await self._request(caller, document, options)
        return unless_denied(await self.decider.decide(request, caller.chain))

    async def send(self, caller: Caller, document: Any, options: Any = None) -> Json:
        """Validates, signs and forwards. A held verdict is returned as it is."""
        if isinstance(options, dict) and options.get("userOperation") is not None:
            raise Refusal("invalid-params", "the firewall does not sign user operations")
        request = await self._request(caller, document, options)
        return await self.signing.carry_out(request, caller.chain)

    async def budget(self, caller: Caller) -> Json:
        def read(db: Db) -> Json:
            held = up_to_date(db, mandates.of_agent(db, caller.agent), now())
            shown = [budget.for_agent(db, mandate, now()) for mandate in held]
            return {"agent": caller.agent, "isLimited": bool(held), "mandates": shown}

        return await self.runtime.store.write(read)

    async def explain(self, caller: Caller, document: Any, options: Any = None) -> Json:
        try:
            request = await self._request(caller, document, options)
            return await self.decider.explain(request, caller.chain)
        except Refusal as refusal:
            return refusal_verdict(refusal)

    async def intent(self, caller: Caller, intent_id: str) -> Json:
        def read(db: Db) -> Json:
            lifecycle.expire_overdue(db, now())
            return lifecycle.view(db, lifecycle.find(db, intent_id, caller.agent))

        return await self.runtime.store.write(read)

    async def cancel(self, caller: Caller, intent_id: str) -> Json:
        return unless_denied(await cancel(self.runtime, self.decider, caller.agent, intent_id))

    async def _request(self, caller: Caller, document: Any, options: Any) -> Request:
        envelope = await compute(caller.size, parse_envelope, document)
        accounts = self.runtime.settings.config.agents[caller.agent].accounts
        chain_id = await caller.chain.node.chain_id()
        given = {} if options is None else options
        return await compute(
            caller.size, Request.of_envelope, caller.agent, accounts, chain_id, envelope, given
        )
