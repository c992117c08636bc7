"""Text from outside as HTML that shows it, and does nothing else."""

import re
from itertools import groupby

from markupsafe import Markup, escape

from decoders.primitives import parse_address
from firewall.text import visible
from rules.lookalike import resembles

_NOTABLE = re.compile(r"(<U\+[0-9A-F]{4,6}>|\b0x[0-9a-fA-F]{40,}\b)")


def prose(text: object) -> Markup:
    """With hidden characters spelt out and set apart, and addresses in a fixed-width face."""
    parts = _NOTABLE.split(visible(str(text)))
    return Markup().join(_notable(part) if index % 2 else part for index, part in enumerate(parts))


def _notable(part: str) -> Markup:
    style = "hex" if part.startswith("0x") else "hidden-character"
    return Markup('<span class="{}">{}</span>').format(style, part)


def lines(text: str) -> Markup:
    """For an element that keeps line breaks."""
    return Markup("\n").join(map(visible, text.split("\n")))


def against(address: str, other: str | None) -> Markup:
    """Marked if it is not `other`: as a whole, or digit by digit if the two look alike."""
    if other is None or other == address:
        return escape(address)
    if not resembles(parse_address(address), parse_address(other)):
        return Markup("<mark>{}</mark>").format(address)
    # Letter case is only a checksum.
    pairs = zip(address, other, strict=True)
    runs = groupby(pairs, lambda pair: pair[0].lower() != pair[1].lower())
    return Markup().join(
        Markup("<mark>{}</mark>" if differs else "{}").format("".join(own for own, _ in run))
        for differs, run in runs
    )
