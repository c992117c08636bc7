"""The operator's TCP port. Any local process can reach it, so each route asks for a credential."""

import hmac

from aiohttp import web
from aiohttp.typedefs import Handler

from firewall.config.values import Endpoint
from firewall.runtime import Runtime
from firewall.server.access import HttpRefusal, bearer_token, digest, host_name
from firewall.server.http import AgentPort


class OperatorPort:
    def __init__(self, runtime: Runtime, agents: AgentPort, address: Endpoint) -> None:
        self.address = address
        self.app = web.Application(middlewares=[guard])
        self.app.router.add_get("/metrics", self._metrics_by_token)
        self._runtime = runtime
        self._agents = agents

    async def metrics(self, request: web.Request) -> web.Response:
        """Asks for no credential."""
        # Imported on first use, so that a daemon that nobody scrapes starts sooner.
        from firewall.server.metrics import scrape

        return await scrape(self._runtime, self._agents)

    async def _metrics_by_token(self, request: web.Request) -> web.Response:
        secret = self._runtime.settings.config.operator.metrics_secret
        if secret is None:
            raise HttpRefusal(
                403, "forbidden", "metrics here need operator.metrics_token to be set"
            )
        if not hmac.compare_digest(digest(bearer_token(request) or ""), digest(secret)):
            raise HttpRefusal(401, "unauthorized", "send operator.metrics_token as a Bearer header")
        return await self.metrics(request)


@web.middleware
async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Keeps other sites out. The agents' allowed_hosts and allowed_origins do not apply."""
    host = request.headers.get("Host", "")
    try:
        if not Endpoint(host_name(host), 0).is_loopback:
            raise HttpRefusal(403, "forbidden", "the Host must be localhost or a loopback address")
        if request.headers.get("Origin") not in (None, f"http://{host}"):
            raise HttpRefusal(403, "forbidden", "requests from other origins are refused")
        return await handler(request)
    except HttpRefusal as refusal:
        text = f"{refusal.code}: {refusal.cause}\n"
        return web.Response(status=refusal.status, headers=refusal.headers, text=text)
