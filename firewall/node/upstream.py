"""One upstream URL, over HTTP."""

import json
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import aiohttp

from firewall.node.errors import NodeUnavailable
from firewall.strict_json import dumps

WHOLE_REPLY_LIMIT = 256 * 1024
"""A reply past this many bytes is passed on in pieces."""

_MAX_PARSED_REPLY = 64 * 2**20
_MIN_SECRET_LENGTH = 8
_HEADERS = {"Content-Type": "application/json"}


def request_text(request_id: Any, method: str, params: Any) -> str:
    return dumps({"jsonrpc": "2.0", "id": request_id, "method": method, "params": params})


@dataclass(slots=True)
class Reply:
    start: bytes
    rest: AsyncGenerator[bytes, None] | None = None
    """The remainder of a long reply. Whoever holds it must exhaust or close it."""
    status: int = 200

    @classmethod
    async def of(cls, pieces: AsyncGenerator[bytes, None], status: int = 200) -> "Reply":
        start = bytearray()
        async for piece in pieces:
            start += piece
            if len(start) > WHOLE_REPLY_LIMIT:
                return cls(bytes(start), pieces, status)
        return cls(bytes(start), None, status)


class Upstream:
    def __init__(self, url: str) -> None:
        self._url = url
        self._session: aiohttp.ClientSession | None = None
        parts = urlsplit(url)
        self.name = f"{parts.hostname}:{parts.port}" if parts.port else str(parts.hostname)
        """Safe to show: the path, query and credentials may hold an API key."""
        pieces = (*parts.path.split("/"), *(v for _, v in parse_qsl(parts.query)), parts.password)
        self._secrets = [p.encode() for p in pieces if p and len(p) >= _MIN_SECRET_LENGTH]

    async def post(self, body: bytes, seconds: float) -> Reply:
        """Raises NodeUnavailable. `seconds` bounds the wait for the reply, then for each piece."""
        pieces = self._exchange(body, seconds)
        status = int(await anext(pieces))
        reply = await Reply.of(pieces, status)
        if reply.rest is None:
            reply.start = self.without_secrets(reply.start)
        return reply

    async def parse(self, reply: Reply) -> Any:
        body = bytearray(reply.start)
        if reply.rest:
            async for piece in reply.rest:
                body += piece
                if len(body) > _MAX_PARSED_REPLY:
                    await reply.rest.aclose()
                    raise NodeUnavailable(f"{self.name} sent a reply too large to use")
        try:
            return json.loads(body)
        except (ValueError, RecursionError):
            raise self.not_json_rpc(reply) from None

    def not_json_rpc(self, reply: Reply) -> NodeUnavailable:
        return NodeUnavailable(f"{self.name} answered HTTP {reply.status} without a JSON-RPC reply")

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    async def _exchange(self, body: bytes, seconds: float) -> AsyncGenerator[bytes, None]:
        if self._session is None:
            self._session = aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar())
        timeout = aiohttp.ClientTimeout(total=30 * seconds, connect=seconds, sock_read=seconds)
        try:
            async with self._session.post(
                self._url, data=body, headers=_HEADERS, timeout=timeout, allow_redirects=False
            ) as response:
                yield str(response.status).encode()
                async for piece in response.content.iter_any():
                    yield piece
        except TimeoutError:
            raise NodeUnavailable(f"{self.name} did not answer within {seconds:g} s") from None
        except aiohttp.ClientSSLError:
            raise NodeUnavailable(f"the TLS handshake with {self.name} failed") from None
        except aiohttp.ClientConnectorError:
            raise NodeUnavailable(f"{self.name} cannot be reached") from None
        except (aiohttp.ClientError, OSError):
            raise NodeUnavailable(f"the connection to {self.name} broke") from None

    def without_secrets(self, body: bytes) -> bytes:
        if self._secrets and b'"error"' in body:
            for secret in self._secrets:
                body = body.replace(secret, b"[redacted]")
        return body
