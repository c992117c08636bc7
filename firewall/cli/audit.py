"""`audit` and `backup`, which read the state directory whether or not a daemon is running."""

import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import (
    EXIT_REFUSED,
    PATH,
    config_option,
    find_state_dir,
    json_option,
    show,
    state_dir_option,
)
from firewall.cli.render import table
from firewall.clock import now
from firewall.files import UnusableInput
from firewall.operator import client
from firewall.strict_json import Json
from firewall.text import excerpt, visible

_GIST_MEMBERS = ("message", "detail", "cause", "note", "reason", "hash")


def _in_state_dir(function: Callable[..., None]) -> Callable[..., None]:
    @config_option
    @state_dir_option
    @wraps(function)
    def command(config: Path | None, state_dir: Path | None, **own: Any) -> None:
        function(find_state_dir(config, state_dir), **own)

    return command


def _moment(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    from rules.source.values import parse_duration, parse_timestamp

    if text is None:
        return None
    try:
        return parse_timestamp(text)
    except ValueError as error:
        with suppress(ValueError):
            return now() - parse_duration(text)
        raise click.BadParameter(f"it {error}. An age such as 2h works too.") from None


def _event_lines(events: list[Json]) -> Iterator[str]:
    if not events:
        yield "No events."
        return
    columns = ("seq", "at", "type", "agent", "decision", "code", "intentId")
    rows = [(*(event.get(key, "-") for key in columns), _gist(event)) for event in events]
    yield from table([("SEQ", "AT", "TYPE", "AGENT", "DECISION", "CODE", "INTENT", "WHAT"), *rows])


def _gist(event: Json) -> str:
    if counts := event.get("counts"):
        return ", ".join(f"{count} {code}" for code, count in counts.items())
    return next((excerpt(str(event[key]), 120) for key in _GIST_MEMBERS if key in event), "")


def _verification_lines(result: Json) -> Iterator[str]:
    if not result["intact"]:
        yield f"BROKEN: {result['message']}."
        return
    events, signed = result["events"], result["signedThrough"]
    yield f"Intact: {events} events, signed through event {signed} by {result['issuer']}."
    if signed < events:
        yield f"The last {events - signed} are not signed yet: only their hashes were checked."
    if not result["issuerPinned"]:
        yield "The issuer was not pinned: compare it with your record, or pass --issuer."


def _ask_for_checkpoint(state_dir: Path) -> Json | None:
    """A daemon also puts the refusals that it has only counted on the trail first."""
    try:
        return dict(client.call(state_dir, "checkpoint"))
    except (UnusableInput, client.OperatorRefused):
        return None


@click.group()
def audit() -> None:
    """Read, export and verify the audit trail."""


@audit.command("list")
@click.option("--agent", metavar="NAME")
@click.option("--type", metavar="TYPE", help="Such as decision, refusal or breaker-tripped.")
@click.option("--code", metavar="CODE", help="Any of the event's findings.")
@click.option("--decision", type=click.Choice(["allow", "hold", "deny"], case_sensitive=False))
@click.option("--intent", metavar="ID")
@click.option("--since", metavar="TIME", callback=_moment, help="ISO 8601, Unix seconds, or 2h.")
@click.option("--until", metavar="TIME", callback=_moment)
@click.option("--limit", type=click.IntRange(1, 100_000), default=50, show_default=True)
@json_option
@_in_state_dir
def list_events(state_dir: Path, limit: int, as_json: bool, **filters: Any) -> None:
    """Show the newest events that match, oldest first."""
    from firewall.store.audit import Filter, newest
    from firewall.store.offline import reading

    # An argument need not be valid Unicode, and SQLite takes nothing else.
    filters |= {name: visible(text) for name, text in filters.items() if isinstance(text, str)}
    with reading(state_dir) as db:
        show(newest(db, Filter(**filters), limit), as_json, _event_lines)


@audit.command()
@click.option("--json", is_flag=True, expose_value=False, help="It always prints JSON.")
@_in_state_dir
def export(state_dir: Path) -> None:
    """Print the whole trail as JSON Lines, ending with a signed checkpoint."""
    from firewall.audit.export import lines
    from firewall.store.offline import reading

    _ask_for_checkpoint(state_dir)
    with reading(state_dir) as db:
        try:
            sys.stdout.writelines(lines(db, state_dir))
            sys.stdout.flush()
        except BrokenPipeError:
            raise
        except OSError as error:
            raise UnusableInput(f"the export is incomplete: {error.strerror}") from None


@audit.command()
@json_option
@_in_state_dir
def checkpoint(state_dir: Path, as_json: bool) -> None:
    """Print a signed checkpoint of the last event, to keep somewhere else."""
    from firewall.audit.checkpoints import sign_without_storing
    from firewall.issuer import BadDocument
    from firewall.store.offline import reading

    result = _ask_for_checkpoint(state_dir)
    if result is None:
        with reading(state_dir) as db:
            try:
                result = sign_without_storing(db, state_dir).to_json()
            except BadDocument as fault:
                raise UnusableInput(f"the stored checkpoint {fault}: run audit verify") from None
    show(result, as_json, lambda signed: [signed["checkpoint"]])


@audit.command()
@click.argument("file", metavar="[EXPORT]", type=click.File("rb"), required=False)
@click.option("--issuer", metavar="DID", help="The did:key that must have signed it.")
@click.option(
    "--checkpoint",
    "checkpoint_file",
    type=PATH,
    metavar="FILE",
    help="Earlier checkpoints, one a line, that it must still match.",
)
@json_option
@config_option
@state_dir_option
def verify(
    file: Any,
    issuer: str | None,
    checkpoint_file: Path | None,
    as_json: bool,
    config: Path | None,
    state_dir: Path | None,
) -> None:
    """Check the stored trail, or an export. Exit 1 names the first event that is wrong."""
    from firewall.audit.checkpoints import read_file
    from firewall.audit.verification import Broken, verify_export, verify_state
    from firewall.issuer import public_key_of

    if issuer is not None:
        public_key_of(issuer)
    kept = read_file(checkpoint_file, issuer) if checkpoint_file else []
    did = kept[-1].issuer if kept else issuer
    try:
        if file:
            result = verify_export(file, did, kept)
        else:
            result = verify_state(find_state_dir(config, state_dir), did, kept)
    except Broken as broken:
        result = broken.to_json()
    show(result, as_json, _verification_lines)
    if not result["intact"]:
        sys.exit(EXIT_REFUSED)


@click.command()
@click.argument("destination", metavar="DEST", type=PATH)
@json_option
@_in_state_dir
def backup(state_dir: Path, destination: Path, as_json: bool) -> None:
    """Copy the database and the issuer key into the new directory DEST."""
    from firewall.audit.backup import back_up

    _ask_for_checkpoint(state_dir)
    copy = back_up(state_dir, destination)
    show(copy, as_json, lambda _: [f"Copied {copy['events']} events to {destination}."])


COMMANDS = (audit, backup)
