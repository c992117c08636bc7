"""A mandate as it is written."""

from fractions import Fraction
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import Field, PlainValidator

from firewall.config.values import (
    Boolean,
    Count,
    Keyword,
    Names,
    OneOrMany,
    Seconds,
    Section,
    TypedAddress,
    Whole,
    from_text,
)
from rules.source.values import (
    parse_hours,
    parse_number,
    parse_time_zone,
    parse_timestamp,
    parse_weekdays,
)

Name = Annotated[str, Field(min_length=1, max_length=256)]
Minutes = Annotated[frozenset[int], PlainValidator(from_text(parse_hours))]
Weekdays = Annotated[frozenset[int], PlainValidator(from_text(parse_weekdays))]


class Token(Section):
    chain: Count
    address: TypedAddress
    decimals: Annotated[Whole, Field(le=77)]


class Caps(Section):
    """Each is an amount such as `100 USDC`, or a bare number of base units."""

    per_transaction: str | None = None
    daily: str | None = None
    monthly: str | None = None
    lifetime: str | None = None


class AssetCaps(Caps):
    minimum: str | None = None
    hold_above: str | None = None


class ServiceCaps(Section):
    """Each is one amount, or a list with one for each token."""

    per_transaction: Names = ()
    daily: Names = ()
    monthly: Names = ()
    lifetime: Names = ()


class Schedule(Section):
    weekdays: Annotated[tuple[Weekdays, ...], OneOrMany] = ()
    hours: Annotated[tuple[Minutes, ...], OneOrMany] = ()
    time_zone: Annotated[ZoneInfo | None, PlainValidator(from_text(parse_time_zone))] = None


class Scope(Section):
    actions: Annotated[Names, Field(min_length=1)] = ("wallet.*",)
    resources: Annotated[Names, Field(min_length=1)] = ("**",)
    effect: Annotated[Literal["allow", "deny"], Keyword] = "allow"


class Escalation(Section):
    context: Name
    above: Annotated[Fraction, PlainValidator(from_text(parse_number))]
    to: Name = "operator"
    actions: Names = ("*",)


class Document(Section):
    agent: Name | None = None
    delegate: Name | None = None
    principal: Name = "operator"
    status: Annotated[Literal["active", "pending"], Keyword] = "active"
    expires: Annotated[int | None, PlainValidator(from_text(parse_timestamp))] = None
    chains: Annotated[tuple[Count, ...], OneOrMany] = ()
    tokens: dict[str, Token] = Field(default_factory=dict)
    limits: dict[str, AssetCaps] = Field(default_factory=dict)
    fees: Caps = Caps()
    services: dict[str, ServiceCaps] | None = None
    cooldown: Seconds = 0
    schedule: Schedule | None = None
    scope: Scope = Scope()
    require_mfa: Boolean = False
    escalate: tuple[Escalation, ...] = ()
