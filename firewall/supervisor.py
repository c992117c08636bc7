"""Talking to systemd, as sd_notify(3), sd_listen_fds(3) and sd_watchdog_enabled(3) describe.

Without systemd, all of this does nothing.
"""

import asyncio
import logging
import os
import socket
import time
from collections.abc import Awaitable, Callable

from firewall.files import UnusableInput
from firewall.text import excerpt

log = logging.getLogger(__name__)

_FIRST_PASSED_DESCRIPTOR = 3
_PINGS_IN_A_TIMEOUT = 3


def passed_sockets() -> list[socket.socket]:
    """Raises UnusableInput."""
    count = _number("LISTEN_FDS") if _number("LISTEN_PID") == os.getpid() else 0
    return [_listener(_FIRST_PASSED_DESCRIPTOR + offset) for offset in range(count)]


def ready(status: str) -> None:
    _notify("READY=1", f"STATUS={excerpt(status, 300)}")


def reloading() -> None:
    # Type=notify-reload, from systemd 253, needs the time.
    microseconds = time.clock_gettime_ns(time.CLOCK_MONOTONIC) // 1000
    _notify("RELOADING=1", f"MONOTONIC_USEC={microseconds}")


def stopping() -> None:
    _notify("STOPPING=1", "STATUS=Finishing requests")


async def feed_watchdog(prove_alive: Callable[[], Awaitable[None]]) -> None:
    """Each ping waits for `prove_alive`, so a daemon that hangs there is restarted."""
    is_ours = "WATCHDOG_PID" not in os.environ or _number("WATCHDOG_PID") == os.getpid()
    timeout = _number("WATCHDOG_USEC") / 1e6
    while is_ours and timeout:
        await prove_alive()
        _notify("WATCHDOG=1")
        await asyncio.sleep(timeout / _PINGS_IN_A_TIMEOUT)


def _listener(descriptor: int) -> socket.socket:
    try:
        listener = socket.socket(fileno=descriptor)
        is_listening = listener.getsockopt(socket.SOL_SOCKET, socket.SO_ACCEPTCONN)
    except OSError:
        is_listening = False
    if not is_listening or listener.type != socket.SOCK_STREAM:
        need = "the socket unit needs ListenStream= and Accept=no"
        raise UnusableInput(f"descriptor {descriptor} is not a listening stream socket: {need}")
    listener.set_inheritable(False)
    return listener


def _notify(*assignments: str) -> None:
    if not (address := os.environ.get("NOTIFY_SOCKET")):
        return
    if address.startswith("@"):
        address = "\0" + address[1:]
    try:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as link:
            link.sendto("\n".join(assignments).encode(), socket.MSG_DONTWAIT, address)
    except OSError as error:
        log.warning("systemd was not told %s: %s", assignments[0], error.strerror or error)


def _number(variable: str) -> int:
    text = os.environ.get(variable, "")
    return int(text) if text.isascii() and text.isdigit() else 0
