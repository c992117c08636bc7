"""Text from outside, made safe to show."""

import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

_LAST_SECOND = 253402300799
# Letters and marks by category, yet drawn as nothing.
_BLANKS = frozenset("\u034f\u115f\u1160\u17b4\u17b5\u2800\u3164\uffa0")


def visible(text: str) -> str:
    """One line, with control, invisible and direction-changing characters spelt out."""
    if text.isascii() and text.isprintable():
        return text
    return "".join(f"<U+{ord(c):04X}>" if _is_hidden(c) else c for c in text)


def _is_hidden(character: str) -> bool:
    if not character.isprintable() or character in _BLANKS:
        return True
    return "VARIATION SELECTOR" in unicodedata.name(character, "")


def excerpt(text: str, length: int = 80) -> str:
    return visible(text if len(text) <= length else text[:length] + "...")


def iso_time(unix_seconds: float) -> str:
    moment = datetime.fromtimestamp(min(max(int(unix_seconds), 0), _LAST_SECOND), UTC)
    return moment.strftime("%Y-%m-%dT%H:%M:%SZ")


def quoted(names: Iterable[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
