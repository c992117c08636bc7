"""Who calls the routes that follow Mandaitor's documentation, and how those routes fail."""

import hmac
import logging
from collections.abc import Awaitable, Callable, Iterator
from dataclasses import dataclass

from aiohttp import web
from aiohttp.typedefs import Handler

from firewall.files import UnusableInput
from firewall.proofs.lookup import NotFound
from firewall.refusal import CODES, Refusal
from firewall.runtime import Runtime
from firewall.server.access import HttpRefusal, token_of
from firewall.server.http import AgentPort

log = logging.getLogger(__name__)

PREFIXES = ("", "/v1")

_ERRORS = {
    400: "BAD_REQUEST",
    401: "UNAUTHORIZED",
    403: "FORBIDDEN",
    404: "NOT_FOUND",
    429: "TOO_MANY_REQUESTS",
    500: "INTERNAL_ERROR",
    503: "SERVICE_UNAVAILABLE",
}


@dataclass(frozen=True, slots=True)
class Asker:
    name: str
    is_relying_service: bool

    @property
    def agent(self) -> str | None:
        """The one agent whose business it may see. A relying service may see anyone's."""
        return None if self.is_relying_service else self.name


Route = Callable[[Asker, web.Request], Awaitable[web.StreamResponse]]


def for_askers(route: Route, runtime: Runtime, port: AgentPort) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        return await route(_identify(request, runtime, port), request)

    return with_errors(handle)


def with_errors(handler: Handler) -> Handler:
    async def handle(request: web.Request) -> web.StreamResponse:
        try:
            return await handler(request)
        except NotFound as missing:
            return _error(404, str(missing))
        except Refusal as refusal:
            if isinstance(refusal, HttpRefusal) and refusal.status in _ERRORS:
                return _error(refusal.status, refusal.cause, refusal.headers)
            return _error(503 if CODES[refusal.code].retry == "later" else 400, refusal.cause)
        except UnusableInput:
            # Its text names the daemon's files.
            return _error(503, "the issuer key or the audit trail is damaged: run audit verify")
        except Exception:
            log.exception("a request for a verification or a proof failed")
            return _error(500, CODES["internal-error"].remedy)

    return handle


def parameter(request: web.Request, name: str) -> str | None:
    """Of the query. Raises Refusal."""
    values = request.query.getall(name, [])
    if len(values) > 1:
        raise Refusal("invalid-params", f"{name} is given more than once")
    return values[0] if values else None


def _identify(request: web.Request, runtime: Runtime, port: AgentPort) -> Asker:
    keys = list(_keys_of(request))
    for name, service in runtime.settings.config.relying_services.items():
        secret = (service.secret or "").encode()
        if any(hmac.compare_digest(key.encode(errors="surrogateescape"), secret) for key in keys):
            return Asker(name, is_relying_service=True)
    try:
        agent = port.agent(keys[0] if keys else None)
    except HttpRefusal:
        if len(keys) < 2:
            raise
        agent = port.agent(keys[1])
    port.admit(agent)
    return Asker(agent, is_relying_service=False)


def _keys_of(request: web.Request) -> Iterator[str]:
    """The key as given, then without the `tenant:` that the SDK puts before it."""
    if key := token_of(request) or request.headers.get("X-Api-Key"):
        yield key
        if ":" in key:
            yield key.partition(":")[2]


def _error(status: int, message: str, headers: dict[str, str] | None = None) -> web.Response:
    body = {"error": _ERRORS[status], "message": message}
    return web.json_response(body, status=status, headers=headers)
