"""`check`: judging envelopes without a daemon."""

from pathlib import Path

import click

from firewall.cli.common import (
    EXIT_HELD,
    EXIT_REFUSED,
    EXIT_UNUSABLE,
    PATH,
    config_option,
    json_option,
    rules_option,
    say,
    show,
)
from firewall.cli.render import verdict_lines

_WORST_FIRST = (EXIT_UNUSABLE, EXIT_REFUSED, EXIT_HELD, 0)
_EXIT_CODES = {"allow": 0, "deny": EXIT_REFUSED, "hold": EXIT_HELD}


@click.command()
@click.argument("file", type=PATH)
@config_option
@rules_option
@click.option("--upstream", metavar="URL", help="A node to simulate on. Without it, offline.")
@click.option("--at", type=click.IntRange(0, 2**37), metavar="UNIX", help="Judge as at this time.")
@click.option("--agent", metavar="NAME", help="Use this agent's packs and accounts.")
@click.option("--from", "signer", metavar="ADDRESS", help="The signer, if not the envelope's.")
@json_option
def check(
    file: Path,
    config: Path | None,
    rules: tuple[str, ...],
    upstream: str | None,
    at: int | None,
    agent: str | None,
    signer: str | None,
    as_json: bool,
) -> None:
    """Judge an envelope, or a .jsonl of them.

    Exits 0 for allow, 1 for deny, 2 for unusable input and 3 for hold.
    """
    import asyncio

    from firewall.authoring.lint import NO_BASELINE
    from firewall.authoring.placement import require_agent
    from firewall.checker import Checker
    from firewall.cli.inputs import read_input, rows_of
    from firewall.config.load import ConfigSource
    from firewall.decision.report import Denied
    from firewall.refusal import DENIED
    from firewall.settings import Settings

    settings = Settings(ConfigSource(config, upstream, rules=rules).load(secrets=False))
    require_agent(settings.config, agent)
    if not settings.policy_of(agent).policy.has_baseline:
        say([f"warning: {NO_BASELINE}"], err=True)
    rows = rows_of(file, read_input(file), settings.config.limits)

    async def judge_all() -> set[int]:
        exits = set()
        async with Checker(settings, agent, online=upstream is not None) as checker:
            for _, row in rows:
                is_wrapped = isinstance(row, dict) and "kind" not in row and "envelope" in row
                verdict = await checker.check(row["envelope"] if is_wrapped else row, signer, at)
                if is_wrapped and "id" in row:
                    verdict = {"id": row["id"]} | verdict
                show(verdict, as_json, verdict_lines)
                is_unusable = verdict["decision"] == "deny" and Denied(verdict).rpc_error != DENIED
                exits.add(EXIT_UNUSABLE if is_unusable else _EXIT_CODES[verdict["decision"]])
        return exits

    raise SystemExit(min(asyncio.run(judge_all()), key=_WORST_FIRST.index))


COMMANDS = (check,)
