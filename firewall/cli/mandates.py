"""`mandate`: what each agent may do and spend."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from firewall.cli.common import PATH, Ask, operator_command
from firewall.cli.operate import note_option
from firewall.cli.render import indented, section, table
from firewall.files import read_text
from firewall.strict_json import Json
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
_ON_CHAIN = {True: "enabled", False: "disabled", None: "in an unknown state"}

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
    for anchor in mandate["anchors"]:
        yield from indented(_anchor_lines(anchor))
    for each in mandate["ownerTransactions"]:
        yield from indented(_owner_lines(each))


def _parties(anchor: Json) -> str:
    between = f"from {anchor['owner']} to {anchor['account']}"
    return f"{anchor['asset']} on chain {anchor['chainId']}, {between}"


def _anchor_lines(anchor: Json) -> Iterator[str]:
    status, is_enabled = anchor["status"], anchor["isEnabled"]
    if status == "replaced" and is_enabled is False:
        return
    yield f"Anchor for {_parties(anchor)}"
    state = "" if status == "expired" else f", and {_ON_CHAIN[is_enabled]} on chain"
    yield f"  Delegation {anchor['hash']} is {status}{state}"
    yield from indented(section("It allows", anchor["onChain"]))
    if status == "outdated":
        yield "  It no longer matches the mandate: run `mandate anchor` again."


def _owner_lines(wanted: Json) -> Iterator[str]:
    transaction = wanted["transaction"]
    yield f"ACTION NEEDED: {wanted['reason']}."
    how = "sign and send" if "nonce" in transaction else "make this call"
    yield f"To {wanted['action']} it, have {transaction['from']} {how}:"
    yield f"  {json.dumps(transaction)}"


def _anchoring_lines(result: Json) -> Iterator[str]:
    yield from mandate_lines(result)
    for each in result["notAnchored"]:
        yield f"{each['asset']} is not anchored: {each['reason']}."
    for draft in result["toSign"]:
        yield f"To sign: {_parties(draft)}"
        yield from indented(section("The chain will allow", draft["onChain"]))
        yield from indented(section("Only the firewall enforces", draft["offChain"]))
        if draft["caution"]:
            yield f"  {draft['caution']}"
        yield from indented(section("Typed data", [json.dumps(draft["typedData"])]))
    if result["toSign"]:
        yield "Have the owner sign the typed data, and run this again with --signature for each."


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


@mandate.command()
@id_argument
@click.option("--owner", required=True, metavar="ADDRESS", help="The account that holds the funds.")
@click.option("--account", metavar="ADDRESS", help="The agent's account, unless it lists just one.")
@click.option("--chain", "chain_id", type=int, metavar="ID", help="If the mandate covers several.")
@click.option(
    "--signature",
    "signatures",
    multiple=True,
    metavar="HEX",
    help="The owner's signature on one delegation. Repeatable.",
)
@operator_command(_anchoring_lines)
def anchor(ask: Ask, **choices: Any) -> Any:
    """Have the chain enforce its limits too.

    It prints delegations for the owner to sign. With their signatures, it stores them.
    """
    return ask("mandate_anchor", **choices)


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
