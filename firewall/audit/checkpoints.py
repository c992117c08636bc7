"""Checkpoints: the issuer's signature on the trail's last event, and so on all before it."""

import json
from dataclasses import dataclass
from pathlib import Path

from firewall.clock import now
from firewall.files import UnusableInput, read_text
from firewall.issuer import BadDocument, Issuer, claimed_issuer, find_issuer, verify
from firewall.store import audit, checkpoint
from firewall.store.audit import Head
from firewall.store.database import Db
from firewall.strict_json import Json
from firewall.text import iso_time

MISMATCH_EVENT = "checkpoint-mismatch"

_TYPE = "envelope-firewall-checkpoint+jwt"


@dataclass(frozen=True, slots=True)
class Checkpoint:
    token: str
    issuer: str
    head: Head
    signed_at: int

    def to_json(self) -> Json:
        signed = {"seq": self.head.seq, "hash": self.head.hash, "at": iso_time(self.signed_at)}
        return {"checkpoint": self.token, "issuer": self.issuer} | signed


def sign(issuer: Issuer, head: Head, now: int) -> Checkpoint:
    token = issuer.sign(_TYPE, {"seq": head.seq, "hash": head.hash, "iat": now})
    return Checkpoint(token, issuer.did, head, now)


def read(token: str, did: str | None) -> Checkpoint:
    """Without `did`, it is held only to the issuer that it names. Raises BadDocument."""
    did = did or claimed_issuer(token)
    match verify(token, _TYPE, did):
        case {"seq": int(seq), "hash": str(digest), "iat": int(moment)} if 0 <= seq < 2**63:
            return Checkpoint(token, did, Head(seq, digest), moment)
    raise BadDocument("does not name an event")


def read_file(path: Path, did: str | None) -> list[Checkpoint]:
    """What `audit checkpoint` printed, once or many times, as JSON or not. Raises UnusableInput."""
    kept = []
    for number, line in enumerate(read_text(path, 2**28).splitlines(), 1):
        if token := line.strip():
            try:
                kept.append(read(_unwrapped(token), did))
            except BadDocument as fault:
                raise UnusableInput(f"{path}, line {number}: the checkpoint {fault}") from None
    if not kept:
        raise UnusableInput(f"{path} holds no checkpoint")
    return kept


def seal(db: Db, issuer: Issuer, now: int, *, is_new_key: bool) -> tuple[Checkpoint, str | None]:
    """Stores a checkpoint of the last event. Also returns what was wrong with the one before.

    A fault goes on the trail first, or the new signature would vouch for a forger's work.
    """
    standing, fault = None, None
    try:
        standing = _standing(db, issuer)
        if standing is None and audit.head(db).seq > 0 and not is_new_key:
            raise BadDocument("was deleted")
    except BadDocument as bad:
        fault = f"the stored checkpoint {bad}"
        audit.append(db, MISMATCH_EVENT, now, message=fault)
    if standing is None or standing.head != audit.head(db):
        standing = sign(issuer, audit.head(db), now)
        checkpoint.replace(db, standing.token)
    return standing, fault


def sign_without_storing(db: Db, state_dir: Path) -> Checkpoint:
    """Of the last event, if the stored checkpoint is sound. Raises BadDocument or UnusableInput."""
    issuer = find_issuer(state_dir)
    if issuer is None:
        raise BadDocument("cannot be renewed without the issuer key")
    standing, head = _standing(db, issuer), audit.head(db)
    if standing is None:
        raise BadDocument("is missing")
    return standing if standing.head == head else sign(issuer, head, now())


def _standing(db: Db, issuer: Issuer) -> Checkpoint | None:
    token = checkpoint.get(db)
    if token is None:
        return None
    stored = read(token, issuer.did)
    if not audit.holds(db, stored.head):
        raise BadDocument(f"signs an event {stored.head.seq} that the trail does not hold")
    return stored


def _unwrapped(line: str) -> str:
    try:
        return str(json.loads(line)["checkpoint"])
    except (ValueError, TypeError, KeyError, RecursionError):
        return line
