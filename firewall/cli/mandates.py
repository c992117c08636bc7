"""`mandate`: what each agent may do and spend."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import PATH, Ask, operator_command
from firewall.cli.operate import note_option
from firewall.cli.render import Json, indented, table
from firewall.files import read_text
from rules.source.values import format_units

_WINDOWS = ("daily", "monthly", "lifetime")
_SIZES = {"perTransaction": "per transaction", "minimum": "minimum", "holdAbove": "hold above"}
_STEPS = {
    "approve": "Put a pending mandate into force.",
    "pause": "Stop its spending, also of what is validated already.",
    "resume": "Put a paused mandate back into force.",
    "revoke": "End it for good.",
    "expire": "End it now, as if its time had run out.",
}

id_argument = click.argument("mandate_id", metavar="ID")


def mandate_lines(mandate: Json) -> Iterator[str]:
    until = f", until {mandate['expiresAt']}" if mandate["expiresAt"] else ""
    yield f"{mandate['id']} for {mandate['delegate']} is {mandate['status']}{until}"
    rows = [row for budget in mandate["budgets"] for row in _budget_rows(budget)]
    if rows:
        yield from indented(table([("", "", "LIMIT", "SPENT", "RESERVED", "LEFT"), *rows]))
    if mandate["services"] is not None:
        yield f"  It may pay only: {', '.join(mandate['services']) or 'nobody'}"
    if mandate["cooldownUntil"]:
        yield f"  Cooling down until {mandate['cooldownUntil']}"
    if not mandate["isInSchedule"]:
        yield "  It is outside its schedule now."
    if mandate["agent"] and not any(budget["kind"] == "fees" for budget in mandate["budgets"]):
        yield "  Gas is not limited: add `fees` to limit it."


def _budget_rows(budget: Json) -> Iterator[tuple[str, ...]]:
    def units(amount: str) -> str:
        return format_units(int(amount), budget["decimals"])

    name = {
        "fees": f"fees in {budget['asset']}",
        "service": f"{budget['asset']} to {budget['service']}",
    }
    title: str = name.get(budget["kind"]) or budget["asset"]
    for key, label in _SIZES.items():
        if key in budget:
            yield title, label, units(budget[key]), "", "", ""
    for key in _WINDOWS:
        if window := budget.get(key):
            figures = (window[part] for part in ("limit", "settled", "reserved", "remaining"))
            yield title, key, *map(units, figures)


def _list_lines(mandates: list[Json]) -> Iterator[str]:
    if not mandates:
        yield "No mandates, so no agent has budget limits."
    for each in mandates:
        yield from mandate_lines(each)


@click.group()
def mandate() -> None:
    """Limit what an agent may do and spend."""


@mandate.command()
@click.argument("file", type=PATH)
@click.option("--pending", is_flag=True, help="Leave it waiting for `mandate approve`.")
@operator_command(mandate_lines)
def create(ask: Ask, file: Path, pending: bool) -> Any:
    """Create the mandate in FILE."""
    return ask("mandate_create", text=read_text(file), name=str(file), pending=pending)


@mandate.command()
@id_argument
@click.argument("file", type=PATH)
@operator_command(mandate_lines)
def adjust(ask: Ask, mandate_id: str, file: Path) -> Any:
    """Change the keys that FILE holds. What has been spent stays counted."""
    return ask("mandate_adjust", mandate_id=mandate_id, text=read_text(file), name=str(file))


@mandate.command()
@id_argument
@operator_command(mandate_lines)
def show(ask: Ask, mandate_id: str) -> Any:
    """Show a mandate and what is left of it."""
    return ask("mandate", mandate_id=mandate_id)


@mandate.command("list")
@click.option("--agent", metavar="NAME")
@operator_command(_list_lines)
def list_mandates(ask: Ask, agent: str | None) -> Any:
    """Show every mandate."""
    return ask("mandates", agent=agent)


def _add_step(step: str, help_text: str) -> None:
    @mandate.command(step, help=help_text)
    @id_argument
    @note_option
    @operator_command(mandate_lines)
    def command(ask: Ask, mandate_id: str, note: str | None) -> Any:
        return ask("mandate_step", mandate_id=mandate_id, step=step, note=note)


for _step in _STEPS.items():
    _add_step(*_step)

COMMANDS = (mandate,)
