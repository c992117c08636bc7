"""The fields that every rule has at hand, whatever its subject."""

from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import cache
from typing import Any, get_args
from urllib.parse import urlsplit
from zoneinfo import ZoneInfo

from rules.facts import EnvelopeFacts, MismatchKind, OriginStatus, ProducerStatus, RequestKind
from rules.language import kinds
from rules.language.kinds import Kind, choice
from rules.language.view import Claim, Field, View
from rules.source.values import LAST_SECOND

ACTIONS = (
    "transfer", "approve", "permit", "revoke-approval", "swap", "stake", "unstake", "claim",
    "restake", "mint", "burn", "deposit", "withdraw", "delegate", "bridge", "admin-op", "other",
)  # fmt: skip

_LAST_LOCAL_SECOND = LAST_SECOND - 86400
_NOW = replace(kinds.TIME, high=LAST_SECOND)
_SHOWN_MISMATCHES = 3
_MISMATCHES: dict[MismatchKind, str] = {
    "movement": "the declared movements differ from the real ones",
    "unstated": "simulation moves what a bare transaction's calldata does not state",
    "token-metadata": "a declared symbol or decimals differs from the token's",
    "sign-in": "a sign-in is for another account or site",
    "account-type": "the account is not of the type that the envelope needs",
    "chain-alias": "the envelope's two chain fields disagree",
}


def seconds_between(start: int | None, end: int | None) -> int | None:
    return None if start is None or end is None else end - start


@cache
def in_zone(field: Field, zone: ZoneInfo) -> Field:
    """One of CLOCK's fields, read in this time zone."""

    def read(view: View) -> int:
        moment = datetime.fromtimestamp(min(max(view.facts.now, 0), _LAST_LOCAL_SECOND), zone)
        return moment.weekday() if field is WEEKDAY else moment.hour * 60 + moment.minute

    return replace(field, read=read)


def _of_envelope(
    name: str, kind: Kind, meaning: str, read: Callable[[EnvelopeFacts], Any]
) -> Field:
    return Field(name, kind, meaning, lambda v: v.facts.envelope and read(v.facts.envelope), True)


def _vouched(text: str | None, is_vouched_for: bool) -> str | Claim | None:
    if text is None:
        return None
    return text.lower() if is_vouched_for else Claim((text.lower(), None))


def _host(url: str | None) -> str | None:
    try:
        # A browser ends the host at a backslash too.
        host = urlsplit((url or "").replace("\\", "/")).hostname
    except ValueError:
        return None
    return host and host.removesuffix(".")


def _mismatch(kind: MismatchKind) -> Field:
    def read(view: View) -> str | None:
        details = [found.detail for found in view.facts.mismatches if found.kind == kind]
        if len(details) > _SHOWN_MISMATCHES:
            details[_SHOWN_MISMATCHES:] = [f"and {len(details) - _SHOWN_MISMATCHES} more"]
        return "; ".join(details) if details else None

    name = f"mismatch.{kind.replace('-', '_')}"
    return Field(name, kinds.EXPLANATION, f"How {_MISMATCHES[kind]}", read, optional=True)


def _without_zone(view: View) -> None:
    raise AssertionError("a clock field is read only through in_zone")


def _not_after(view: View) -> int | None:
    return view.facts.envelope.not_after if view.facts.envelope else None


CHAIN = Field("chain", kinds.CHAIN, "The chain's id", lambda v: v.facts.chain_id)
WEEKDAY = Field("weekday", kinds.WEEKDAY, "The day, in the time zone", _without_zone)
TIME_OF_DAY = Field("time_of_day", kinds.TIME_OF_DAY, "The time, in the time zone", _without_zone)
CLOCK = (WEEKDAY, TIME_OF_DAY)

REQUEST = (
    Field("agent", kinds.AGENT, "The agent's name in the configuration", lambda v: v.facts.agent),
    CHAIN,
    Field("request_kind", choice(*get_args(RequestKind)), "What was asked", lambda v: v.facts.kind),
    Field("signer", kinds.ADDRESS, "The key that signs", lambda v: v.facts.signer),
    Field(
        "account",
        kinds.ADDRESS,
        "The signer, and each smart account that the request drives",
        lambda v: tuple(sorted(v.facts.accounts)),
        many=True,
    ),
    _of_envelope(
        "producer",
        kinds.PRODUCER,
        "The producer's id. A claim, unless the producer is trusted",
        lambda e: _vouched(e.producer_id, e.producer_status == "trusted"),
    ),
    _of_envelope(
        "producer_status",
        choice(*get_args(ProducerStatus)),
        "Who signed the envelope: nobody, anybody, or a configured producer",
        lambda e: e.producer_status,
    ),
    _of_envelope(
        "origin",
        kinds.URL,
        "The origin's URL. A claim, unless the origin is verified",
        lambda e: _vouched(e.origin_url, e.origin_status == "verified"),
    ),
    _of_envelope(
        "origin_host",
        kinds.HOST,
        "The host in that URL, and a claim likewise",
        lambda e: _vouched(_host(e.origin_url), e.origin_status == "verified"),
    ),
    _of_envelope(
        "origin_status",
        choice(*get_args(OriginStatus)),
        "Verified only on the word of a trusted producer",
        lambda e: e.origin_status,
    ),
    _of_envelope(
        "claimed_action",
        choice(*ACTIONS),
        "What the envelope says that it does. A claim, unless the producer is trusted",
        lambda e: _vouched(e.claimed_action, e.producer_status == "trusted"),
    ),
    _of_envelope(
        "claimed_risk",
        choice("allow", "warn", "block"),
        "The envelope's risk assessment. Always a claim, since no signature covers it",
        lambda e: _vouched(e.claimed_risk, False),
    ),
    Field("now", _NOW, "The time of the decision", lambda v: v.facts.now),
    *CLOCK,
    Field("not_after", kinds.TIME, "When the envelope expires", _not_after, optional=True),
    Field(
        "validity",
        kinds.DURATION,
        "From now until the envelope expires",
        lambda v: seconds_between(v.facts.now, _not_after(v)),
        optional=True,
    ),
    Field(
        "deadline",
        kinds.TIME,
        "The earliest deadline in the calldata or the message",
        lambda v: v.facts.deadline,
        optional=True,
    ),
    Field(
        "effects",
        choice("understood", "simulated", "unknown"),
        "Whether the decoders account for everything, or simulation fills the gaps, or neither",
        lambda v: v.facts.effects,
    ),
    Field(
        "effects_gap",
        kinds.EXPLANATION,
        "What the decoders could not account for",
        lambda v: v.facts.effects_gap,
        optional=True,
    ),
    Field(
        "simulation",
        choice("none", "succeeded", "reverted"),
        "How the simulation went",
        lambda v: v.facts.simulation,
    ),
    Field(
        "revert_reason",
        kinds.TEXT,
        "Why the simulation reverted",
        lambda v: v.facts.revert_reason,
        optional=True,
    ),
    Field(
        "call_count",
        kinds.INTEGER,
        "How many calls there are, at every depth",
        lambda v: len(v.facts.calls),
    ),
    *map(_mismatch, get_args(MismatchKind)),
)
