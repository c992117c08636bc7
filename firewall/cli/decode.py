"""`decode`: what a transaction or a message does, by the decoders alone."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import EXIT_UNUSABLE, config_option, json_option, rules_option, show
from firewall.cli.render import decoded_lines, indented, movement_line, section


@click.command()
@click.argument("source", metavar="INPUT")
@config_option
@rules_option
@json_option
def decode(source: str, config: Path | None, rules: tuple[str, ...], as_json: bool) -> None:
    """Explain a signed transaction's hex, or each row of a .jsonl.

    A row holds `raw`, or `typedData`, or `chainId`, `from`, `to`, `value` and `data`.
    """
    from firewall.cli.inputs import read_input, rows_of
    from firewall.config.load import ConfigSource
    from firewall.decode_rows import decode_row
    from firewall.settings import Settings

    settings = Settings(ConfigSource(config, rules=rules).load(secrets=False))
    is_hex = source[:2].lower() == "0x" and "." not in source
    text = source if is_hex else read_input(Path(source))
    if text.lstrip()[:2].lower() == "0x" and len(text.split()) == 1:
        result = decode_row({"raw": text.strip()}, 1, settings)
        show(result, as_json, _lines)
        raise SystemExit(0 if "transaction" in result else EXIT_UNUSABLE)
    for number, row in rows_of(Path(source), text, settings.config.limits):
        show(decode_row(row, number, settings), as_json, _lines)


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
