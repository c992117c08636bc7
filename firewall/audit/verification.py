"""Checking a trail, stored or exported, against its own hashes and against checkpoints."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, Literal

from firewall.audit import checkpoints, export
from firewall.audit.checkpoints import Checkpoint
from firewall.issuer import BadDocument, find_issuer
from firewall.store import audit, cases, checkpoint
from firewall.store.audit import GENESIS, Head, Link
from firewall.store.database import Db
from firewall.store.offline import reading
from firewall.strict_json import Json

Kind = Literal["edited", "removed", "reordered", "inputs", "rewritten", "unsigned"]


class Broken(Exception):
    def __init__(self, kind: Kind, seq: int, message: str) -> None:
        """`seq` is the first event that cannot be trusted."""
        super().__init__(message)
        self.kind = kind
        self.seq = seq

    def to_json(self) -> Json:
        return {"intact": False, "fault": self.kind, "seq": self.seq, "message": str(self)}


def verify_state(state_dir: Path, did: str | None, kept: Sequence[Checkpoint]) -> Json:
    """Without `did`, the key in the directory is the issuer. Raises Broken or UnusableInput."""
    with reading(state_dir) as db:
        # In this order, so that a running daemon's checkpoint is never ahead of the head.
        token, head = checkpoint.get(db), audit.head(db)
        own = None if did else find_issuer(state_dir)
        stored, failure = None, None
        try:
            stored = _signed(token, own.did if own else did)
        except Broken as broken:
            # A broken link says more, so it is named first.
            failure = broken
        walk = _Walk([*kept, stored] if stored else kept, lambda event: _check_inputs(db, event))
        walk.follow(audit.links(db, head.seq))
    if failure:
        raise failure
    assert stored is not None
    return walk.conclude(stored, is_pinned=did is not None)


def verify_export(file: BinaryIO, did: str | None, kept: Sequence[Checkpoint]) -> Json:
    """Raises Broken."""
    reader, walk = export.Reader(file), _Walk(kept, lambda _: None)
    walk.follow(reader)
    last = _signed(reader.checkpoint, did)
    if last.head.seq < walk.head.seq:
        first = last.head.seq + 1
        raise Broken("unsigned", first, f"event {first} and any after it are not signed")
    walk.require_reached(last)
    walk.require_match(last)
    return walk.conclude(last, is_pinned=did is not None)


class _Walk:
    def __init__(self, signed: Iterable[Checkpoint], check: Callable[[Json], None]) -> None:
        self.head = Head(0, GENESIS)
        self._check = check
        self._ahead = sorted(signed, key=lambda point: point.head.seq, reverse=True)
        self._confirmed = 0
        self._mismatch: Json | None = None

    def follow(self, links: Iterable[Link]) -> None:
        remaining = iter(links)
        self._pass_checkpoints()
        for link in remaining:
            event = _next_event(self.head, link, remaining)
            self._check(event)
            if event.get("type") == checkpoints.MISMATCH_EVENT:
                self._mismatch = self._mismatch or event
            self.head = Head(self.head.seq + 1, link.hash)
            self._pass_checkpoints()
        if self._ahead:
            self.require_reached(self._ahead[0])

    def require_reached(self, point: Checkpoint) -> None:
        if point.head.seq > self.head.seq:
            first, last = self.head.seq + 1, point.head.seq
            cause = f"the trail ends before it, and a checkpoint signs event {last}"
            raise Broken("removed", first, f"event {first} was removed: {cause}")

    def require_match(self, point: Checkpoint) -> None:
        if point.head != self.head:
            first, last = min(self._confirmed + 1, point.head.seq), point.head.seq
            where = f"somewhere from event {first} to event {last}"
            raise Broken(
                "rewritten", first, f"the chain was rewritten {where}: it is not as signed"
            )
        self._confirmed = point.head.seq

    def conclude(self, last: Checkpoint, *, is_pinned: bool) -> Json:
        if found := self._mismatch:
            cause = f"at {found.get('at')} the daemon found that {found.get('message')}"
            message = f"the events before event {found['seq']} cannot be trusted: {cause}"
            raise Broken("rewritten", 1, message)
        signed = {"signedThrough": last.head.seq, "issuer": last.issuer, "issuerPinned": is_pinned}
        return {"intact": True, "events": self.head.seq} | signed

    def _pass_checkpoints(self) -> None:
        while self._ahead and self._ahead[-1].head.seq == self.head.seq:
            self.require_match(self._ahead.pop())


def _next_event(head: Head, link: Link, remaining: Iterator[Link]) -> Json:
    """The event, if it is the one that follows `head`. Else works out what happened to that one."""
    seq, event = head.seq + 1, _event(link)
    is_whole = audit.chain_hash(link.previous_hash, link.record) == link.hash
    is_attached = link.previous_hash == head.hash
    claimed = event.get("seq")
    if isinstance(claimed, int) and claimed != seq:
        if claimed < seq and is_whole:
            raise Broken("reordered", seq, f"an event {claimed} stands where event {seq} should")
        if any(_event(later).get("seq") == seq for later in remaining):
            raise Broken(
                "reordered", seq, f"event {seq} was moved: event {claimed} is in its place"
            )
        if not is_attached:
            raise Broken(
                "removed", seq, f"event {seq} was removed: event {claimed} is in its place"
            )
    if not is_whole or claimed != seq or link.seq not in (None, seq):
        raise Broken("edited", seq, f"event {seq} was edited: it is not what was hashed")
    if not is_attached:
        edited = max(head.seq, 1)
        raise Broken("edited", edited, f"event {edited} was edited and hashed again")
    return event


def _event(link: Link) -> Json:
    try:
        event = json.loads(link.record)
    except (ValueError, RecursionError):
        return {}
    return event if isinstance(event, dict) else {}


def _check_inputs(db: Db, event: Json) -> None:
    if "inputsHash" not in event:
        return
    seq, stored = event["seq"], cases.inputs_hash(db, event["seq"])
    if stored is None and event.get("decision") != "deny":
        raise Broken("inputs", seq, f"the stored inputs of event {seq} were removed")
    if stored not in (None, event["inputsHash"]):
        raise Broken("inputs", seq, f"the stored inputs of event {seq} were edited")


def _signed(token: str | None, did: str | None) -> Checkpoint:
    if token is None:
        raise Broken("unsigned", 1, "the checkpoint is missing, so no event is signed")
    try:
        return checkpoints.read(token, did)
    except BadDocument as fault:
        raise Broken("unsigned", 1, f"the checkpoint {fault}") from None
