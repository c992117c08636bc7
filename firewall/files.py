"""Reading and creating the files that users name."""

import os
from pathlib import Path
from typing import BinaryIO

from rules.source.text import decode_text


class UnusableInput(Exception):
    """A file, flag or setting that cannot be used. Its text says why."""


def read_at_most(file: BinaryIO, limit: int, name: str) -> bytes:
    data = file.read(limit + 1)
    if len(data) > limit:
        raise UnusableInput(f"{name} is larger than the limit of {limit} bytes")
    return data


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            return read_at_most(file, limit, str(path))
    except OSError as error:
        raise UnusableInput(f"{path}: {error.strerror}") from None


def read_text(path: Path, limit: int = 8 * 2**20) -> str:
    return decode_text(read_bytes(path, limit), str(path))


def create_private(path: Path, content: bytes) -> None:
    """Never overwrites: the file may hold the only copy of a key."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
    except OSError as error:
        raise UnusableInput(f"{path}: {error.strerror}") from None
