"""JSON and JSON Lines files given on the command line."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firewall import strict_json
from firewall.config.schema import Limits
from firewall.files import UnusableInput, read_at_most, read_text
from firewall.refusal import Refusal
from rules.source.text import decode_text

_LARGEST_FILE = 256 * 2**20


def read_input(path: Path) -> str:
    if str(path) != "-":
        return read_text(path, _LARGEST_FILE)
    name = "standard input"
    return decode_text(read_at_most(sys.stdin.buffer, _LARGEST_FILE, name), name)


def read_document(path: Path, limits: Limits) -> Any:
    parsed = _parse(read_input(path), limits)
    if isinstance(parsed, Refusal):
        raise UnusableInput(f"{path}: {parsed.cause}")
    return parsed


def lines_of(text: str) -> list[tuple[int, str]]:
    """The lines that are not blank, with their numbers."""
    return [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]


def rows_of(path: Path, text: str, limits: Limits) -> Iterator[tuple[int, Any]]:
    """Each row's line and value; for a row that is not JSON, the Refusal that says why."""
    if not (lines := lines_of(text)):
        raise UnusableInput(f"{path} is empty")
    starts_with_a_row = not isinstance(_parse(lines[0][1], limits), Refusal)
    if path.suffix.lower() in (".jsonl", ".ndjson") or starts_with_a_row:
        yield from ((n, _parse(line, limits, f"line {n}: ")) for n, line in lines)
    else:
        yield 1, _parse(text, limits)


def _parse(text: str, limits: Limits, where: str = "") -> Any:
    try:
        if len(text.encode()) > limits.body:
            raise Refusal("limit-exceeded", f"it is past limits.body ({limits.body} bytes)")
        return strict_json.loads(text, limits.json_depth)
    except Refusal as refusal:
        return Refusal(refusal.code, where + refusal.cause)
