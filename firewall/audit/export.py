"""The trail as JSON Lines: one event a line, then a checkpoint of the last."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO

from firewall.audit import checkpoints
from firewall.files import UnusableInput
from firewall.issuer import BadDocument
from firewall.store import audit, checkpoint
from firewall.store.audit import Link
from firewall.store.database import Db
from firewall.strict_json import Json, dumps

_LONGEST_LINE = 2**26
_UNREADABLE = Link(None, "", "", "")


def lines(db: Db, state_dir: Path) -> Iterator[str]:
    token: str | None
    try:
        fresh = checkpoints.sign_without_storing(db, state_dir)
        token, through = fresh.token, fresh.head.seq
    except (BadDocument, UnusableInput):
        # A damaged trail is exported as it is, so that verifying the export shows the damage.
        token, through = checkpoint.get(db), audit.head(db).seq
    for link in audit.links(db, through):
        hashes = dumps({"previousHash": link.previous_hash, "hash": link.hash})
        yield f'{{"event":{link.record},{hashes[1:]}\n'
    if token:
        yield dumps({"checkpoint": token}) + "\n"


class Reader:
    """Yields the links of an export. Once they are used up, `checkpoint` is its last line's."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.checkpoint: str | None = None

    def __iter__(self) -> Iterator[Link]:
        while line := self._file.readline(_LONGEST_LINE):
            if not line.strip():
                continue
            if self.checkpoint is not None:
                yield _UNREADABLE
            yield from self._read(line)

    def _read(self, line: bytes) -> Iterator[Link]:
        try:
            match _DECODER.decode(line.decode().removeprefix("\ufeff")):
                case {"event": event, "previousHash": str(previous), "hash": str(own), **rest}:
                    is_sound = previous.isascii() and not rest
                    yield Link(None, dumps(event), previous, own) if is_sound else _UNREADABLE
                case {"checkpoint": str(token), **rest} if not rest:
                    self.checkpoint = token
                case _:
                    yield _UNREADABLE
        except (ValueError, RecursionError):
            yield _UNREADABLE


def _unique(pairs: list[tuple[str, Any]]) -> Json:
    # Of two values under one key, only the last would be hashed, and some readers show the first.
    members = dict(pairs)
    if len(members) != len(pairs):
        raise ValueError("a key is repeated")
    return members


_DECODER = json.JSONDecoder(object_pairs_hook=_unique)
