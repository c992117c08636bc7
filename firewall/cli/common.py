"""Options, output and exit codes that the commands share."""

import json
from collections.abc import Callable, Iterable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from firewall.files import UnusableInput
from firewall.operator import client
from firewall.paths import default_config_file, operator_state_dir
from firewall.text import visible
from rules.source.faults import PackError

EXIT_REFUSED = 1
EXIT_UNUSABLE = 2
EXIT_HELD = 3

PATH = click.Path(path_type=Path)

json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
config_option = click.option(
    "--config",
    type=PATH,
    metavar="FILE",
    envvar="ENVELOPE_FIREWALL_CONFIG",
    default=lambda: default_config_file() if default_config_file().is_file() else None,
    help="The configuration file.",
)
state_dir_option = click.option(
    "--state-dir", type=PATH, metavar="DIR", help="The daemon's state directory."
)
rules_option = click.option(
    "--rules",
    multiple=True,
    metavar="PACK",
    help="A shipped pack's name or a file, in place of the configured packs. Repeatable.",
)


class Commands(click.Group):
    """Turns expected failures into a message and an exit code."""

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (UnusableInput, PackError) as fault:
            say(str(fault).splitlines(), err=True)
            ctx.exit(EXIT_UNUSABLE)
        except client.OperatorRefused as refusal:
            say(str(refusal).splitlines(), err=True)
            ctx.exit(EXIT_UNUSABLE if refusal.error["code"] == "unusable-input" else EXIT_REFUSED)


def say(lines: Iterable[str], *, err: bool = False) -> None:
    """Every line is made safe here, so that no text from outside can drive the terminal."""
    for line in lines:
        click.echo(visible(line), err=err)


def show(result: Any, as_json: bool, render: Callable[[Any], Iterable[str]]) -> None:
    if as_json:
        click.echo(json.dumps(result))
    else:
        say(render(result))


def find_state_dir(config: Path | None, state_dir: Path | None) -> Path:
    if config and not state_dir:
        from firewall.config.load import ConfigSource

        loaded = ConfigSource(config).load(secrets=False)
        if "state_dir" in loaded.model_fields_set:
            return loaded.state_dir
    return state_dir or operator_state_dir()


def operator_command(render: Callable[[Any], Iterable[str]]) -> Callable[..., Any]:
    """For a function that takes `ask(action, **arguments)` and returns what to print."""

    def decorate(function: Callable[..., Any]) -> Callable[..., None]:
        @config_option
        @state_dir_option
        @json_option
        @wraps(function)
        def command(config: Path | None, state_dir: Path | None, as_json: bool, **own: Any) -> None:
            folder = find_state_dir(config, state_dir)

            def ask(action: str, **arguments: Any) -> Any:
                return client.call(folder, action, **arguments)

            try:
                show(function(ask, **own), as_json, render)
            except client.OperatorRefused as refusal:
                if as_json:
                    click.echo(json.dumps({"error": refusal.error}))
                raise

        return command

    return decorate


Ask = Callable[..., Any]
