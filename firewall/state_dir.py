"""The state directory: private to its owner, and used by one daemon at a time."""

import fcntl
import logging
import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from firewall.files import UnusableInput
from firewall.operator.socket_path import SOCKET_NAME
from firewall.store.database import FILE_NAME

log = logging.getLogger(__name__)

_LOCK = "lock"
_JOURNALS = [f"{FILE_NAME}-{suffix}" for suffix in ("wal", "shm", "journal")]
OWN_FILES = frozenset({_LOCK, "issuer.pem", SOCKET_NAME, FILE_NAME, *_JOURNALS})


@contextmanager
def claim(state_dir: Path) -> Iterator[None]:
    """Raises UnusableInput."""
    try:
        state_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        _make_private(state_dir)
        lock = os.open(state_dir / _LOCK, os.O_RDWR | os.O_CREAT | os.O_NOFOLLOW, 0o600)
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


def _make_private(state_dir: Path) -> None:
    """A directory that holds anything else keeps its mode, which others may rely on."""
    found = state_dir.stat()
    if found.st_uid != os.geteuid():
        raise UnusableInput(f"{state_dir} belongs to another user: run the daemon as its owner")
    if not found.st_mode & 0o077:
        return
    names = {entry.name for entry in state_dir.iterdir()}
    if names <= OWN_FILES and not found.st_mode & stat.S_ISVTX:
        state_dir.chmod(0o700)
        return
    if found.st_mode & 0o022:
        remedy = "give the state a directory of its own"
        raise UnusableInput(f"{state_dir} is shared, and others can write to it: {remedy}")
    for name in names & OWN_FILES:
        (state_dir / name).chmod(0o600)
    log.warning(
        "%s holds other files, so it keeps its mode; the state files are private", state_dir
    )
