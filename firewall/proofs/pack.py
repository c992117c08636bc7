"""The evidence pack's hashes, and checking one. It needs no state."""

import hashlib
import json
from collections import Counter
from typing import Any

from firewall.issuer import BadDocument, Issuer, verify
from firewall.proofs import proof
from firewall.store.audit import GENESIS
from firewall.strict_json import Json
from firewall.text import excerpt

SCHEMA_VERSION = "1.0.0"

_TYPE = "envelope-firewall-evidence+jwt"
# Not RFC 8785, which has no form for a large integer or a lone surrogate: one such value in one
# event would bar the mandate's evidence for good.
_CANONICAL = json.JSONEncoder(sort_keys=True, separators=(",", ":"), check_circular=False)


class Chain:
    """A pack's own chain: the trail's runs through other agents' events."""

    def __init__(self) -> None:
        self._previous = GENESIS
        self._log = hashlib.sha256()

    @property
    def case_log_hash(self) -> str:
        return self._log.hexdigest()

    def add(self, event: Json) -> Json:
        """The event as the next entry of `event_chain`."""
        entry = {
            "event_id": event.get("id"),
            "event_type": event.get("type"),
            "timestamp": event.get("at"),
            "payload": event,
            "previous_hash": self._previous,
        }
        self._previous = _hash(entry)
        self._log.update(self._previous.encode())
        return entry | {"event_hash": self._previous}


def sign(issuer: Issuer, members: Json, now: int) -> str:
    """`members` is all but `event_chain`, for which `case_log_hash` stands."""
    return issuer.sign(_TYPE, {"pack_hash": _hash(members), "iat": now})


def check(text: str, did: str) -> Json:
    """A summary of the pack, if `did` signed exactly this. Raises BadDocument or UnusableInput."""
    parsed = _parsed(text)
    members: Json = parsed if isinstance(parsed, dict) else {}
    signature, entries = members.pop("signature", None), members.pop("event_chain", None)
    if not isinstance(signature, str) or not isinstance(entries, list):
        raise BadDocument("lacks a signature or an event_chain")
    if verify(signature, _TYPE, did).get("pack_hash") != _hash(members):
        raise BadDocument("was changed outside its event_chain: it is not what was signed")
    if (version := members["schema_version"]) != SCHEMA_VERSION:
        raise BadDocument(f"has the schema_version {version}, which needs a later release")
    _check_chain(entries, members["case_log_hash"])
    for each in members["proof_tokens"]:
        _check_proof(each["compact"], each["event_id"], did)
    mandate = members["mandate_snapshot"]
    return {
        "issuer": did,
        "exportedAt": members["exported_at"],
        "mandateId": mandate["id"],
        "delegate": mandate["delegate"],
        "status": mandate["status"],
        "eventId": members["event_id"],
        "events": len(entries),
        "proofs": len(members["proof_tokens"]),
        "proofsOmitted": members["proofs_omitted"],
        "caseLogHash": members["case_log_hash"],
    }


def _check_chain(entries: list[Any], case_log_hash: str) -> None:
    chain = Chain()
    for index, entry in enumerate(entries):
        event = entry.get("payload") if isinstance(entry, dict) else None
        if not isinstance(event, dict) or chain.add(event) != entry:
            raise BadDocument(f"has event_chain[{index}] changed, or an event missing before it")
    if chain.case_log_hash != case_log_hash:
        raise BadDocument("has an event_chain that was cut, extended or rewritten")


def _check_proof(compact: str, event_id: str, did: str) -> None:
    try:
        if proof.read(compact, did).get("event_id") != event_id:
            raise BadDocument("is of another event")
    except BadDocument as fault:
        raise BadDocument(f"holds a proof for {event_id} that {fault}") from None


def _hash(value: Json) -> str:
    try:
        return hashlib.sha256(_CANONICAL.encode(value).encode()).hexdigest()
    except RecursionError:
        raise BadDocument("nests too deeply") from None


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise BadDocument(f"is not JSON at line {error.lineno}, column {error.colno}") from None
    except (ValueError, RecursionError):
        raise BadDocument("nests too deeply, or holds too long a number") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> Json:
    """Only the last of two values would be hashed, and some readers show the first."""
    members = dict(pairs)
    if len(members) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise BadDocument(f'repeats the key "{excerpt(key)}"')
    return members
