import json
from dataclasses import asdict
from pathlib import Path

import pytest

from rules.loading import review_packs
from tests.support.commands import run
from tests.support.envelopes import payment

ROOT = Path(__file__).parents[3]
SHIPPED = ["baseline", "strict", *map(str, sorted(ROOT.glob("examples/packs/*.yaml")))]
ME, PAYEE = "0x" + "11" * 20, "0x" + "22" * 20
PAY = f"transaction: {{chain: 1, from: {ME}, to: {PAYEE}, value: 2 ETH}}"
LARGE = "{id: large, each: movement, when: {amount: {gt: 1 ETH}}, verdict: hold}"
MOST_DIFFERENCES = 4


def outcome(pack, *flags):
    result = run("rules", "test", pack, "--json", *flags)
    report = json.loads(result.stdout)
    assert result.exit_code == bool(report["failed"])
    return report


def pack_with(*tests, rules=LARGE):
    named = (f"  - {{name: test {number}, {test}}}\n" for number, test in enumerate(tests))
    return f"pack: team\nrules: [{rules}]\ntests:\n{''.join(named)}"


def old_payment(**changes):
    envelope = payment(1, ME, PAYEE, issuedAt="2020-01-01T00:00:00Z", **changes)
    envelope["content"]["validity"] = {"notAfter": 1577836800 + 600}
    return envelope


def inputs_of(case):
    def leaves(value, path):
        if not isinstance(value, dict | list):
            return {path: value}
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {k: v for key, item in items for k, v in leaves(item, (*path, key)).items()}

    given = {key: asdict(case)[key] for key in ("request", "at", "producer", "node")}
    if isinstance(case.request, str):
        given["request"] = json.loads(case.request)
    return leaves(given, ())


def differences(one, other):
    first, second = inputs_of(one), inputs_of(other)
    # A request of another form, such as a bare transaction, is one change.
    if type(one.request) is not type(other.request):
        return 1
    return sum(first.get(key) != second.get(key) for key in first.keys() | second.keys())


@pytest.mark.parametrize("pack", SHIPPED, ids=lambda pack: Path(pack).stem)
def test_every_shipped_rule_has_a_test_that_fires_it_and_a_near_miss(pack):
    report = outcome(pack)
    assert (report["failed"], report["neverFired"]) == (0, [])
    reviewed = review_packs([pack], Path.read_bytes, tested=[pack])
    (suite,) = reviewed.suites
    assert suite.rules and not reviewed.warnings
    for rule in suite.rules:
        distances = [
            differences(firing, missing)
            for firing in suite.cases
            for missing in suite.cases
            if rule in firing.fires and rule in missing.not_fires
        ]
        assert 0 < min(distances, default=0) <= MOST_DIFFERENCES, rule


def test_a_shipped_pack_is_tested_without_the_operators_overrides(write):
    write("team.yaml", "pack: team\noverrides: [{rule: unsigned-producer, verdict: deny}]")
    config = write("firewall.yaml", "rules: [strict, ./team.yaml]")
    assert outcome("baseline", "--config", config)["failed"] == 0
    assert outcome("baseline", "--rules", "team.yaml")["failed"] > 0


def test_a_failure_says_what_was_expected_and_what_matched(write):
    tests = (f"{PAY}, expect: hold", f"{PAY}, expect: allow, fires: set-code, not_fires: large")
    result = run("rules", "test", write("team.yaml", pack_with(*tests)))
    assert result.exit_code == 1
    lines = [line.strip() for line in result.stdout.splitlines()]
    assert lines[:6] == [
        "ok    test 0",
        "FAIL  test 1 (team.yaml:5)",
        "expected allow, and the decision is hold",
        "set-code should fire, and does not",
        "large fires, and should not",
        "judged as at 2026-01-05T12:00:00Z",
    ]
    assert "matched movement 0: direction = out, token = ETH, amount = 2 ETH" in lines
    assert lines[-1] == "1 passed and 1 failed, under baseline + team."


def test_rules_that_no_test_fires_are_named(write):
    rules = f"{LARGE}, {{id: idle, when: {{chain: 5}}, verdict: deny}}"
    pack = write("team.yaml", pack_with(f"{PAY}, expect: hold", rules=rules))
    result = run("rules", "test", pack)
    assert (result.exit_code, result.stdout.splitlines()[-1]) == (0, "No test fires: idle")
    assert run("rules", "test", write(pack, pack_with())).stdout.splitlines() == [
        "team has no tests.",
        "No test fires: large",
    ]


def test_an_envelope_is_judged_as_at_its_issue_unless_the_test_says_when(write):
    write("old.json", json.dumps(old_payment()))
    later = old_payment()
    later["content"]["validity"]["notBefore"] = 1577836800 + 60
    write("later.json", json.dumps(later))
    tests = (
        "envelope: old.json, expect: allow",
        "envelope: later.json, expect: allow",
        "envelope: old.json, expect: allow, at: 2021-01-01",
    )
    results = outcome(write("team.yaml", pack_with(*tests)))["tests"]
    assert [(each["passed"], each["at"]) for each in results] == [
        (True, "2020-01-01T00:00:00Z"),
        (True, "2020-01-01T00:01:00Z"),
        (False, "2021-01-01T00:00:00Z"),
    ]


@pytest.mark.parametrize(
    ("request_given", "code"),
    [
        ("envelope: {kind: evm-tx}", "schema-invalid"),
        ("envelope: '{broken'", "parse-error"),
        ("envelope: old.json, at: 2021-01-01", "expired"),
        ("transaction: 0x02", "malformed-transaction"),
    ],
)
def test_a_denial_that_no_rule_made_does_not_pass(write, request_given, code):
    write("old.json", json.dumps(old_payment()))
    (result,) = outcome(write("team.yaml", pack_with(f"{request_given}, expect: deny")))["tests"]
    assert result["failures"] == [f"no rule decides it: it fails {code}"]


def test_a_trusted_producer_keeps_its_id_for_that_test_alone(write):
    write("e.json", json.dumps(old_payment(producer={"id": "did:web:tools.example"})))
    rule = "{id: other, when: {producer: {ne: did:web:tools.example}}, verdict: deny}"
    tests = [
        "envelope: e.json, producer: trusted, expect: allow",
        "envelope: e.json, producer: signed, expect: deny, fires: untrusted-producer",
        "envelope: e.json, expect: deny, fires: unsigned-producer",
    ]
    assert outcome(write("team.yaml", pack_with(*tests, rules=rule)))["passed"] == 3


def test_an_agents_pack_is_tested_as_that_agent_with_any_account(write):
    rule = "{id: own, when: {agent: trader}, verdict: deny}"
    tests = (f"{PAY}, expect: deny, fires: own", f"{PAY}, agent: other, expect: allow")
    pack = write("team.yaml", pack_with(*tests, rules=rule))
    config = write("firewall.yaml", f"agents: {{trader: {{accounts: {PAYEE}, rules: {pack}}}}}")
    assert outcome(pack, "--config", config)["passed"] == 2


def test_a_pack_that_does_not_load_is_unusable(write):
    result = run("rules", "test", write("team.yaml", pack_with(f"{PAY}, expect: allwo")))
    assert result.exit_code == 2
    assert result.stderr.startswith("team.yaml:4:") and "Did you mean allow?" in result.stderr
