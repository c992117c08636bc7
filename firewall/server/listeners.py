"""Listening sockets, and serving on them until the last request is answered."""

import asyncio
import contextlib
import socket
from collections.abc import Iterator, Sequence
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from firewall.config.values import Endpoint
from firewall.files import UnusableInput
from firewall.operator.socket_path import SOCKET_NAME, socket_address

_SECONDS_TO_FINISH = 30
_SECONDS_TO_CANCEL = 1


def listen(endpoint: Endpoint, remedy: str) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        return socket.create_server(endpoint, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise UnusableInput(f"cannot listen on {endpoint}: {cause}. {remedy}") from None


@contextlib.contextmanager
def operator_socket(state_dir: Path) -> Iterator[socket.socket]:
    path = state_dir / SOCKET_NAME
    with socket.socket(socket.AF_UNIX) as listener:
        try:
            path.unlink(missing_ok=True)
            with socket_address(state_dir) as address:
                listener.bind(address)
            path.chmod(0o600)
        except OSError as error:
            raise UnusableInput(f"cannot listen on {path}: {error.strerror}") from None
        try:
            yield listener
        finally:
            path.unlink(missing_ok=True)


def endpoint_of(listener: socket.socket) -> Endpoint:
    """Of a TCP socket."""
    return Endpoint(*listener.getsockname()[:2])


def url_of(listener: socket.socket) -> str:
    if listener.family != socket.AF_UNIX:
        return f"http://{endpoint_of(listener)}"
    name = listener.getsockname()
    return f"unix:{name}" if isinstance(name, str) else f"unix:@{name[1:].decode(errors='replace')}"


class Servers:
    """aiohttp stops reading as soon as it shuts down, which would lose a body that is on its way.

    So requests are counted here, and waited for first.
    """

    def __init__(self) -> None:
        self._runners: list[web.AppRunner] = []
        self._in_flight = 0
        self._drained: asyncio.Event | None = None

    async def start(self, app: web.Application, listeners: Sequence[socket.socket]) -> None:
        app.middlewares.insert(0, self._count)
        # No access log, since a URL may hold a token. No decompression: a body could be a bomb.
        runner = web.AppRunner(
            app, access_log=None, auto_decompress=False, shutdown_timeout=_SECONDS_TO_CANCEL
        )
        await runner.setup()
        self._runners.append(runner)
        for listener in listeners:
            await web.SockSite(runner, listener, backlog=1024).start()

    async def stop(self) -> None:
        self._drained = asyncio.Event()
        for runner in self._runners:
            for site in runner.sites:
                await site.stop()
        if self._in_flight:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SECONDS_TO_FINISH):
                    await self._drained.wait()
        await asyncio.gather(*(runner.cleanup() for runner in self._runners))

    @web.middleware
    async def _count(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        self._in_flight += 1
        try:
            response = await handler(request)
            if self._drained:
                # Or else a busy connection would put off the stop for ever.
                response.force_close()
            return response
        finally:
            self._in_flight -= 1
            if self._drained and not self._in_flight:
                self._drained.set()
