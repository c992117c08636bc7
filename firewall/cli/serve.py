"""`serve` and `init`."""

import json
import os
import secrets
import shlex
from importlib import resources
from pathlib import Path
from string import Template

import click

from firewall.cli.common import (
    PATH,
    config_option,
    json_option,
    rules_option,
    show,
    state_dir_option,
)
from firewall.files import UnusableInput, create_private
from firewall.paths import default_config_file

_EXAMPLE_MANDATE = "mandate.example.yaml"

upstream_option = click.option(
    "--upstream", metavar="URL", envvar="ENVELOPE_FIREWALL_UPSTREAM", help="The node."
)


@click.command()
@config_option
@upstream_option
@click.option("--listen", metavar="HOST:PORT", help="Where agents connect. [127.0.0.1:8545]")
@state_dir_option
@rules_option
@click.option(
    "--bare-transactions",
    type=click.Choice(["refuse", "judge"], case_sensitive=False),
    help="What to do with a transaction that has no envelope. [refuse]",
)
@click.option(
    "--log-format",
    type=click.Choice(["text", "json"], case_sensitive=False),
    help="How to write the log. [text]",
)
def serve(
    config: Path | None,
    upstream: str | None,
    listen: str | None,
    state_dir: Path | None,
    rules: tuple[str, ...],
    bare_transactions: str | None,
    log_format: str | None,
) -> None:
    """Run the firewall."""
    import uvloop

    from firewall import daemon, offload
    from firewall.config.load import ConfigSource

    source = ConfigSource(config, upstream, listen, state_dir, rules, bare_transactions)
    offload.calm_the_collector()
    uvloop.run(daemon.serve(source, log_format))


@click.command()
@click.argument("file", type=PATH, required=False)
@click.option("--upstream", metavar="URL", default="http://127.0.0.1:8546", help="The node.")
@json_option
def init(file: Path | None, upstream: str, as_json: bool) -> None:
    """Write a starter configuration, by default where `serve` looks for one."""
    from firewall.config.values import url_of

    try:
        url_of("http", "https")(upstream)
    except ValueError as error:
        raise UnusableInput(f"--upstream {error}") from None
    path, token = file or default_config_file(), secrets.token_urlsafe(24)
    if path.is_dir():
        path /= default_config_file().name
    shipped = resources.files("firewall.config")
    template = Template((shipped / "starter.yaml").read_text())
    text = template.safe_substitute(upstream=json.dumps(upstream), token=json.dumps(token))
    create_private(path, text.encode())
    mandate = path.with_name(_EXAMPLE_MANDATE)
    if not os.path.lexists(mandate):
        create_private(mandate, (shipped / _EXAMPLE_MANDATE).read_bytes())
    flag = f" --config {shlex.quote(str(path))}" if file else ""
    lines = (
        f"Wrote {path}. Check the node's URL in it, then run: envelope-firewall serve{flag}",
        "The agent's RPC URL is http://127.0.0.1:8545/?key=TOKEN, with the token in that file.",
        f"To give it a budget, edit {mandate} and pass it to: envelope-firewall mandate create",
    )
    show({"config": str(path), "mandate": str(mandate)}, as_json, lambda _: lines)


COMMANDS = (serve, init)
