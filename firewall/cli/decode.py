"""`decode`: what a transaction or a message does, by the decoders alone."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import EXIT_UNUSABLE, config_option, json_option, rules_option, show
from firewall.cli.render import decoded_lines, indented, movement_line, section

# Long hex that lacks its 0x is not a file's name either, and must not be quoted back as one.
_HEX_ARGUMENT = re.compile(r"\s*(0x[^./]*|[0-9a-f]{100,}\s*)", re.IGNORECASE)


@click.command()
@click.argument("source", metavar="INPUT")
@config_option
@rules_option
@json_option
def decode(source: str, config: Path | None, rules: tuple[str, ...], as_json: bool) -> None:
    """Explain a signed transaction's hex, or each line of a file; - is standard input.

    A line is such hex, or a JSON object that holds `raw`, or `typedData`, or `chainId`, `from`,
    `to`, `value` and `data`.
    """
    from firewall.cli.inputs import lines_of, read_input, rows_of
    from firewall.config.load import ConfigSource
    from firewall.decode_rows import decode_row
    from firewall.settings import Settings

    settings = Settings(ConfigSource(config, rules=rules).load(secrets=False))
    text = source if _HEX_ARGUMENT.fullmatch(source) else read_input(Path(source))
    lines = lines_of(text)
    rows: Iterable[tuple[int, Any]]
    if is_hex := bool(lines and _HEX_ARGUMENT.fullmatch(lines[0][1])):
        rows = [(number, {"raw": line.strip()}) for number, line in lines]
    else:
        rows = rows_of(Path(source), text, settings.config.limits)
    for number, row in rows:
        result = decode_row(row, number, settings)
        show(result, as_json, _lines)
        if is_hex and len(lines) == 1 and "transaction" not in result:
            raise SystemExit(EXIT_UNUSABLE)


def _lines(result: dict[str, Any]) -> Iterator[str]:
    yield f"{result['id']}  {result['status']}" + (
        f": {result['error']}" if "error" in result else ""
    )
    if transaction := result.get("transaction"):
        kind, nonce = int(transaction["type"], 16), int(transaction["nonce"], 16)
        yield f"  Transaction {transaction['hash']}"
        yield f"    type {kind} from {transaction['from']} with nonce {nonce}"
        for item in transaction.get("authorizationList", ()):
            yield f"    sets an account's code to that of {item['address']}"
    yield from indented(section("Movements", map(movement_line, result["movements"])))
    yield from indented(decoded_lines(result))


COMMANDS = (decode,)
