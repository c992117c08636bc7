import json
from pathlib import Path

from jsonschema import Draft202012Validator

from rules.loading import load_policy
from tests.support.commands import run

VENDOR = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
CONFIG = "agents: {trader: {token: a}, payer: {token: b, rules: [./payer.yaml]}}\n"


def lint(*args):
    result = run("rules", "lint", *args)
    return result.exit_code, result.stdout.splitlines()


def test_every_fault_has_its_file_line_and_column(write):
    write("vendors.txt", f"{VENDOR}\n{VENDOR[:-1]}9\n")
    pack = write(
        "team.yaml",
        """
        pack: team
        lists: {vendors: {file: vendors.txt}}
        rules:
          - {id: a, each: movement, verdict: deny, when: {amuont: 1, to: $vendor}}
          - {id: expired, verdict: warn}
        tests:
          - {name: t, envelope: gone.json, expect: allow}
        """,
    )
    code, lines = lint(pack)
    assert code == 1
    expected = [
        ("team.yaml:4:51: ", "Did you mean amount?"),
        ("team.yaml:4:66: ", "Did you mean $vendors?"),
        ("team.yaml:5:10: ", "one of the firewall's own codes"),
        ("team.yaml:7:25: ", "cannot read gone.json"),
        ("vendors.txt:2:1: ", "fails its checksum"),
        ("5 faults.", ""),
    ]
    for line, (start, cause) in zip(lines, expected, strict=True):
        assert line.startswith(start) and cause in line
    first = json.loads(run("rules", "lint", pack, "--json").stdout)["faults"][0]
    assert (first["file"], first["line"], first["column"]) == ("team.yaml", 4, 51)


def test_a_missing_pack_is_a_fault(write):
    assert lint("gone.yaml") == (
        1,
        ["gone.yaml:1:1: cannot read gone.yaml: No such file or directory", "1 fault."],
    )


def test_a_lone_pack_is_linted_after_baseline_and_shows_the_daemons_hash(write):
    pack = write("team.yaml", "pack: team\noverrides: [{rule: set-code, verdict: hold}]")
    policy = load_policy(["baseline", pack], Path.read_bytes)
    summary = f"No faults in baseline + team: {len(policy.rules)} rules, policy {policy.hash[:12]}."
    assert lint(pack) == (0, [summary])


def test_a_pack_is_linted_with_those_that_it_builds_on(write):
    first = write("first.yaml", "pack: first\ninclude: baseline\nrules: [{id: a, verdict: warn}]")
    second = write("second.yaml", "pack: second\noverrides: [{rule: a, verdict: deny}]")
    config = write("firewall.yaml", "rules: [./first.yaml]")
    assert lint(second)[0] == 1
    assert lint(first, second)[0] == 0
    assert lint(second, "--rules", first)[0] == 0
    assert lint(second, "--config", config)[0] == 0


def test_a_pack_that_a_configured_one_includes_loads_once(write):
    common = write("common.yaml", "pack: common\nrules: [{id: a, verdict: warn}]")
    write("team.yaml", "pack: team\ninclude: [baseline, ./common.yaml]")
    assert lint(common, "--config", write("firewall.yaml", "rules: [./team.yaml]"))[0] == 0


def test_a_configuration_shows_up_a_wrong_agent_name(write):
    write("payer.yaml", "pack: payer")
    pack = write("team.yaml", "pack: team\nrules: [{id: a, verdict: deny, when: {agent: Trader}}]")
    assert lint(pack)[0] == 0
    code, (fault, _) = lint(pack, "--config", write("firewall.yaml", CONFIG))
    assert code == 1
    assert fault.startswith("team.yaml:2:46: ") and fault.endswith("Did you mean trader?")


def test_a_shared_pack_is_linted_with_each_agents_own(write):
    config = write("firewall.yaml", CONFIG)
    write("payer.yaml", "pack: payer\nrules: [{id: a, verdict: deny, when: {signer: $staff}}]")
    code, lines = lint(write("team.yaml", "pack: team"), "--config", config)
    assert code == 1 and 'payer.yaml:2:47: no pack defines the list "$staff"' in lines[0]

    write("team.yaml", f"pack: team\nlists: {{staff: [{VENDOR}], spare: []}}")
    code, (warning, shared, own) = lint("team.yaml", "--config", config)
    assert code == 0
    assert warning.startswith("team.yaml:2:62: warning: no rule uses $spare")
    assert "baseline + team:" in shared and "baseline + team + payer for payer:" in own


def test_a_policy_without_baseline_is_a_warning(write):
    pack = write("team.yaml", "pack: team")
    code, lines = lint(pack, "--rules", pack)
    assert code == 0 and lines[0].startswith("team.yaml:1:1: warning: baseline is not loaded")
    assert "baseline is not loaded" in run("check", write("e.json", "{}"), "--rules", pack).stderr
    assert run("check", "e.json").stderr == ""


def test_the_schema_command_prints_a_schema_for_packs():
    for flags in ((), ("--json",)):
        validator = Draft202012Validator(json.loads(run("rules", "schema", *flags).stdout))
        assert validator.is_valid({"pack": "p"}) and not validator.is_valid({"pakc": "p"})
