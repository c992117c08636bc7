"""JSON and JSON Lines files given on the command line."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from firewall import strict_json
from firewall.config.schema import Limits
from firewall.files import UnusableInput, read_text
from firewall.refusal import Refusal
from rules.source.text import decode_text

_LARGEST_FILE = 256 * 2**20


def read_input(path: Path) -> str:
    if str(path) == "-":
        return decode_text(sys.stdin.buffer.read(_LARGEST_FILE), "standard input")
    return read_text(path, _LARGEST_FILE)


def read_document(path: Path, limits: Limits) -> Any:
    parsed = _parse(read_input(path), limits)
    if isinstance(parsed, Refusal):
        raise UnusableInput(f"{path}: {parsed.cause}")
    return parsed


def rows_of(path: Path, text: str, limits: Limits) -> Iterator[tuple[int, Any]]:
    """Each row's line and value; for a row that is not JSON, the Refusal that says why."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    if not lines:
        raise UnusableInput(f"{path} is empty")
    starts_with_a_row = not isinstance(_parse(lines[0][1], limits), Refusal)
    if path.suffix.lower() in (".jsonl", ".ndjson") or starts_with_a_row:
        yield from ((number, _parse(line, limits)) for number, line in lines)
    else:
        yield 1, _parse(text, limits)


def _parse(text: str, limits: Limits) -> Any:
    if len(text) > limits.body:
        return Refusal("limit-exceeded", f"it is past limits.body ({limits.body} bytes)")
    try:
        return strict_json.loads(text, limits.json_depth)
    except Refusal as refusal:
        return refusal
