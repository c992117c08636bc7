"""`service install` and `doctor`."""

import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import (
    EXIT_REFUSED,
    PATH,
    config_option,
    json_option,
    rules_option,
    say,
    show,
    state_dir_option,
)
from firewall.cli.console import console
from firewall.cli.serve import upstream_option
from firewall.paths import SYSTEM_CONFIG_FILE, config_home, default_config_file

_SHARED_USER = (
    "whatever runs as you can act as this service's operator: run the agent as another user"
)


@click.group()
def service() -> None:
    """Run the firewall under systemd."""


@service.command()
@click.option("--user", "for_user", is_flag=True, help="For your own service manager.")
@click.option("--destination", type=PATH, metavar="DIR", help="In place of /etc or ~/.config.")
@click.option(
    "--executable",
    type=PATH,
    metavar="FILE",
    help="For packagers: where envelope-firewall will be. [this installation]",
)
@click.option("--force", is_flag=True, help="Replace files that differ.")
@json_option
def install(
    for_user: bool, destination: Path | None, executable: Path | None, force: bool, as_json: bool
) -> None:
    """Write the units and print the next steps. Nothing is started."""
    from firewall import units

    command = [str(executable.absolute())] if executable else units.own_command()
    if for_user:
        texts = units.user_files(command, for_this_user=executable is None)
        warnings = [_SHARED_USER]
    else:
        texts = units.system_files(command)
        needed = [executable.absolute()] if executable else units.own_files()
        remedy = "it will not start until the program is installed elsewhere, such as in /opt"
        obstacles = dict.fromkeys(filter(None, map(units.obstacle_to, needed)))
        warnings = [f"{obstacle}: {remedy}" for obstacle in obstacles]
    folder = destination or (config_home() if for_user else Path("/etc"))
    files = {folder / name: text for name, text in texts.items()}
    changed = units.write(files, replace=force)
    result = {
        "written": list(map(str, changed)),
        "unchanged": [str(path) for path in files if path not in changed],
        "warnings": warnings,
        "next": list(_user_steps(command) if for_user else _system_steps(command)),
    }
    show(result, as_json, _install_lines)
    say((f"Warning: {warning}." for warning in warnings), err=True)


def _system_steps(command: Sequence[str]) -> Iterator[str]:
    yield "sudo systemd-sysusers envelope-firewall.conf"
    yield f"sudo {shlex.join(command)} init {SYSTEM_CONFIG_FILE} --upstream URL  # if it is new"
    yield "sudo systemd-tmpfiles --create envelope-firewall.conf"
    yield f"sudo {shlex.join(command)} doctor --config {SYSTEM_CONFIG_FILE}"
    yield "sudo systemctl daemon-reload"
    yield "sudo systemctl enable --now envelope-firewall.service"


def _user_steps(command: Sequence[str]) -> Iterator[str]:
    if not default_config_file().exists():
        yield f"{shlex.join(command)} init --upstream URL"
    yield f"{shlex.join(command)} doctor"
    yield "systemctl --user daemon-reload"
    yield "systemctl --user enable --now envelope-firewall.service"


def _install_lines(result: dict[str, list[str]]) -> Iterator[str]:
    yield from (f"Wrote {path}" for path in result["written"])
    yield from (f"Already there: {path}" for path in result["unchanged"])
    yield "Next:"
    yield from (f"  {step}" for step in result["next"])


@click.command()
@config_option
@upstream_option
@state_dir_option
@rules_option
@json_option
def doctor(
    config: Path | None,
    upstream: str | None,
    state_dir: Path | None,
    rules: tuple[str, ...],
    as_json: bool,
) -> None:
    """Check the configuration, packs, nodes, clock and file permissions. It changes nothing."""
    from firewall.config.load import ConfigSource
    from firewall.doctor.examine import examine

    checks = examine(ConfigSource(config, upstream, None, state_dir, rules))
    is_ok = all(check.status != "fail" for check in checks)
    show({"ok": is_ok, "checks": [check._asdict() for check in checks]}, as_json, _doctor_lines)
    if not is_ok:
        raise click.exceptions.Exit(EXIT_REFUSED)


def _doctor_lines(result: dict[str, Any]) -> Iterator[str]:
    for check in result["checks"]:
        yield f"{check['status']:<5} {check['name']:<12} {check['detail']}"
    statuses = [check["status"] for check in result["checks"]]
    failed, warned = statuses.count("fail"), statuses.count("warn")
    yield f"{len(statuses) - failed - warned} passed, {warned} warned, {failed} failed."


COMMANDS = (service, doctor, console)
