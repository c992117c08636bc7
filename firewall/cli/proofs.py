"""`proof`: signed statements of what was authorised."""

from pathlib import Path

import click

from firewall.cli.common import config_option, find_state_dir, json_option, show, state_dir_option


@click.group()
def proof() -> None:
    """Issue and check signed proofs of decisions."""


@proof.command("issuer")
@json_option
@config_option
@state_dir_option
def show_issuer(as_json: bool, config: Path | None, state_dir: Path | None) -> None:
    """Print the did:key that verifiers should pin. With --json, its DID document."""
    from firewall.proofs.identity import did_document, require_issuer

    document = did_document(require_issuer(find_state_dir(config, state_dir)))
    show(document, as_json, lambda _: [document["id"]])


COMMANDS = (proof,)
