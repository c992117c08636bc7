"""`rules`: the commands for the authors of packs."""

import json
from collections.abc import Iterator
from pathlib import Path

import click

from firewall.cli.common import (
    EXIT_REFUSED,
    config_option,
    find_state_dir,
    json_option,
    rules_option,
    show,
    state_dir_option,
)
from firewall.cli.render import indented, outflow_gist, section, table, verdict_lines
from firewall.strict_json import Json

_SHOWN_CHANGES = 50

agent_option = click.option(
    "--agent", metavar="NAME", help="Take a new pack as this agent's own, not as a shared one."
)


@click.group("rules")
def rules_group() -> None:
    """Lint, test and replay rule packs.

    PACK is a file, or a shipped pack's name. It replaces the configured pack of the same name, or
    else is added after the configured packs, which by default are baseline alone.
    """


@rules_group.command()
@click.argument("packs", metavar="PACK...", nargs=-1, required=True)
@config_option
@rules_option
@agent_option
@json_option
def lint(
    packs: tuple[str, ...],
    config: Path | None,
    rules: tuple[str, ...],
    agent: str | None,
    as_json: bool,
) -> None:
    """Report every fault in packs that load together, and in their tests.

    Exits 1 if there is a fault. Warnings do not count.
    """
    from firewall.authoring import lint as linter
    from firewall.authoring.placement import place_packs
    from firewall.config.load import ConfigSource

    configured = ConfigSource(config, rules=rules).load(secrets=False)
    result = linter.lint(place_packs(configured, packs, agent), knows_agents=config is not None)
    show(result, as_json, _lint_lines)
    raise SystemExit(EXIT_REFUSED if result["faults"] else 0)


@rules_group.command()
@json_option
def schema(as_json: bool) -> None:
    """Print the pack format as JSON Schema, for editors."""
    from rules.schema import json_schema

    click.echo(json.dumps(json_schema(), indent=None if as_json else 2))


@rules_group.command()
@click.argument("pack")
@config_option
@rules_option
@agent_option
@json_option
def test(
    pack: str, config: Path | None, rules: tuple[str, ...], agent: str | None, as_json: bool
) -> None:
    """Run a pack's tests, and name its rules that no test fires.

    Exits 1 if a test fails, and 2 if the pack does not load.
    """
    import asyncio

    from firewall.authoring.placement import place_packs
    from firewall.authoring.testing import run_tests
    from firewall.config.load import ConfigSource
    from rules.format.files import is_shipped_name

    # A shipped pack's tests know nothing of the operator's overrides.
    source = ConfigSource(None if is_shipped_name(pack) else config, rules=rules)
    result = asyncio.run(run_tests(place_packs(source.load(secrets=False), [pack], agent)))
    show(result, as_json, _test_lines)
    raise SystemExit(EXIT_REFUSED if result["failed"] else 0)


@rules_group.command()
@click.argument("pack")
@config_option
@state_dir_option
@rules_option
@agent_option
@json_option
def replay(
    pack: str,
    config: Path | None,
    state_dir: Path | None,
    rules: tuple[str, ...],
    agent: str | None,
    as_json: bool,
) -> None:
    """Show which recorded decisions a pack would change.

    It only reads, and needs neither the daemon nor a node.
    """
    import asyncio

    from firewall.authoring import replay as replayer
    from firewall.authoring.placement import place_packs
    from firewall.config.load import ConfigSource
    from firewall.store.offline import reading

    configured = ConfigSource(config, rules=rules).load(secrets=False)
    placement = place_packs(configured, [pack], agent)
    with reading(find_state_dir(config, state_dir)) as db:
        result = asyncio.run(replayer.replay(db, configured, placement))
    show(result, as_json, _replay_lines)


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _lint_lines(result: Json) -> Iterator[str]:
    for key, mark in (("faults", ""), ("warnings", "warning: ")):
        for each in result[key]:
            yield f"{each['file']}:{each['line']}:{each['column']}: {mark}{each['message']}"
    if result["faults"]:
        yield f"{_counted(len(result['faults']), 'fault')}."
        return
    for policy in result["policies"]:
        whose = f" for {policy['agent']}" if policy["agent"] else ""
        packs, rules = " + ".join(policy["packs"]), _counted(policy["rules"], "rule")
        yield f"No faults in {packs}{whose}: {rules}, policy {policy['policyHash'][:12]}."


def _test_lines(result: Json) -> Iterator[str]:
    for each in result["tests"]:
        if each["passed"]:
            yield f"ok    {each['name']}"
            continue
        yield f"FAIL  {each['name']} ({each['source']})"
        when = [f"judged as at {each['at']}"] if each["at"] else []
        details = (*each["failures"], *when, *verdict_lines(each["verdict"]))
        yield from indented(details, 6)
    if result["tests"]:
        under = " + ".join(result["packs"])
        yield f"{result['passed']} passed and {result['failed']} failed, under {under}."
    else:
        yield f"{result['pack']} has no tests."
    if result["neverFired"]:
        yield f"No test fires: {', '.join(result['neverFired'])}"


def _replay_lines(result: Json) -> Iterator[str]:
    yield from map(_candidate_line, result["candidates"])
    changes, unjudged = result["changes"], result["unjudged"]
    yield from section(
        _newest("Would change", changes),
        (line for change in changes[-_SHOWN_CHANGES:] for line in _change_lines(change)),
    )
    yield from section(
        _newest("Can no longer be judged", unjudged),
        (f"{_event_line(e)}: {e['code']}: {e['cause']}" for e in unjudged[-_SHOWN_CHANGES:]),
    )
    rows = [(r["rule"], f"{r['then']} -> {r['now']}", r["decisions"]) for r in result["rules"]]
    yield from section("By rule", table(rows))
    yield f"{len(changes)} of {_counted(result['judged'], 'decision')} would change."
    if unjudged:
        yield f"{len(unjudged)} more can no longer be judged."
    if result["skipped"]:
        yield f"Skipped {_counted(result['skipped'], 'decision')} in which the packs had no say."
    if other := result["underOtherPacks"]:
        yield (
            f"Other packs than the configured ones made {_counted(other, 'decision')}, so not "
            "every change need be the candidate's. --rules names the packs to start from."
        )


def _newest(title: str, events: list[Json]) -> str:
    is_cut = len(events) > _SHOWN_CHANGES
    return f"{title} (the newest {_SHOWN_CHANGES}; --json has all)" if is_cut else title


def _candidate_line(candidate: Json) -> str:
    how = f"replaces {candidate['replaces']}" if candidate["replaces"] else "is configured already"
    whom = candidate["agent"] or "every agent"
    packs = " + ".join(candidate["packs"])
    return f"{candidate['pack']} {'is added' if candidate['isAdded'] else how} for {whom}: {packs}"


def _event_line(event: Json) -> str:
    what = f"intent {event['intentId']}" if event["intentId"] else f"event {event['eventId']}"
    approval = "the approval of " if event["type"] == "approval" else ""
    return f"{event['at']}  {event['agent']}  {approval}{what}"


def _change_lines(change: Json) -> Iterator[str]:
    yield f"{change['then']} -> {change['now']}  {_event_line(change)}"
    details = [outflow_gist(change)]
    if change["recorded"] != change["then"]:
        details.append(f"its outcome was {change['recorded']}, by the operator or another check")
    details += (
        f"{rule['rule']} ({rule['source']}), {rule['then']} -> {rule['now']}: {rule['message']}"
        for rule in change["rules"]
    )
    yield from indented(details)


COMMANDS = (rules_group,)
