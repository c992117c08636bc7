"""Amounts and shares, in integers throughout."""

from typing import NamedTuple

from firewall.strict_json import Json
from rules.source.values import format_units

BAR = 1000
"""A budget bar's width, in the units of its drawing."""

_THINNEST = 4
_FEE_DIGITS = 4
_BOUNDS = {"exact": "", "max": "at most", "min": "at least"}


class Amount(NamedTuple):
    """Read as `qualifier figure unit TOKEN after`."""

    qualifier: str = ""
    figure: str = ""
    unit: str = ""
    after: str = ""


def units(base_units: str | int, decimals: int) -> str:
    """Every digit is kept."""
    whole, point, fraction = format_units(int(base_units), decimals).partition(".")
    return f"{int(whole):,}{point}{fraction}"


def fee(wei: str, *, up: bool = True) -> str:
    """In ether, to four significant digits. A cost is rounded up, and what is left down."""
    step = 10 ** max(len(wei) - _FEE_DIGITS, 0)
    steps, rest = divmod(int(wei), step)
    return units((steps + (up and rest > 0)) * step, 18)


def amount_of(movement: Json) -> Amount:
    amount, qualifier = movement["amount"], _BOUNDS[movement["bound"]]
    if "tokenId" in movement:
        count = f"{amount} of" if movement["standard"] == "erc1155" else ""
        return Amount(figure=count, after=f"#{movement['tokenId']}")
    is_huge = amount is not None and int(amount) >= 2**128
    if movement["kind"] in ("approve", "permit") and (is_huge or movement.get("isUnlimited")):
        return Amount(figure="unlimited")
    if amount is None:
        return Amount(figure="an unstated amount of")
    if "decimals" not in movement:
        return Amount(qualifier, units(amount, 0), "base units of")
    return Amount(qualifier, units(amount, movement["decimals"]))


def bar(window: Json) -> tuple[int, int]:
    """The widths of what is settled and reserved. Neither they nor the rest round to nothing."""
    parts = [int(window[key]) for key in ("settled", "reserved", "remaining")]
    if not any(parts):
        return 0, 0
    widths = [part and max(part * BAR // sum(parts), _THINNEST) for part in parts]
    widths[widths.index(max(widths))] += BAR - sum(widths)
    return widths[0], widths[1]
