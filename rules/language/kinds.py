"""The types of fields: how an operand's text is read for each, and how a value is printed."""

import re
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from decoders import abi
from decoders.model import NATIVE
from decoders.primitives import UINT256_MAX, Address, parse_bytes, to_hex
from decoders.signatures.typed_data import FORMS
from rules.language.vocabulary import NATIVE_UNITS, PackToken, Vocabulary
from rules.source import values
from rules.source.addresses import looks_like_address, read_address
from rules.source.faults import quoted, suggest

BEYOND = 2**1024
"""Further from zero than any value: the end of a range that has none."""

RATIO_DECIMALS = 3

Members = Callable[[str, Vocabulary], Iterable[Hashable]]
Asset = PackToken | str | None
"""A pack's token, NATIVE, or None for base units of whatever the token is."""

_WITH_UNIT = re.compile(r"([-+\d_.,'\u2019\s]*\d(?:[eE][+-]?\d+)?)\s*([^\W\d_]\S*)")


@dataclass(frozen=True, slots=True, eq=False)
class Kind:
    noun: str
    members: Members
    """The values that an operand stands for. Raises ValueError."""
    ordinal: Callable[[str], int] | None = None
    """Reads a bound, for a kind that has an order. Raises ValueError."""
    show: Callable[[Any], str] = str
    choices: tuple[str, ...] = ()
    domain: frozenset[Hashable] | None = None
    """Every value there is, where they are few."""
    low: int = -BEYOND
    high: int = BEYOND
    takes_addresses: bool = False
    takes_patterns: bool = False
    form: tuple[str, str] | None = None
    """For free text: what an operand or a pattern must match ever to hold, and advice if not."""
    longest: int = 200
    """Characters of a value that a message shows."""


def choice(*choices: str) -> Kind:
    return Kind(
        ", ".join(choices),
        lambda text, _: (parse_choice(text, choices),),
        choices=choices,
        domain=frozenset(choices),
    )


def parse_choice(text: str, choices: tuple[str, ...]) -> str:
    if text.lower() not in choices:
        listed = ", ".join(choices)
        raise ValueError(f"must be one of {listed}, not {quoted(text)}.{suggest(text, choices)}")
    return text.lower()


def parse_chain(text: str) -> int:
    chain_id = values.parse_integer(text.lower().removeprefix("eip155:"))
    if chain_id <= 0:
        raise ValueError("must be a chain id, such as 1 or 8453")
    return chain_id


def parse_hex(text: str) -> bytes:
    return parse_bytes(text.lower())


def parse_function(text: str) -> abi.Function:
    try:
        return abi.function(text)
    except ValueError as error:
        is_cut = "(" in text and ")" not in text
        hint = ". Inside [] or {}, put quotes round a signature" if is_cut else ""
        raise ValueError(f"is not a function signature: {error}{hint}") from None


def range_of(kind: abi.AbiType) -> tuple[int, int]:
    """The least and the greatest value of an integer type."""
    count = 1 << (kind.size or 256)
    lowest = -count // 2 if kind.base == "int" else 0
    return lowest, lowest + count - 1


def split_unit(text: str) -> tuple[str, str | None]:
    """`250 USDC` as its number and its unit."""
    with_unit = None if text[:2].lower() == "0x" else _WITH_UNIT.fullmatch(text)
    if with_unit is None or re.fullmatch(r"[eE][+-]?\d+", with_unit[2]):
        return text, None
    return with_unit[1], with_unit[2]


def parse_amounts(text: str, vocabulary: Vocabulary) -> list[tuple[Asset, int]]:
    """Base units of each asset that `250 USDC`, `0.1 ETH` or a bare integer can mean."""
    number, unit = split_unit(text)
    if unit is None:
        return [(None, parse_base_units(text))]
    if unit.lower() in NATIVE_UNITS:
        return [(NATIVE, values.parse_units(number, NATIVE_UNITS[unit.lower()]))]
    tokens = tokens_named(unit, vocabulary)
    return [(token, values.parse_units(number, token.decimals)) for token in tokens]


def parse_base_units(text: str) -> int:
    if re.fullmatch(r"[\d_]*\.\d+", text):
        raise ValueError(f"needs a unit, as in {text} ETH: a bare number is whole base units")
    return values.parse_integer(text)


def tokens_named(symbol: str, vocabulary: Vocabulary) -> list[PackToken]:
    if symbol.lower() not in vocabulary.tokens:
        hint = suggest(symbol, [*vocabulary.symbols, "ETH"])
        raise ValueError(f"names the token {quoted(symbol)}, which no pack defines.{hint}")
    return vocabulary.tokens[symbol.lower()]


def token_on(chain_id: int, symbol: str, vocabulary: Vocabulary) -> PackToken:
    for token in tokens_named(symbol, vocabulary):
        if token.chain_id == chain_id:
            return token
    raise ValueError(f"names {symbol}, which no pack defines on chain {chain_id}")


def show_plainly(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, bytes) and not isinstance(value, Address):
        return to_hex(value[:256])
    return str(value)


def _ordered(
    noun: str,
    parse: Callable[[str], int],
    show: Callable[[int], str] = str,
    low: int = 0,
    high: int = UINT256_MAX,
) -> Kind:
    return Kind(noun, lambda text, _: (parse(text),), parse, show, low=low, high=high)


def _addresses(text: str, vocabulary: Vocabulary) -> Iterable[Hashable]:
    if text.lower() in vocabulary.tokens or text.isalpha():
        return tokens_named(text, vocabulary)
    return (read_address(text),)


def _tokens(text: str, vocabulary: Vocabulary) -> Iterable[Hashable]:
    return (NATIVE,) if text.lower() in ("native", "eth") else _addresses(text, vocabulary)


def parse_wei(text: str) -> int:
    number, unit = split_unit(text)
    if unit is None:
        return parse_base_units(text)
    if unit.lower() not in NATIVE_UNITS:
        raise ValueError(f"is in the native asset: write ETH, gwei or wei, not {quoted(unit)}")
    return values.parse_units(number, NATIVE_UNITS[unit.lower()])


def _ratio(text: str) -> int:
    scaled = values.parse_number(text) * int(10**RATIO_DECIMALS)
    if scaled.denominator != 1:
        raise ValueError(f"can have at most {RATIO_DECIMALS} decimals")
    return scaled.numerator


def _selectors(text: str, vocabulary: Vocabulary) -> Iterable[bytes]:
    if "(" in text:
        return (parse_function(text).selector,)
    if text[:2].lower() == "0x":
        if len(selector := parse_hex(text)) != 4:
            raise ValueError("must be a selector of four bytes")
        return (selector,)
    if text.lower() not in vocabulary.selectors:
        hint = suggest(text, (known[0].name for known in vocabulary.functions.values()))
        raise ValueError(
            f"names {quoted(text)}, which no decoder knows: write its whole signature.{hint}"
        )
    return vocabulary.selectors[text.lower()]


def _protocols(text: str, vocabulary: Vocabulary) -> Iterable[str]:
    if text.lower() not in vocabulary.protocols:
        hint = suggest(text, vocabulary.protocols)
        raise ValueError(f"names {quoted(text)}, which no decoder or pack defines.{hint}")
    return (text.lower(),)


def _argument_number(text: str) -> int:
    if split_unit(text)[1]:
        raise ValueError("is a plain integer: to compare token amounts, use each: movement")
    return values.parse_integer(text)


def _readings(text: str, vocabulary: Vocabulary) -> Iterable[Hashable]:
    """For a field whose type only the request tells: all that the text can be."""
    if looks_like_address(text):
        return text, read_address(text)
    found: list[Hashable] = [text, *vocabulary.tokens.get(text.lower(), ())]
    for parse in (values.parse_integer, values.parse_boolean, parse_hex):
        with suppress(ValueError):
            found.append(parse(text))
    return found


def _agents(text: str, vocabulary: Vocabulary) -> Iterable[str]:
    known = vocabulary.agents
    if known is not None and text not in known:
        hint = suggest(text, known) or f" It has {', '.join(known)}."
        raise ValueError(f"names {quoted(text)}, which is not in the configuration.{hint}")
    return (text,)


def _type_names(text: str, vocabulary: Vocabulary) -> Iterable[str]:
    known = {form.encoded_type.partition("(")[0] for form in FORMS.values()}
    for name in known - {text}:
        if name.lower() == text.lower():
            raise ValueError(f"is compared in its exact letter case: write {name}")
    return (text,)


TEXT = Kind(
    "text",
    lambda text, _: (text,),
    takes_patterns=True,
    form=("(?!(true|false|yes|no|none)$).*", "to ask whether it has a value, use exists"),
)
SENTENCE = replace(TEXT, form=(r".*\*.*", "it is a sentence, so use exists, or like with a *"))
EXPLANATION = replace(SENTENCE, longest=900)
AGENT = replace(TEXT, members=_agents, form=(r"[\w.:*-]+", "put several names in [a, b]"))
TYPE_NAME = replace(TEXT, members=_type_names, form=(r"[\w$:*]+", "write the type's name alone"))
_CASELESS = replace(TEXT, members=lambda text, _: (text.lower(),))
PRODUCER = replace(
    _CASELESS,
    form=("(?!(true|false|none|trusted|(un)?signed)$).*", "it is an id, so use producer_status"),
)
URL = replace(
    _CASELESS, form=(r".*\*.*|[a-z][\w+.-]*:\S+", "it is a whole URL, so use origin_host")
)
HOST = replace(
    _CASELESS,
    form=(r"[\w*-]+(\.[\w*-]+)*|[0-9a-f*]*:[0-9a-f:*]+", "write a host alone, as in app.example"),
)
SITE = replace(_CASELESS, form=(r"[\w.:@*\[\]-]+", "write a host, with its port if it has one"))
BOOLEAN = Kind(
    "true, false",
    lambda text, _: (values.parse_boolean(text),),
    show=show_plainly,
    domain=frozenset((True, False)),
)
BYTES = Kind("hex bytes", lambda text, _: (parse_hex(text),), show=show_plainly)
ADDRESS = Kind("address", _addresses, takes_addresses=True)
TOKEN = Kind("token", _tokens, takes_addresses=True)
FUNCTION = Kind("function", _selectors, show=to_hex)
PROTOCOL = Kind("protocol", _protocols, takes_patterns=True)
INTEGER = _ordered("integer", values.parse_integer)
PERCENT = replace(INTEGER, high=100)
CHAIN = _ordered("chain id", parse_chain, low=1)
AMOUNT = _ordered("amount", parse_base_units)
"""The comparison reads units itself, since they also narrow the token."""
NATIVE_AMOUNT = _ordered(
    "native amount", parse_wei, lambda wei: f"{values.format_units(wei, 18)} ETH"
)
GAS_PRICE = replace(NATIVE_AMOUNT, show=lambda wei: f"{values.format_units(wei, 9)} gwei")
RATIO = _ordered(
    "number",
    _ratio,
    lambda ratio: (
        values.format_units(ratio, RATIO_DECIMALS) if ratio < BEYOND else "unboundedly many"
    ),
    high=BEYOND,
)
TIME = _ordered("time", values.parse_timestamp, values.format_timestamp)
DURATION = _ordered(
    "duration",
    values.parse_duration,
    lambda seconds: "ever" if seconds > 2**40 else values.format_duration(seconds),
    low=-BEYOND,
)
WEEKDAY = Kind(
    "weekday",
    lambda text, _: values.parse_weekdays(text),
    show=lambda day: values.WEEKDAYS[day].title(),
    domain=frozenset(range(7)),
)
TIME_OF_DAY = Kind(
    "time of day",
    lambda text, _: values.parse_hours(text),
    values.parse_time_of_day,
    lambda minutes: f"{minutes // 60:02}:{minutes % 60:02}",
    domain=frozenset(range(values.MINUTES_A_DAY)),
    low=0,
    high=values.MINUTES_A_DAY - 1,
)
ANY = Kind(
    "any", _readings, _argument_number, show_plainly, takes_addresses=True, takes_patterns=True
)
