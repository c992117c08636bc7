"""`keygen` and `sign`, for those who produce envelopes."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import click

from firewall.cli.common import PATH, json_option, show
from firewall.files import UnusableInput, create_private, read_text


@click.command()
@click.argument("file", type=PATH)
@click.option(
    "--scheme",
    type=click.Choice(["ed25519", "secp256k1", "p256"], case_sensitive=False),
    default="ed25519",
    show_default=True,
)
@json_option
def keygen(file: Path, scheme: Literal["ed25519", "secp256k1", "p256"], as_json: bool) -> None:
    """Make a producer's signing key, and write it to FILE."""
    from firewall.envelope.signing import ProducerKey

    key = ProducerKey.generate(scheme)
    create_private(file, key.to_pem())

    def lines(_: object) -> Iterator[str]:
        yield f"Wrote {file}. To trust it, add one of these to the firewall's `producers`:"
        yield f"  - id: {key.did}"
        yield "  - id: did:web:YOUR-DOMAIN"
        yield f'    keys: [{{scheme: {scheme}, public_key: "{key.public_key}"}}]'

    result = {"file": str(file), "scheme": scheme, "publicKey": key.public_key, "id": key.did}
    show(result, as_json, lines)


@click.command()
@click.argument("file", type=PATH)
@click.option("--key", "key_file", type=PATH, required=True, metavar="FILE", help="From keygen.")
@click.option("--producer", metavar="ID", help="[the envelope's own id, else the key's did:key]")
@click.option(
    "--coverage",
    type=click.Choice(["envelope", "content"], case_sensitive=False),
    default="envelope",
    show_default=True,
)
@json_option
def sign(
    file: Path,
    key_file: Path,
    producer: str | None,
    coverage: Literal["envelope", "content"],
    as_json: bool,
) -> None:
    """Sign the envelope in FILE as its producer, and print it."""
    from firewall.cli.inputs import read_document
    from firewall.config.schema import Limits
    from firewall.envelope.signing import ProducerKey, sign_envelope

    try:
        key = ProducerKey.from_pem(read_text(key_file, 65536))
    except ValueError as error:
        raise UnusableInput(f"{key_file}: {error}") from None
    document = read_document(file, Limits())
    try:
        if not isinstance(document, dict):
            raise ValueError("an envelope must be a JSON object")
        signed = sign_envelope(document, key, producer_id=producer, coverage=coverage)
    except ValueError as error:
        raise UnusableInput(f"{file}: {error}") from None
    click.echo(json.dumps(signed, indent=None if as_json else 2))


COMMANDS = (keygen, sign)
