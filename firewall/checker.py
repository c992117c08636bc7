"""The decision path with no daemon behind it."""

from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from decoders.primitives import ZERO_ADDRESS
from firewall.chain import Chain
from firewall.clock import now
from firewall.config.schema import DEFAULT_AGENT
from firewall.decision.envelope_claims import declared_movements
from firewall.decision.judge import judge
from firewall.decision.live import LiveWorld
from firewall.decision.report import refusal_verdict, report
from firewall.decision.request import Request
from firewall.decision.world import Recorded, World
from firewall.envelope.parse import Envelope, parse_envelope
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store.database import FILE_NAME, Store
from firewall.strict_json import Json


class Checker:
    def __init__(self, settings: Settings, agent: str | None, *, online: bool) -> None:
        self._settings = settings
        self._agent = agent or DEFAULT_AGENT
        self._is_online = online
        self._live: tuple[Chain, Store] | None = None
        self._cleanup = AsyncExitStack()

    async def __aenter__(self) -> Self:
        if self._is_online:
            config = self._settings.config
            store = Store(Path(self._cleanup.enter_context(TemporaryDirectory())) / FILE_NAME)
            self._cleanup.callback(store.close)
            chain = Chain(config.chains[0], config.upstream_timeout)
            self._cleanup.push_async_callback(chain.close)
            self._live = (chain, store)
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._cleanup.aclose()

    async def check(self, document: Any, signer: str | None, at: int | None) -> Json:
        """Always a verdict. `document` may be the Refusal that reading it gave."""
        try:
            if isinstance(document, Refusal):
                raise document
            envelope = parse_envelope(document)
            world: World = Recorded()
            chain_id = envelope.model.content.chain
            chain = self._settings.config.chain(chain_id)
            if self._live:
                world, chain = LiveWorld(*self._live, None), self._live[0].config
                chain_id = await self._live[0].node.chain_id()
            agent = self._settings.config.agents.get(self._agent)
            accounts = agent.accounts if agent else ()
            options = {"from": signer or (None if accounts else likely_signer(envelope))}
            request = Request.of_envelope(self._agent, accounts, chain_id, envelope, options)
            moment = now() if at is None else at
            return report(await judge(request, world, self._settings, chain, moment))
        except Refusal as refusal:
            return refusal_verdict(refusal)


def likely_signer(envelope: Envelope) -> str:
    """With no agent to say who signs, an envelope without `from` is judged as its first payer's."""
    payers = (movement.source for movement in declared_movements(envelope))
    return str(envelope.model.content.account or next(payers, ZERO_ADDRESS))
