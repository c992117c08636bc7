"""systemd's own tools, and the manager's side of the notification socket."""

import os
import shutil
import socket
import subprocess
import time

import pytest

from tests.support.daemon import SECONDS


def tool(name):
    """Skips the test on a machine without it, unless every tool is required."""
    if found := shutil.which(name):
        return found
    if os.environ.get("REQUIRE_ALL_TOOLS") == "1":
        pytest.fail(f"{name} is missing, and REQUIRE_ALL_TOOLS=1")
    pytest.skip(f"{name} is missing: install systemd to run this")


def run(name, *args, **options):
    command = [tool(name), *map(str, args)]
    return subprocess.run(command, capture_output=True, text=True, timeout=SECONDS, **options)


def settings(unit, key):
    lines = unit.read_text().splitlines()
    return [line.removeprefix(f"{key}=") for line in lines if line.startswith(f"{key}=")]


class Notifications:
    def __init__(self, address):
        """`address` is as in $NOTIFY_SOCKET."""
        self.address = address
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self._socket.bind(address.replace("@", "\0", 1))

    def next(self, seconds=SECONDS):
        """One datagram's assignments, or None if none comes."""
        self._socket.settimeout(seconds)
        try:
            return dict(line.split("=", 1) for line in self._socket.recv(4096).decode().split("\n"))
        except TimeoutError:
            return None

    def fall_silent(self, seconds, within):
        """Whether there comes a gap of `seconds`."""
        deadline = time.monotonic() + within
        while time.monotonic() < deadline:
            if self.next(seconds) is None:
                return True
        return False

    def close(self):
        self._socket.close()
