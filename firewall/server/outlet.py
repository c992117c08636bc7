"""Writing to a WebSocket client. Frames follow RFC 6455, section 5.2.

They are written here because aiohttp cannot send one message in pieces, and a long reply must not
be held whole.
"""

import asyncio
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from aiohttp import WSCloseCode, WSMsgType, web

from firewall.node.errors import NodeUnavailable
from firewall.node.upstream import Reply

_SECONDS_FOR_A_STALL = 20
_FINAL = 0x80
_LONGEST_REASON = 123


class Outlet:
    def __init__(self, request: web.Request, socket: "web.WebSocketResponse[Any]") -> None:
        self._request = request
        self._socket = socket
        self._turn = asyncio.Lock()

    async def write(self, reply: Reply) -> None:
        """Waits until the client has room. One that has gone is no error."""
        try:
            async with self._turn:
                if reply.rest:
                    await self._frame(WSMsgType.TEXT, reply.start)
                    async for piece in reply.rest:
                        await self._frame(WSMsgType.CONTINUATION, piece)
                    await self._frame(_FINAL | WSMsgType.CONTINUATION, b"")
                elif reply.start:
                    await self._frame(_FINAL | WSMsgType.TEXT, reply.start)
        except (NodeUnavailable, ConnectionError):
            # Half a reply must not look like a whole one.
            self._abort()
        finally:
            if reply.rest:
                await reply.rest.aclose()

    async def close(self, code: WSCloseCode, reason: str) -> None:
        whole_characters = reason.encode()[:_LONGEST_REASON].decode(errors="ignore")
        with self._unless_stalled():
            await self._socket.close(code=code, message=whole_characters.encode())

    async def _frame(self, first_byte: int, payload: bytes) -> None:
        transport = self._request.transport
        if self._socket.closed or transport is None or transport.is_closing():
            raise ConnectionResetError
        transport.write(_header(first_byte, len(payload)) + payload)
        if transport.get_write_buffer_size():
            with self._unless_stalled():
                await self._request.writer.drain()

    @contextmanager
    def _unless_stalled(self) -> Iterator[None]:
        timer = asyncio.get_running_loop().call_later(_SECONDS_FOR_A_STALL, self._abort)
        try:
            yield
        finally:
            timer.cancel()

    def _abort(self) -> None:
        if self._request.transport:
            self._request.transport.abort()


def _header(first_byte: int, length: int) -> bytes:
    if length < 126:
        return struct.pack("!BB", first_byte, length)
    if length < 2**16:
        return struct.pack("!BBH", first_byte, 126, length)
    return struct.pack("!BBQ", first_byte, 127, length)
