"""JSON-RPC over WebSocket. Each message takes the same pipeline as an HTTP body."""

import asyncio
from collections.abc import Callable

from aiohttp import WSCloseCode, WSMsgType, web

from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.server.access import HttpRefusal
from firewall.server.handlers import HANDLERS
from firewall.server.outlet import Outlet
from firewall.server.pipeline import NotAdmitted, Pipeline
from firewall.server.subscriptions import Subscriptions
from firewall.service import Caller

Identify = Callable[[web.Request], str]
"""The agent that a request is from, under the current settings. Raises Refusal."""

_MESSAGES_AT_ONCE = 32
_SECONDS_TO_CLOSE = 2


class WebSockets:
    """The open sockets."""

    def __init__(self, runtime: Runtime, pipeline: Pipeline, identify: Identify) -> None:
        self._runtime = runtime
        self._pipeline = pipeline
        self._identify = identify
        self._clients: set[_Client] = set()
        self._is_stopping = False

    def count(self, agent: str) -> int:
        return sum(client.caller.agent == agent for client in self._clients)

    async def serve(self, request: web.Request, caller: Caller) -> web.StreamResponse:
        """Returns when the socket has closed. Raises HttpRefusal."""
        client = _Client(self._runtime, self._pipeline, request, caller)
        if not client.socket.can_prepare(request):
            raise HttpRefusal(400, "invalid-request", "the WebSocket handshake is not valid")
        if self.count(caller.agent) >= (limit := self._runtime.settings.config.limits.websockets):
            cause = f"{caller.agent} is at limits.websockets ({limit})"
            raise HttpRefusal(429, "limit-exceeded", cause)
        self._clients.add(client)
        try:
            # A reload or a stop may have come while its chain was being found.
            self._review(client)
            await client.run()
        finally:
            self._clients.remove(client)
        return client.socket

    def review(self) -> None:
        """Ends each socket that could not be opened now, as the same agent."""
        for client in self._clients:
            self._review(client)

    def stop(self) -> None:
        self._is_stopping = True
        self.review()

    def _review(self, client: "_Client") -> None:
        if self._is_stopping:
            client.end(WSCloseCode.GOING_AWAY, "the firewall is stopping")
        try:
            if self._identify(client.request) != client.caller.agent:
                raise Refusal("unauthorized", "the token now stands for another agent")
        except Refusal as refusal:
            client.end(WSCloseCode.POLICY_VIOLATION, f"{refusal.code}: {refusal.cause}")


class _Client:
    def __init__(
        self, runtime: Runtime, pipeline: Pipeline, request: web.Request, caller: Caller
    ) -> None:
        self.request = request
        self.caller = caller
        # No compression, since a message could be a bomb. aiohttp's size limit is exclusive.
        self.socket = web.WebSocketResponse(
            timeout=_SECONDS_TO_CLOSE,
            compress=False,
            max_msg_size=runtime.settings.config.limits.body + 1,
            decode_text=False,
        )
        self._runtime = runtime
        self._pipeline = pipeline
        self._outlet = Outlet(request, self.socket)
        self._subscriptions = Subscriptions(self.end)
        self._room = asyncio.Semaphore(_MESSAGES_AT_ONCE)
        self._ending: asyncio.Future[tuple[WSCloseCode, str]] = asyncio.Future()

    def end(self, code: WSCloseCode, reason: str) -> None:
        """Nothing more is read or announced. Requests that have begun still get their replies."""
        self._subscriptions.mute()
        if not self._ending.done():
            self._ending.set_result((code, reason))

    async def run(self) -> None:
        try:
            await self.socket.prepare(self.request)
        except ConnectionError:
            return
        relaying = asyncio.create_task(self._subscriptions.relay(self._outlet.write))
        try:
            # Even if the client has gone: a send must not be dropped between disk and wire.
            async with asyncio.TaskGroup() as tasks:
                reading = tasks.create_task(self._read(tasks))
                code, reason = await self._ending
                reading.cancel()
            await self._outlet.close(code, reason)
        finally:
            relaying.cancel()
            await self._subscriptions.close()

    async def _read(self, tasks: asyncio.TaskGroup) -> None:
        try:
            async for message in self.socket:
                if message.type not in (WSMsgType.TEXT, WSMsgType.BINARY):
                    return
                # A reload may have lowered it.
                if len(message.data) > (limit := self._runtime.settings.config.limits.body):
                    cause = f"limit-exceeded: the message is past limits.body ({limit} bytes)"
                    self.end(WSCloseCode.MESSAGE_TOO_BIG, cause)
                await self._room.acquire()
                if self._ending.done():
                    return
                tasks.create_task(self._answer(message.data))
        except ConnectionError:
            return
        finally:
            self.end(WSCloseCode.OK, "")

    async def _answer(self, body: bytes) -> None:
        answered = asyncio.Event()
        handlers = {**HANDLERS, **self._subscriptions.handlers(answered)}
        try:
            await self._outlet.write(await self._pipeline.handle(body, self.caller, handlers))
        except NotAdmitted as turned_away:
            await self._outlet.write(turned_away.reply)
        finally:
            answered.set()
            self._room.release()
