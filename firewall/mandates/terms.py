"""A mandate's terms, with every amount in base units."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache

from decoders.model import NATIVE, Token
from decoders.primitives import UINT256_MAX, Address, parse_typed_address, to_hex
from firewall.mandates.document import Caps, Document, ServiceCaps
from firewall.mandates.scope import check_action_pattern
from firewall.validation import Path
from rules.source.faults import suggest
from rules.source.values import format_units, parse_integer, parse_units

FEES = "fees"
DAY = 86_400
MONTH = 30 * DAY
WINDOWS: Mapping[str, int | None] = {"daily": DAY, "monthly": MONTH, "lifetime": None}
"""Seconds. They roll: a day is the last 24 hours."""

_NATIVE_UNITS = {"eth": 18, "ether": 18, "native": 18, "gwei": 9, "wei": 0}
_AMOUNT = re.compile(r"(.*\d)\s+([^\s\d]\S*)")


class TermsError(ValueError):
    def __init__(self, path: Path, cause: str) -> None:
        super().__init__(cause)
        self.path = path


@dataclass(frozen=True, slots=True)
class Asset:
    id: str
    """It does not depend on the name, so renaming a token keeps its spending."""
    name: str
    decimals: int

    def show(self, amount: int) -> str:
        return f"{format_units(amount, self.decimals)} {self.name}"


NATIVE_ASSET = Asset(NATIVE, "ETH", 18)


@dataclass(frozen=True, slots=True)
class Bucket:
    """One set of limits, and the spending that it counts."""

    id: str
    asset: Asset
    caps: Mapping[str, int]
    service: Address | None = None


@dataclass(frozen=True, slots=True)
class Terms:
    document: Document
    assets: Mapping[str, Asset]
    """Every token that it names, with limits or not."""
    buckets: Mapping[str, Bucket]
    services: frozenset[Address] | None

    def asset_named(self, name: str) -> Asset | None:
        if name.lower() in ("eth", NATIVE):
            return NATIVE_ASSET
        return next((a for a in self.assets.values() if a.name.lower() == name.lower()), None)

    def covers_chain(self, chain_id: int) -> bool:
        return not self.document.chains or chain_id in self.document.chains

    def is_in_schedule(self, now: int) -> bool:
        if (schedule := self.document.schedule) is None:
            return True
        local = datetime.fromtimestamp(now, schedule.time_zone or UTC)
        wanted = (
            (schedule.weekdays, local.weekday()),
            (schedule.hours, local.hour * 60 + local.minute),
        )
        return all(not runs or any(value in run for run in runs) for runs, value in wanted)


def asset_id(chain_id: int, token: Token) -> str:
    return f"{chain_id}:{to_hex(token)}" if isinstance(token, Address) else NATIVE


def service_bucket(asset: str, service: Address) -> str:
    return f"{asset}@{to_hex(service)}"


@lru_cache(maxsize=256)
def stored_terms(document: str) -> Terms:
    return build_terms(Document.model_validate(json.loads(document)))


def build_terms(document: Document) -> Terms:
    """Raises TermsError."""
    if document.agent is None and document.delegate is None:
        raise TermsError((), "needs an agent, or a delegate that is not one of the firewall's")
    patterns: list[tuple[Path, str]]
    patterns = [(("scope", "actions"), pattern) for pattern in document.scope.actions]
    for index, rule in enumerate(document.escalate):
        patterns += ((("escalate", index, "actions"), pattern) for pattern in rule.actions)
    for path, pattern in patterns:
        if fault := check_action_pattern(pattern):
            raise TermsError(path, fault)
    named = _assets(document)
    buckets = {FEES: Bucket(FEES, NATIVE_ASSET, _caps(document.fees, NATIVE_ASSET, named, (FEES,)))}
    for name, written in document.limits.items():
        asset = _asset(name, named, ("limits", name))
        caps = _caps(written, asset, named, ("limits", name))
        if asset.id in buckets:
            raise TermsError(("limits", name), "has limits twice")
        if not caps.keys() - {"minimum"}:
            raise TermsError(("limits", name), "sets no limit: leave it out to forbid the asset")
        buckets[asset.id] = Bucket(asset.id, asset, caps)
    services: dict[Address, None] = {}
    for text, by_service in (document.services or {}).items():
        try:
            service = parse_typed_address(text)
        except ValueError as error:
            raise TermsError(("services", text), str(error)) from None
        if service in services:
            raise TermsError(("services", text), "is listed twice")
        services[service] = None
        for bucket in _service_buckets(service, by_service, named, ("services", text)):
            if bucket.asset.id not in buckets:
                raise TermsError(
                    ("services", text), f"names {bucket.asset.name}, which has no limits"
                )
            buckets[bucket.id] = bucket
    allowlist = None if document.services is None else frozenset(services)
    return Terms(document, {asset.id: asset for asset in named.values()}, buckets, allowlist)


def _assets(document: Document) -> dict[str, Asset]:
    """By lower-case name."""
    named: dict[str, Asset] = {}
    for name, token in document.tokens.items():
        asset = Asset(asset_id(token.chain, token.address), name, token.decimals)
        if name.lower() in _NATIVE_UNITS or not _AMOUNT.fullmatch(f"1 {name}"):
            raise TermsError(("tokens", name), "cannot be a token's name")
        if name.lower() in named or any(other.id == asset.id for other in named.values()):
            raise TermsError(("tokens", name), "is defined twice")
        named[name.lower()] = asset
    return named


def _asset(name: str, named: Mapping[str, Asset], path: Path) -> Asset:
    if name.lower() in _NATIVE_UNITS:
        return NATIVE_ASSET
    if name.lower() not in named:
        names = [NATIVE, *(asset.name for asset in named.values())]
        raise TermsError(path, f"names {name}, which is not under tokens.{suggest(name, names)}")
    return named[name.lower()]


def _amount(
    text: str, implied: Asset | None, named: Mapping[str, Asset], path: Path
) -> tuple[Asset, int]:
    match = _AMOUNT.fullmatch(text.strip())
    asset = _asset(match[2], named, path) if match else implied
    if asset is None:
        raise TermsError(path, "must name its token, as in 20 USDC")
    if implied not in (None, asset):
        raise TermsError(path, f"is in {asset.name}, where {implied and implied.name} is meant")
    try:
        if match:
            amount = parse_units(match[1], _NATIVE_UNITS.get(match[2].lower(), asset.decimals))
        else:
            amount = parse_integer(text)
    except ValueError as error:
        raise TermsError(path, f"is not an amount: {error}") from None
    if not 0 <= amount <= UINT256_MAX:
        raise TermsError(path, "must be between 0 and 2^256 - 1 base units")
    return asset, amount


def _caps(written: Caps, asset: Asset, named: Mapping[str, Asset], path: Path) -> dict[str, int]:
    given = written.model_dump(exclude_none=True)
    return {key: _amount(text, asset, named, (*path, key))[1] for key, text in given.items()}


def _service_buckets(
    service: Address, written: ServiceCaps, named: Mapping[str, Asset], path: Path
) -> Iterator[Bucket]:
    by_asset: dict[Asset, dict[str, int]] = {}
    for key, texts in written.model_dump().items():
        for text in texts:
            asset, amount = _amount(text, None, named, (*path, key))
            if by_asset.setdefault(asset, {}).setdefault(key, amount) != amount:
                raise TermsError((*path, key), f"has two amounts of {asset.name}")
    for asset, caps in by_asset.items():
        yield Bucket(service_bucket(asset.id, service), asset, caps, service)
