"""The agents' port."""

import asyncio
from contextlib import aclosing

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError
from aiohttp.typedefs import Handler

from firewall.chain import Chain
from firewall.config.operations import RateLimit
from firewall.node.errors import NodeUnavailable
from firewall.node.upstream import Reply
from firewall.refusal import Refusal
from firewall.server.access import HttpRefusal, Tokens, require_local_caller, token_of
from firewall.server.pipeline import NotAdmitted, Pipeline, error_reply
from firewall.server.rate_limits import RateLimits
from firewall.server.readiness import Readiness
from firewall.server.websocket import WebSockets
from firewall.service import Caller, Service

_JSON = "application/json"
_SECONDS_FOR_A_BODY = 30


class AgentPort:
    def __init__(self, service: Service) -> None:
        self._runtime = service.runtime
        self.rate_limits = RateLimits(self._rate_limit)
        self.pipeline = Pipeline(service, self.admit)
        self.websockets = WebSockets(self._runtime, self.pipeline, self._identify)
        self._readiness = Readiness(self._runtime)
        self._tokens = (self._runtime.settings, Tokens(self._runtime.settings.config))
        self.app = web.Application(middlewares=[self._guard])
        self.app.router.add_get("/healthz", self._health)
        self.app.router.add_get("/readyz", self._ready)
        for path in ("/", "/chain/{id:[0-9]{1,16}}", "/chain/{id:[0-9]{1,16}}/"):
            self.app.router.add_post(path, self._rpc)
            self.app.router.add_get(path, self._upgrade, allow_head=False)

    def agent(self, token: str | None) -> str:
        settings = self._runtime.settings
        if self._tokens[0] is not settings:
            self._tokens = (settings, Tokens(settings.config))
        return self._tokens[1].agent(token)

    def admit(self, agent: str, cost: int = 1) -> None:
        """Charges the agent's rate limit. Raises HttpRefusal."""
        self.rate_limits.admit(agent, cost)

    async def body(self, request: web.Request) -> bytes:
        if request.content_type != _JSON:
            raise HttpRefusal(415, "invalid-request", f"the Content-Type must be {_JSON}")
        limit = self._runtime.settings.config.limits.body
        body = bytearray()
        try:
            if request.content.is_eof() and (request.content_length or limit + 1) <= limit:
                return request.content.read_nowait()
            async with asyncio.timeout(_SECONDS_FOR_A_BODY):
                while max(len(body), request.content_length or 0) <= limit:
                    if not (piece := await request.content.readany()):
                        return bytes(body)
                    body += piece
        except (TimeoutError, HttpProcessingError, web.RequestPayloadError, ConnectionError):
            raise HttpRefusal(400, "invalid-request", "the body did not arrive whole") from None
        raise HttpRefusal(413, "limit-exceeded", f"the body is past limits.body ({limit} bytes)")

    def _rate_limit(self, agent: str) -> RateLimit | None:
        config = self._runtime.settings.config.agents.get(agent)
        return config.rate_limit if config else None

    @web.middleware
    async def _guard(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            require_local_caller(request, self._runtime.settings.config)
            return await handler(request)
        except (web.HTTPNotFound, web.HTTPMethodNotAllowed) as error:
            cause = "JSON-RPC is served by POST or WebSocket at / and at /chain/<id>"
            return _refuse(HttpRefusal(error.status, "invalid-request", cause))
        except NotAdmitted as turned_away:
            return _refuse(turned_away.refusal, turned_away.reply)
        except Refusal as refusal:
            return _refuse(refusal)

    async def _health(self, request: web.Request) -> web.Response:
        return web.json_response({"status": "ok"})

    async def _ready(self, request: web.Request) -> web.Response:
        parts = await self._readiness.check()
        is_ready = all(parts.values())
        return web.json_response({"ready": is_ready} | parts, status=200 if is_ready else 503)

    async def _upgrade(self, request: web.Request) -> web.StreamResponse:
        if request.headers.get("Upgrade", "").lower() != "websocket":
            raise web.HTTPMethodNotAllowed(request.method, ["POST"])
        caller = Caller(self._identify(request), await self._chain(request))
        return await self.websockets.serve(request, caller)

    def _identify(self, request: web.Request) -> str:
        require_local_caller(request, self._runtime.settings.config)
        return self.agent(token_of(request))

    async def _rpc(self, request: web.Request) -> web.StreamResponse:
        caller = Caller(self.agent(token_of(request)), await self._chain(request))
        return await _respond(request, await self.pipeline.handle(await self.body(request), caller))

    async def _chain(self, request: web.Request) -> Chain:
        if "id" not in request.match_info:
            return self._runtime.chains[0]
        try:
            return await self._runtime.chain(int(request.match_info["id"]))
        except NodeUnavailable:
            raise
        except Refusal as refusal:
            raise HttpRefusal(404, refusal.code, refusal.cause) from None


def _refuse(refusal: Refusal, reply: Reply | None = None) -> web.Response:
    status, headers = (
        (refusal.status, refusal.headers) if isinstance(refusal, HttpRefusal) else (503, {})
    )
    body = (reply or error_reply(None, refusal)).start
    return web.Response(status=status, headers=headers, body=body, content_type=_JSON)


async def _respond(request: web.Request, reply: Reply) -> web.StreamResponse:
    if not reply.start:
        return web.Response(status=204)
    if reply.rest is None:
        return web.Response(body=reply.start, content_type=_JSON)
    response = web.StreamResponse(headers={"Content-Type": _JSON})
    async with aclosing(reply.rest) as rest:
        try:
            await response.prepare(request)
            await response.write(reply.start)
            async for piece in rest:
                await response.write(piece)
        except (NodeUnavailable, ConnectionError):
            # Half a reply must not look like a whole one.
            if request.transport:
                request.transport.abort()
    return response
