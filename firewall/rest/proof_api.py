"""The issuer's DID document."""

from aiohttp import web

from firewall.proofs.identity import did_document, require_issuer
from firewall.server.http import AgentPort
from firewall.service import Service


class ProofApi:
    def __init__(self, service: Service, port: AgentPort) -> None:
        self._runtime = service.runtime
        self._port = port

    @property
    def routes(self) -> list[web.RouteDef]:
        return [web.get("/.well-known/did.json", self._did_document)]

    async def _did_document(self, request: web.Request) -> web.Response:
        issuer = require_issuer(self._runtime.settings.config.state_dir)
        return web.json_response(did_document(issuer))
