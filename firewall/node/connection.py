"""A keep-alive HTTP/1.1 client for one URL, on llhttp.

Every read crosses this, and a general client costs twice as much as all the rest of a read.
"""

import asyncio
import base64
import ssl
import time
import zlib
from collections import deque
from collections.abc import Callable
from functools import cache
from typing import cast
from urllib.parse import quote, unquote, urlsplit

import httptools

_MOST_CONNECTIONS = 100
_SECONDS_IDLE = 15
_BUFFERED_BYTES = 512 * 1024
_LONGEST_HEAD = 64 * 1024
_URL_CHARACTERS = "%/?=&:@!$'()*+,;"


class Broken(Exception):
    """The connection ended, or did not speak HTTP."""


class Connection(asyncio.Protocol):
    """One exchange at a time. The methods that start with `on_` are llhttp's callbacks."""

    def __init__(self) -> None:
        self.status = 0
        self.is_complete = True
        self.is_reusable = True
        self.is_second_try = False
        self.idle_since = 0.0
        self._parser = httptools.HttpResponseParser(self)
        self._pieces: deque[bytes] = deque()
        self._received = 0
        self._buffered = 0
        self._is_delimited = False
        self._inflater: zlib._Decompress | None = None
        self._failure: Exception | None = None
        self._waiter: asyncio.Future[None] | None = None

    @property
    def has_answered(self) -> bool:
        return self._received > 0

    @property
    def is_drained(self) -> bool:
        return self.is_complete and not self._pieces

    def send(self, request: bytes, *, is_second_try: bool = False) -> None:
        self.is_second_try = is_second_try
        self.status, self._received, self.is_complete = 0, 0, False
        self._transport.write(request)

    async def read(self, seconds: float) -> bytes:
        """The next piece of the body; empty at its end. Raises Broken or TimeoutError."""
        while not self._pieces:
            if self.is_complete:
                return b""
            if self._failure:
                raise self._failure
            loop = asyncio.get_running_loop()
            self._waiter = loop.create_future()
            timer = loop.call_later(seconds, self._fail, TimeoutError())
            try:
                await self._waiter
            finally:
                timer.cancel()
        piece = self._pieces.popleft()
        if self._buffered > _BUFFERED_BYTES >= self._buffered - len(piece) and not self._failure:
            self._transport.resume_reading()
        self._buffered -= len(piece)
        if self._inflater is None:
            return piece
        return self._inflate(piece) or await self.read(seconds)

    def close(self) -> None:
        self.is_reusable = False
        self._transport.abort()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._fail(Broken())
        if not self.status and self._received > _LONGEST_HEAD:
            self._fail(Broken())
        if self._pieces or self.is_complete:
            self._wake()

    def connection_lost(self, exc: Exception | None) -> None:
        if self.status and not self._is_delimited and exc is None and self._failure is None:
            self.is_complete = True
        self._fail(Broken())

    def on_message_begin(self) -> None:
        if self.is_complete:
            # A reply that nobody asked for must never be taken for the next request's.
            raise Broken
        self._is_delimited, self._inflater = False, None

    def on_header(self, name: bytes, value: bytes) -> None:
        name = name.lower()
        if name in (b"content-length", b"transfer-encoding"):
            self._is_delimited = True
        elif name == b"content-encoding" and value.lower() == b"gzip":
            self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)

    def on_headers_complete(self) -> None:
        status = self._parser.get_status_code()
        self.status = status if status >= 200 else 0

    def on_body(self, body: bytes) -> None:
        self._hold(body, self._pieces.append)

    def on_message_complete(self) -> None:
        if self.status:
            self.is_complete = True
            self.is_reusable = self.is_reusable and self._parser.should_keep_alive()

    def _hold(self, piece: bytes, put: Callable[[bytes], None]) -> None:
        put(piece)
        if self._buffered <= _BUFFERED_BYTES < self._buffered + len(piece) and not self._failure:
            self._transport.pause_reading()
        self._buffered += len(piece)

    def _inflate(self, piece: bytes) -> bytes:
        """A bounded amount at a time, since a small reply can inflate to gigabytes."""
        assert self._inflater is not None
        try:
            inflated = self._inflater.decompress(piece, _BUFFERED_BYTES)
        except zlib.error:
            raise Broken from None
        if self._inflater.unconsumed_tail:
            self._hold(self._inflater.unconsumed_tail, self._pieces.appendleft)
        elif self.is_drained:
            inflated += self._inflater.flush()
        return inflated

    def _fail(self, failure: Exception) -> None:
        if self._failure is None:
            self._failure = failure
            self.close()
        self._wake()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Pool:
    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        self._is_tls = parts.scheme == "https"
        self._host = parts.hostname or ""
        self._port = parts.port or (443 if self._is_tls else 80)
        target = (parts.path or "/") + (f"?{parts.query}" if parts.query else "")
        lines = [
            f"POST {quote(target, _URL_CHARACTERS)} HTTP/1.1",
            f"Host: {parts.netloc.rpartition('@')[2].encode('idna').decode()}",
            "User-Agent: envelope-firewall",
            "Content-Type: application/json",
            "Accept: application/json",
        ]
        if self._is_tls:
            # Worth its cost only over a real network.
            lines.append("Accept-Encoding: gzip")
        if parts.username is not None:
            pair = f"{unquote(parts.username)}:{unquote(parts.password or '')}"
            lines.append(f"Authorization: Basic {base64.b64encode(pair.encode()).decode()}")
        self._head = "\r\n".join([*lines, "Content-Length: "]).encode()
        self._idle: list[Connection] = []
        self._places = asyncio.Semaphore(_MOST_CONNECTIONS)

    async def post(self, body: bytes, seconds: float) -> tuple[Connection, bytes]:
        """The connection, to be given back, and the reply's first piece.

        Raises Broken, TimeoutError or, if it cannot connect, OSError.
        """
        if self._places.locked():
            async with asyncio.timeout(seconds):
                await self._places.acquire()
        else:
            await self._places.acquire()
        request = b"%b%d\r\n\r\n%b" % (self._head, len(body), body)
        connection = self._take_idle()
        try:
            if connection:
                try:
                    connection.send(request)
                    return connection, await connection.read(seconds)
                except Broken:
                    # A server may close an idle connection just as it is used again.
                    if connection.has_answered:
                        raise
            is_second_try = connection is not None
            # Not wait_for, which in Python 3.11 can swallow a cancellation.
            async with asyncio.timeout(seconds):
                connection = await self._connect()
            connection.send(request, is_second_try=is_second_try)
            return connection, await connection.read(seconds)
        except BaseException:
            if connection:
                connection.close()
            self._places.release()
            raise

    def give_back(self, connection: Connection) -> None:
        self._places.release()
        if connection.is_reusable and connection.is_drained:
            connection.idle_since = time.monotonic()
            self._idle.append(connection)
        else:
            connection.close()

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def _take_idle(self) -> Connection | None:
        oldest = time.monotonic() - _SECONDS_IDLE
        while self._idle:
            connection = self._idle.pop()
            if connection.is_reusable and connection.idle_since > oldest:
                return connection
            connection.close()
        return None

    async def _connect(self) -> Connection:
        context = _tls_context() if self._is_tls else None
        loop = asyncio.get_running_loop()
        return (await loop.create_connection(Connection, self._host, self._port, ssl=context))[1]


@cache
def _tls_context() -> ssl.SSLContext:
    return ssl.create_default_context()
