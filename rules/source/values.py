"""Numbers, durations and times as people type them.

Each parser raises ValueError with a cause that reads on from the value's name, as in
"timeout must be ...". What could be read two ways is refused.
"""

import re
from datetime import UTC, date, datetime
from fractions import Fraction
from functools import cache
from importlib import resources
from zoneinfo import ZoneInfo

from rules.source.faults import quoted, suggest

WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
"""In the order of `datetime.weekday`."""

MINUTES_A_DAY = 24 * 60
LAST_SECOND = 253402300799
"""Of the year 9999."""

_MAX_NUMBER_LENGTH = 200
_DIGITS = r"\d+(?:_\d+)*"
_DECIMAL = re.compile(rf"[+-]?(?:{_DIGITS}(?:\.{_DIGITS})?|\.\d+)(?:e[+-]?\d{{1,2}})?", re.A | re.I)
_HEX = re.compile(r"0x[0-9a-f]{1,64}", re.A | re.I)
_POWER = re.compile(r"(2|10)\^(\d{1,3})(?: ?- ?(1))?", re.A)
_GROUPED = re.compile(r"[+-]?\d+(?:[.,'\u2019\s]\d+)+")
_QUANTITY = re.compile(r"([\d_.,]+)\s*([A-Za-z]*)\s*")
_CLOCK = re.compile(r"(\d{1,2})(?::(\d\d))?\s*(am|pm)?", re.A | re.I)
_RANGE = re.compile(r"[-\u2013]|\bto\b", re.I)

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86400),
}
_BYTES = {
    **dict.fromkeys(("", "b", "bytes"), 1),
    **{"kb": 10**3, "mb": 10**6, "gb": 10**9, "kib": 2**10, "mib": 2**20, "gib": 2**30},
}


def parse_number(text: str) -> Fraction:
    """A decimal such as `1_000.25` or `1e18`, exactly."""
    text = text.strip()
    if len(text) <= _MAX_NUMBER_LENGTH:
        if _DECIMAL.fullmatch(text):
            return Fraction(text.replace("_", ""))
        if _GROUPED.fullmatch(text):
            raise ValueError(ambiguous_number(text))
    raise ValueError(f"must be a number, not {quoted(text)}")


def ambiguous_number(text: str) -> str:
    advice = "group digits with _ and mark decimals with a point, as in 1_000.5"
    return f"is ambiguous as {quoted(text)}: {advice}"


def parse_integer(text: str) -> int:
    """`1_000`, `0x3e8`, `1e3`, `2^128` or `2^96-1`."""
    text = text.strip()
    if _HEX.fullmatch(text):
        return int(text, 16)
    if power := _POWER.fullmatch(text):
        return int(int(power[1]) ** int(power[2])) - int(power[3] or 0)
    number = parse_number(text)
    # 1.000 is a thousand in much of the world.
    if number.denominator != 1 or ("." in text and "e" not in text.lower()):
        raise ValueError(f"must be a whole number with no point, not {quoted(text)}")
    return number.numerator


def parse_boolean(text: str) -> bool:
    try:
        return _BOOLEANS[text.strip().lower()]
    except KeyError:
        raise ValueError(f"must be true or false, not {quoted(text)}") from None


def parse_units(text: str, decimals: int) -> int:
    """A number of whole tokens, in base units. Nothing is rounded."""
    amount: Fraction = parse_number(text) * 10**decimals
    if amount < 0:
        raise ValueError("cannot be negative")
    if amount.denominator != 1:
        raise ValueError(f"has more decimals in {quoted(text)} than the token's {decimals}")
    return amount.numerator


def format_units(amount: int, decimals: int) -> str:
    whole, fraction = divmod(abs(amount), 10**decimals)
    sign = "-" if amount < 0 else ""
    return f"{sign}{whole}.{fraction:0{decimals}}".rstrip("0").rstrip(".")


def parse_duration(text: str) -> int:
    """Seconds, from `90`, `30s`, `1h30m` or `31 days`."""
    parts = _quantities(text)
    if len(parts) == 1 and not parts[0][1]:
        parts = [(parts[0][0], "s")]
    if any(unit == "M" or unit.lower().startswith(("mo", "y")) for _, unit in parts):
        raise ValueError(f"is ambiguous as {quoted(text)}: write minutes as 5m, and months as 30d")
    if not parts or any(unit.lower() not in _SECONDS for _, unit in parts):
        raise ValueError(f"must be a duration such as 30s, 15m, 24h or 7d, not {quoted(text)}")
    seconds = sum(parse_number(number) * _SECONDS[unit.lower()] for number, unit in parts)
    if seconds.denominator != 1:
        raise ValueError("must be a whole number of seconds")
    return seconds.numerator


def format_duration(seconds: int) -> str:
    """Such as `1d 2h 30s`."""
    parts, left = [], abs(seconds)
    for unit in "dhms":
        count, left = divmod(left, _SECONDS[unit])
        if count:
            parts.append(f"{count}{unit}")
    return ("-" if seconds < 0 else "") + (" ".join(parts) or "0s")


def parse_size(text: str) -> int:
    """Bytes, from `4096`, `2 MiB` or `500kB`."""
    parts = _quantities(text)
    if len(parts) != 1 or parts[0][1].lower() not in _BYTES:
        raise ValueError(f"must be a size such as 512 KiB or 2 MiB, not {quoted(text)}")
    size = parse_number(parts[0][0]) * _BYTES[parts[0][1].lower()]
    if size.denominator != 1:
        raise ValueError("must be a whole number of bytes")
    return size.numerator


def parse_weekday(text: str) -> int:
    """Monday is 0. A name may be cut to three letters or more."""
    name = text.strip().lower()
    for number, weekday in enumerate(WEEKDAYS):
        if len(name) >= 3 and weekday.startswith(name):
            return number
    raise ValueError(f"must be a weekday, not {quoted(text)}.{suggest(name, WEEKDAYS)}")


def parse_weekdays(text: str) -> frozenset[int]:
    """One weekday, or a run such as `mon-fri` or `fri-mon`."""
    ends = [parse_weekday(end) for end in _RANGE.split(text, maxsplit=1)]
    return frozenset((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))


def parse_time_of_day(text: str) -> int:
    """Minutes after midnight, from `9`, `17:30`, `5pm` or `24:00`."""
    if clock := _CLOCK.fullmatch(text.strip()):
        hour, minute, half = int(clock[1]), int(clock[2] or 0), (clock[3] or "").lower()
        minutes = (hour % 12 + 12 * (half == "pm") if half else hour) * 60 + minute
        if minute < 60 and minutes <= MINUTES_A_DAY and (not half or 1 <= hour <= 12):
            return minutes
    raise ValueError(f"must be a time of day such as 09:00 or 17:30, not {quoted(text)}")


def parse_hours(text: str) -> frozenset[int]:
    """The minutes of the day in `09:00-17:00`, without its end. `22:00-06:00` spans midnight."""
    ends = _RANGE.split(text, maxsplit=1)
    if len(ends) != 2:
        raise ValueError(f"must be a span such as 09:00-17:00, not {quoted(text)}")
    start, end = map(parse_time_of_day, ends)
    minutes = range(start, end if end >= start else end + MINUTES_A_DAY)
    if not minutes:
        raise ValueError(f"is empty as {quoted(text)}: the whole day is 00:00-24:00")
    return frozenset(minute % MINUTES_A_DAY for minute in minutes)


def parse_time_zone(text: str) -> ZoneInfo:
    """An IANA name, in any letter case."""
    zones = _time_zones()
    if name := zones.get(text.strip().lower()):
        return ZoneInfo(name)
    hint = suggest(text, zones.values())
    raise ValueError(f"must be a time zone such as Europe/Berlin, not {quoted(text)}.{hint}")


def parse_timestamp(text: str) -> int:
    """Unix seconds, from those or from ISO 8601. A date alone is its first second in UTC."""
    text = text.strip()
    if re.fullmatch(_DIGITS, text, re.A):
        return parse_integer(text)
    try:
        if len(text) <= len("2027-01-31"):
            moment = datetime.combine(date.fromisoformat(text), datetime.min.time(), UTC)
        else:
            moment = datetime.fromisoformat(text.upper().replace(" UTC", "Z"))
    except ValueError:
        raise ValueError(
            f"must be a date such as 2027-01-31 or 2027-01-31T17:00:00Z, not {quoted(text)}"
        ) from None
    if moment.tzinfo is None:
        raise ValueError(f"is ambiguous as {quoted(text)}: end it with Z or an offset like +01:00")
    return int(moment.timestamp())


def format_timestamp(seconds: int) -> str:
    """ISO 8601 in UTC, or `never` for a time past the year 9999."""
    if seconds > LAST_SECOND:
        return "never"
    return datetime.fromtimestamp(max(seconds, 0), UTC).strftime("%Y-%m-%dT%H:%M:%SZ")


def _quantities(text: str) -> list[tuple[str, str]]:
    """Each number with its unit, or none if the text holds anything else."""
    text = text.strip()
    if len(text) > _MAX_NUMBER_LENGTH or _QUANTITY.sub("", text):
        return []
    return _QUANTITY.findall(text)


@cache
def _time_zones() -> dict[str, str]:
    names = resources.files("tzdata").joinpath("zones").read_text().split()
    return {name.lower(): name for name in names}
