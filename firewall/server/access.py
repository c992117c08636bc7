"""Who may talk to the agents' port, and as which agent."""

import hashlib
import ipaddress
from functools import lru_cache

from aiohttp import web

from firewall.config.schema import Config
from firewall.refusal import Refusal
from firewall.text import excerpt


class HttpRefusal(Refusal):
    """A refusal of the HTTP request as a whole."""

    def __init__(self, status: int, code: str, cause: str, retry_after: int | None = None) -> None:
        super().__init__(code, cause, **({"retryAfter": retry_after} if retry_after else {}))
        self.status = status
        self.retry_after = retry_after
        """In seconds."""

    @property
    def headers(self) -> dict[str, str]:
        if self.status == 401:
            return {"WWW-Authenticate": "Bearer"}
        return {"Retry-After": str(self.retry_after)} if self.retry_after else {}


def require_local_caller(request: web.BaseRequest, config: Config) -> None:
    """Keeps web pages out: DNS rebinding shows in Host, and a cross-site request in Origin."""
    host = request.headers.get("Host", "")
    if not _is_allowed_host(host, config.allowed_hosts):
        raise HttpRefusal(403, "forbidden", f'the host "{excerpt(host)}" is not in allowed_hosts')
    origin = request.headers.get("Origin")
    if origin is not None and origin not in config.allowed_origins:
        cause = f'the origin "{excerpt(origin)}" is not in allowed_origins'
        raise HttpRefusal(403, "forbidden", cause)


@lru_cache(maxsize=64)
def _is_allowed_host(header: str, allowed: tuple[str, ...]) -> bool:
    name = host_name(header)
    if name == "localhost" or name in (host.lower() for host in allowed):
        return True
    try:
        # An address cannot be rebound.
        ipaddress.ip_address(name)
    except ValueError:
        return False
    return True


def host_name(header: str) -> str:
    name, colon, port = header.lower().rpartition(":")
    if not colon or not port.isdigit():
        name = header.lower()
    return name.removeprefix("[").removesuffix("]")


def bearer_token(request: web.BaseRequest) -> str | None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else None


def token_of(request: web.BaseRequest) -> str | None:
    if (token := bearer_token(request)) is not None:
        return token
    return request.query.get("key") if "?" in request.raw_path else None


class Tokens:
    def __init__(self, config: Config) -> None:
        secrets = {name: agent.secret for name, agent in config.agents.items()}
        # Looking up a digest tells a timing attacker nothing about the token.
        self._by_digest = {digest(secret): name for name, secret in secrets.items() if secret}
        self._open_agent = next((name for name, secret in secrets.items() if not secret), None)

    def agent(self, token: str | None) -> str:
        is_checked = token is not None and self._by_digest
        name = self._by_digest.get(digest(token or "")) if is_checked else self._open_agent
        if name is None:
            cause = "this firewall needs a token" if token is None else "no agent has this token"
            raise HttpRefusal(401, "unauthorized", cause)
        return name


def digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="surrogateescape")).digest()
