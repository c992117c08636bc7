"""The state directory: private to its owner, and used by one daemon at a time."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firewall.files import UnusableInput


@contextmanager
def claim(state_dir: Path) -> Iterator[None]:
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        if state_dir.stat().st_mode & 0o1000:
            raise UnusableInput(f"{state_dir} is shared: give the state a directory of its own")
        state_dir.chmod(0o700)
        lock = os.open(state_dir / "lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise UnusableInput(f"{state_dir} cannot hold the state: {error.strerror}") from None
    try:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UnusableInput(f"another daemon is using {state_dir}") from None
        yield
    finally:
        os.close(lock)
