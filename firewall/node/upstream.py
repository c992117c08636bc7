"""One upstream URL, over HTTP."""

import json
import ssl
import time
from collections.abc import AsyncGenerator
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from firewall.node.connection import Broken, Connection, Pool
from firewall.node.errors import NodeUnavailable
from firewall.strict_json import dumps

WHOLE_REPLY_LIMIT = 256 * 1024
"""A reply past this many bytes is passed on in pieces."""

_MAX_PARSED_REPLY = 64 * 2**20
_MIN_SECRET_LENGTH = 8
_TIMEOUTS_FOR_A_WHOLE_REPLY = 30


def request_text(request_id: Any, method: str, params: Any) -> str:
    return dumps({"jsonrpc": "2.0", "id": request_id, "method": method, "params": params})


@dataclass(slots=True)
class Reply:
    start: bytes
    rest: AsyncGenerator[bytes, None] | None = None
    """The remainder of a long reply. Whoever holds it must exhaust or close it."""
    status: int = 200
    is_to_second_try: bool = False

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
        self._pool = Pool(url)
        parts = urlsplit(url)
        self.name = f"{parts.hostname}:{parts.port}" if parts.port else str(parts.hostname)
        """Safe to show: the path, query and credentials may hold an API key."""
        pieces = (*parts.path.split("/"), *(v for _, v in parse_qsl(parts.query)), parts.password)
        self._secrets = [p.encode() for p in pieces if p and len(p) >= _MIN_SECRET_LENGTH]

    async def post(self, body: bytes, seconds: float) -> Reply:
        """Raises NodeUnavailable. `seconds` bounds the wait for the reply, then for each piece."""
        try:
            connection, first = await self._pool.post(body, seconds)
        except (Broken, OSError) as failure:
            raise self._unavailable(failure, seconds) from None
        is_second_try = connection.is_second_try
        if connection.is_drained and len(first) <= WHOLE_REPLY_LIMIT:
            reply = Reply(first, None, connection.status)
            self._pool.give_back(connection)
        else:
            reply = await Reply.of(self._pieces(connection, first, seconds), connection.status)
        reply.is_to_second_try = is_second_try
        if reply.rest is None:
            reply.start = self.without_secrets(reply.start)
        return reply

    async def parse(self, reply: Reply) -> Any:
        body: bytes | bytearray = reply.start
        if reply.rest:
            body = bytearray(body)
            async for piece in reply.rest:
                body += piece
                if len(body) > _MAX_PARSED_REPLY:
                    await reply.rest.aclose()
                    raise NodeUnavailable(f"{self.name} sent a reply too large to use")
        try:
            return json.loads(body.decode())
        except (ValueError, RecursionError):
            raise self.not_json_rpc(reply) from None

    def not_json_rpc(self, reply: Reply) -> NodeUnavailable:
        return self.failed(reply, " without a JSON-RPC reply")

    def failed(self, reply: Reply, how: str) -> NodeUnavailable:
        cause = f"{self.name} answered HTTP {reply.status}{how}"
        return NodeUnavailable(cause, is_throttled=reply.status == 429)

    async def close(self) -> None:
        self._pool.close()

    async def _pieces(
        self, connection: Connection, piece: bytes, seconds: float
    ) -> AsyncGenerator[bytes, None]:
        deadline = time.monotonic() + _TIMEOUTS_FOR_A_WHOLE_REPLY * seconds
        try:
            while piece:
                yield piece
                if time.monotonic() > deadline:
                    raise TimeoutError
                piece = await connection.read(seconds)
        except (Broken, TimeoutError) as failure:
            raise self._unavailable(failure, seconds) from None
        finally:
            self._pool.give_back(connection)

    def _unavailable(self, failure: Exception, seconds: float) -> NodeUnavailable:
        match failure:
            case TimeoutError():
                return NodeUnavailable(f"{self.name} did not answer within {seconds:g} s")
            case ssl.SSLError():
                return NodeUnavailable(f"the TLS handshake with {self.name} failed")
            case Broken():
                return NodeUnavailable(f"the connection to {self.name} broke")
        return NodeUnavailable(f"{self.name} cannot be reached")

    def without_secrets(self, body: bytes) -> bytes:
        if self._secrets and b'"error"' in body:
            for secret in self._secrets:
                body = body.replace(secret, b"[redacted]")
        return body
