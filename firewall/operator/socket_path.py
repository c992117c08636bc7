"""Where the operator's socket is."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

SOCKET_NAME = "operator.sock"

_LONGEST_SOCKET_PATH = 100


@contextmanager
def socket_address(state_dir: Path) -> Iterator[str]:
    """A socket's path can have about 100 bytes, so a longer one goes by a directory descriptor."""
    path = str(state_dir / SOCKET_NAME)
    if len(os.fsencode(path)) <= _LONGEST_SOCKET_PATH:
        yield path
        return
    folder = os.open(state_dir, os.O_RDONLY | os.O_DIRECTORY)
    try:
        yield f"/proc/self/fd/{folder}/{SOCKET_NAME}"
    finally:
        os.close(folder)
