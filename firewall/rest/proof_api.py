"""Proofs of recorded decisions, evidence packs, and the issuer's DID document.

All of it is read on connections of its own, off the event loop and off the store's thread.
"""

import asyncio
import logging
from collections.abc import Iterator

from aiohttp import web

from firewall import offload
from firewall.audit import upkeep
from firewall.clock import now
from firewall.issuer import Issuer, find_issuer
from firewall.proofs import export, proof
from firewall.proofs.claims import claims_of
from firewall.proofs.identity import did_document, require_issuer
from firewall.proofs.lookup import find_decision
from firewall.refusal import Refusal
from firewall.rest.askers import PREFIXES, Asker, for_askers, parameter, with_errors
from firewall.runtime import Runtime
from firewall.server.access import HttpRefusal
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.store.offline import reading
from firewall.strict_json import Json

log = logging.getLogger(__name__)

_SECONDS_FOR_A_PIECE = 30
_SECONDS_AFTER_BUSY = 5


class ProofApi:
    def __init__(self, service: Service, port: AgentPort) -> None:
        self._runtime = service.runtime
        self._port = port
        self._exporting: set[Asker] = set()

    @property
    def routes(self) -> list[web.RouteDef]:
        own = {"/events/{id}/proof": self._proof, "/mandates/{id}/evidence-pack": self._evidence}
        return [
            web.get("/.well-known/did.json", with_errors(self._did_document)),
            *(
                web.get(at + path, for_askers(route, self._runtime, self._port), allow_head=False)
                for at in PREFIXES
                for path, route in own.items()
            ),
        ]

    async def _did_document(self, request: web.Request) -> web.Response:
        return web.json_response(did_document(await issuer_of(self._runtime)))

    async def _proof(self, asker: Asker, request: web.Request) -> web.Response:
        audience, issuer = audience_of(request), await issuer_of(self._runtime)
        event_id = request.match_info["id"]
        return web.json_response(
            await prove(self._runtime, issuer, event_id, audience, asker.agent)
        )

    async def _evidence(self, asker: Asker, request: web.Request) -> web.StreamResponse:
        wanted = request.match_info["id"], parameter(request, "event_id")
        if asker in self._exporting:
            cause = f"an evidence pack is still being sent to {asker.name}"
            raise HttpRefusal(429, "rate-limited", cause, _SECONDS_AFTER_BUSY)
        self._exporting.add(asker)
        try:
            issuer, folder = await issuer_of(self._runtime), self._runtime.settings.config.state_dir
            selection = await asyncio.to_thread(export.select, folder, *wanted, now(), asker.agent)
            return await _stream(request, export.pieces(folder, issuer, selection))
        finally:
            self._exporting.remove(asker)


def audience_of(request: web.Request) -> str | None:
    audience = parameter(request, "audience")
    if fault := proof.audience_fault(audience):
        raise Refusal("invalid-params", fault)
    return audience


async def issuer_of(runtime: Runtime) -> Issuer:
    """Raises UnusableInput or Refusal."""
    state_dir = runtime.settings.config.state_dir
    if issuer := find_issuer(state_dir):
        return issuer
    # On a first start, the port opens a moment before the first checkpoint makes the key.
    await upkeep.tend(runtime)
    return require_issuer(state_dir)


async def prove(
    runtime: Runtime, issuer: Issuer, event_id: str, audience: str | None, agent: str | None = None
) -> Json:
    """Raises NotFound or UnusableInput."""

    def work() -> Json:
        with reading(runtime.settings.config.state_dir) as db:
            claims = claims_of(db, find_decision(db, event_id, agent))
        return proof.issue(issuer, claims, audience)

    return await asyncio.to_thread(work)


async def _stream(request: web.Request, pieces: Iterator[str]) -> web.StreamResponse:
    response = web.StreamResponse(headers={"Content-Type": "application/json"})

    def take() -> str | None:
        return next(pieces, None)

    try:
        await response.prepare(request)
        while (piece := await offload.compute(offload.LARGE, take)) is not None:
            if piece:
                async with asyncio.timeout(_SECONDS_FOR_A_PIECE):
                    await response.write(piece.encode())
    except Exception as error:
        if not isinstance(error, ConnectionError | TimeoutError):
            log.error("an evidence pack was cut short: %s", error)
        # Half a pack must not look like a whole one.
        if request.transport:
            request.transport.abort()
    return response
