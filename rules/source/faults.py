"""What is wrong with a file, and where."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field

MAX_FAULTS = 1000
"""A large file of the wrong kind would have millions."""


@dataclass(frozen=True, slots=True, order=True)
class Fault:
    file: str
    line: int
    column: int
    message: str

    def __str__(self) -> str:
        return printable(f"{self.file}:{self.line}:{self.column}: {self.message}")


@dataclass
class Remarks:
    """What loading has to say. A fault stops it, and a warning is only for `rules lint`."""

    faults: list[Fault] = field(default_factory=list)
    warnings: list[Fault] = field(default_factory=list)


class PackError(Exception):
    """A pack, list or configuration file that cannot be used."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to append that names the nearest choice, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]}?" if nearest else ""


def printable(text: str) -> str:
    """Text that cannot break its line or drive a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else f"<U+{ord(c):04X}>" for c in text)


def shortened(text: str, length: int = 80) -> str:
    return text if len(text) <= length else text[:length] + "..."


def quoted(text: str) -> str:
    return f'"{shortened(text)}"'
