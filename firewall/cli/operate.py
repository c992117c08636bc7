"""The operator's commands, which talk to a running daemon."""

from collections.abc import Iterator
from typing import Any

import click

from firewall.cli.common import Ask, operator_command
from firewall.cli.render import outflow_gist, section, table, verdict_lines
from firewall.strict_json import Json

_STATUSES = (
    "approval_pending", "approved", "reserved", "broadcasted",
    "confirmed", "failed", "expired", "rejected",
)  # fmt: skip

note_option = click.option("--note", help="Why. It goes on the audit trail.")


def _status_lines(status: Json) -> Iterator[str]:
    yield f"envelope-firewall {status['version']}"
    yield from section("Chains", map(_chain_line, status["chains"]))
    agents = (
        f"{agent['name']}: {', '.join(agent['accounts']) or 'any account'}; "
        f"bare transactions: {agent['bareTransactions']}"
        for agent in status["agents"]
    )
    yield from section("Agents", agents)
    yield f"Policy: {', '.join(status['policy']['packs'])} ({status['policy']['hash'][:12]})"
    yield "Intents: " + ", ".join(f"{count} {name}" for name, count in status["intents"].items())
    tripped = (f"{b['agent']} since {b['trippedAt']}: {b['reason']}" for b in status["breakers"])
    yield from section("Tripped breakers", tripped, "none")
    if status["storeError"]:
        yield f"The database is failing: {status['storeError']}"


def _chain_line(chain: Json) -> str:
    state = chain.get("error") or f"block {chain['block']}, simulation: {chain['simulation']}"
    return f"{chain['id'] or 'not yet known'} via {', '.join(chain['upstreams'])}: {state}"


def _intent_lines(result: Json | list[Json]) -> Iterator[str]:
    if isinstance(result, dict):
        yield from verdict_lines(result)
        events = [(e["at"], e["type"], e.get("code", "")) for e in result.get("events", ())]
        yield from section("Timeline", table(events))
    elif not result:
        yield "No intents."
    else:
        rows = [(v["intentId"], v["agent"], v["status"], v["createdAt"], _gist(v)) for v in result]
        yield from table([("ID", "AGENT", "STATUS", "CREATED", "WHAT"), *rows])


def _gist(verdict: Json) -> str:
    gist = outflow_gist(verdict)
    return f"{gist} ({verdict['code']})" if "code" in verdict else gist


def _breaker_lines(result: Json) -> Iterator[str]:
    who = "all agents" if result["agent"] == "*" else result["agent"]
    yield f"The breaker of {who} is {'tripped' if result['tripped'] else 'reset'}."


def _breaker_name(agent: str | None, every: bool) -> str:
    if (agent is None) != every:
        raise click.UsageError("name an agent, or pass --all")
    return agent or "*"


@click.command()
@operator_command(_status_lines)
def status(ask: Ask) -> Any:
    """Show the chains, agents, policy, intents and breakers."""
    return ask("status")


@click.command()
@click.argument("intent_id", metavar="[ID]", required=False)
@click.option("--status", type=click.Choice(_STATUSES, case_sensitive=False))
@click.option("--agent", metavar="NAME")
@click.option("--limit", type=click.IntRange(1, 10_000), default=50, show_default=True)
@operator_command(_intent_lines)
def intents(ask: Ask, intent_id: str | None, **filters: Any) -> Any:
    """List the newest intents, or show one in full."""
    return ask("intent", intent_id=intent_id) if intent_id else ask("intents", **filters)


@click.command()
@click.argument("intent_id", metavar="ID")
@note_option
@operator_command(verdict_lines)
def approve(ask: Ask, intent_id: str, note: str | None) -> Any:
    """Approve a held intent. Its checks run again first."""
    return ask("approve", intent_id=intent_id, note=note)


@click.command()
@click.argument("intent_id", metavar="ID")
@note_option
@operator_command(lambda verdict: [f"Intent {verdict['intentId']} is {verdict['status']}."])
def reject(ask: Ask, intent_id: str, note: str | None) -> Any:
    """Reject an intent that has not been sent."""
    return ask("reject", intent_id=intent_id, note=note)


@click.command()
@operator_command(lambda result: [f"Loaded {', '.join(result['packs'])} ({result['policyHash']})."])
def reload(ask: Ask) -> Any:
    """Load the configuration and packs again. On any fault, the old ones stay."""
    return ask("reload")


@click.group()
def breaker() -> None:
    """Stop an agent's sends and signatures, or let them go on."""


@breaker.command()
@click.argument("agent", required=False)
@click.option("--all", "every", is_flag=True, help="The breaker that stops every agent.")
@note_option
@operator_command(_breaker_lines)
def trip(ask: Ask, agent: str | None, every: bool, note: str | None) -> Any:
    """Stop AGENT until its breaker is reset. Reads go on."""
    return ask("trip", agent=_breaker_name(agent, every), note=note)


@breaker.command()
@click.argument("agent", required=False)
@click.option("--all", "every", is_flag=True, help="The breaker that stops every agent.")
@click.option("--note", required=True, help="What was found. It goes on the audit trail.")
@operator_command(_breaker_lines)
def reset(ask: Ask, agent: str | None, every: bool, note: str) -> Any:
    """Let AGENT send again."""
    return ask("reset", agent=_breaker_name(agent, every), note=note)


COMMANDS = (status, intents, approve, reject, reload, breaker)
