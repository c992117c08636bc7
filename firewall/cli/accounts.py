"""`account new` and `account import`: keystores for the firewall to sign with."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from firewall.cli.common import PATH, json_option, show
from firewall.files import UnusableInput, create_private, read_text

_LARGEST_SECRET = 65536

password_option = click.option(
    "--password-file",
    type=PATH,
    metavar="FILE",
    help="Holds the password. Without it, you are asked.",
)


@click.group()
def account() -> None:
    """Make keystores, so that an agent can have an account but no key."""


@account.command()
@click.argument("keystore", type=PATH)
@password_option
@json_option
def new(keystore: Path, password_file: Path | None, as_json: bool) -> None:
    """Make a key, and write it encrypted to KEYSTORE."""
    from eth_account import Account

    _write(keystore, Account.create().key, password_file, as_json)


@account.command("import")
@click.argument("keystore", type=PATH)
@click.option(
    "--key-file",
    type=PATH,
    metavar="FILE",
    help="Holds the private key in hex. Without it, it is read from standard input.",
)
@password_option
@json_option
def import_key(
    keystore: Path, key_file: Path | None, password_file: Path | None, as_json: bool
) -> None:
    """Encrypt a private key that you have to KEYSTORE."""
    from coincurve import PrivateKey

    if key_file:
        text = read_text(key_file, _LARGEST_SECRET)
    elif sys.stdin.isatty():
        text = click.prompt("Private key", hide_input=True, err=True)
    else:
        text = sys.stdin.readline(_LARGEST_SECRET)
    try:
        key = bytes.fromhex(text.strip().lower().removeprefix("0x"))
        if len(key) != 32:
            raise ValueError
        PrivateKey(key)
    except ValueError:
        raise UnusableInput("that is not a private key: it should be 64 hex digits") from None
    _write(keystore, key, password_file, as_json)


def _write(keystore: Path, key: bytes, password_file: Path | None, as_json: bool) -> None:
    from eth_account import Account

    if password_file:
        password = read_text(password_file, _LARGEST_SECRET)
    else:
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    # The daemon reads it from a file, where space at either end does not count.
    if not password.strip():
        raise UnusableInput("the password is empty")
    create_private(keystore, json.dumps(Account.encrypt(key, password.strip())).encode())
    address = Account.from_key(key).address

    def lines(_: object) -> Iterator[str]:
        yield f"Wrote {keystore}, for the account {address}. Back it up, with its password."
        yield "Give it to an agent in the configuration:"
        yield f"    keystore: {keystore.absolute()}"
        yield f"    password_file: {password_file.absolute() if password_file else 'FILE'}"

    show({"keystore": str(keystore), "address": address}, as_json, lines)


COMMANDS = (account,)
