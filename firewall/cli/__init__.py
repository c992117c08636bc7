"""The `envelope-firewall` command.

Each command imports what it needs when it runs, so that `--help` stays quick.
"""

import click

from firewall.cli import (
    accounts,
    audit,
    check,
    decode,
    mandates,
    operate,
    packs,
    producer,
    proofs,
    serve,
    service,
)
from firewall.cli.common import Commands


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="envelope-firewall")
def main() -> None:
    """A JSON-RPC firewall for AI agents: only validated transactions reach the node."""


for module in (
    accounts,
    audit,
    check,
    decode,
    mandates,
    operate,
    packs,
    producer,
    proofs,
    serve,
    service,
):
    for command in module.COMMANDS:
        main.add_command(command)
