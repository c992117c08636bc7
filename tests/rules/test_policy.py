from dataclasses import replace
from pathlib import Path

import pytest

from benchmarks.rules import Workload
from rules.index import RuleIndex
from rules.loading import load_policy
from rules.policy import MAX_FINDINGS
from tests.rules.policies import (
    BASE,
    NOW,
    PREAMBLE,
    ROUTER,
    STRANGER,
    USDC,
    VENDOR,
    enveloped,
    faults,
    load,
    moved,
    moving,
    one_rule,
    request,
    verdicts,
)

LARGE = "{amount: {gt: 250 USDC}}"


def excused(when, more=""):
    exception = f"exceptions: [{{id: why, rule: it, when: {when}{more}}}]"
    return load(one_rule("movement", LARGE, more=exception))


def test_a_finding_says_what_matched_and_where_the_rule_is():
    text = "    message: '{amount} to {to}'\n    remedy: Ask {agent}."
    policy = load(one_rule("movement", "{any: [{kind: burn}, {amount: {gt: 5}}]}", "hold", text))
    (finding,) = policy.evaluate(request(movements=(moved(1), moved(10**6))))
    assert (finding.code, finding.verdict, finding.severity) == ("it", "hold", "medium")
    assert (finding.subject, finding.source) == ("movement 1", "pack.yaml:6")
    assert (finding.message, finding.remedy) == (f"1 USDC to {STRANGER}", "Ask trader.")
    assert finding.matched == {"direction": "out", "amount": "1 USDC"}


@pytest.mark.parametrize(("verdict", "given"), [("deny", "hold"), ("hold", "hold"), ("warn",) * 2])
def test_an_undetermined_value_fires_the_rule_and_is_named(verdict, given):
    (finding,) = load(one_rule("movement", LARGE, verdict)).evaluate(moving(None))
    assert (finding.verdict, finding.enforced) == (given, True)
    assert "cannot determine amount" in finding.message


def test_the_strictest_comes_first_whatever_the_order():
    policy = load("""
        pack: p
        rules:
          - {id: trial, verdict: deny, shadow: true}
          - {id: note, verdict: warn, severity: critical}
          - {id: wait, verdict: hold}
          - {id: stop, verdict: deny}
          - {id: alarm, verdict: deny, severity: critical}
          - {id: unused, verdict: deny, enabled: false}
    """)
    found = [(finding.code, finding.enforced) for finding in policy.evaluate(request())]
    assert found == [
        *((code, True) for code in ("alarm", "stop", "wait", "note")),
        ("trial", False),
    ]


def test_many_findings_are_cut_without_hiding_a_different_one():
    movements = (*[moved(10**9, to=VENDOR)] * 50, *[moved(None)] * 50, moved(10**9))
    findings = excused("{to: $vendors}").evaluate(request(movements=movements))
    assert [(finding.verdict, finding.excused_by) for finding in findings] == [
        ("deny", None),
        *[("hold", None)] * MAX_FINDINGS,
        *[("deny", "why")] * MAX_FINDINGS,
    ]
    assert findings[0].subject == "movement 100"
    assert findings[-1].message.endswith("(and 42 more like it)")


def test_an_exception_expires():
    policy, facts = excused("{to: $vendors}", f", expires: {NOW + 1}"), moving(10**9, to=VENDOR)
    assert verdicts(policy, facts) == {}
    assert verdicts(policy, replace(facts, now=NOW + 1)) == {"it": "deny"}


@pytest.mark.parametrize(
    ("when", "certain", "doubtful"),
    [
        ("{amount: {lt: 1e12}}", moving(10**9), moving(10**9, bound="min")),
        ("{producer: 'did:web:tools.example'}", request(), enveloped(producer_status="signed")),
        ("{account: $vendors}", request(accounts={VENDOR}), request(accounts={VENDOR, ROUTER})),
    ],
)
def test_an_exception_excuses_only_what_is_certain(when, certain, doubtful):
    for facts, expected in ((certain, {}), (doubtful, {"it": "deny"})):
        facts = replace(facts, movements=facts.movements or (moved(10**9),))
        assert verdicts(excused(when), facts) == expected


def test_an_exception_excuses_only_the_rules_that_it_names():
    policy = load("""
        pack: p
        rules: [{id: a, verdict: deny}, {id: b, verdict: hold}, {id: c, verdict: warn}]
        exceptions: [{id: why, rule: [a, c], when: {agent: trader}}]
    """)
    assert verdicts(policy, request()) == {"b": "hold"}


@pytest.mark.parametrize(
    ("exception", "cause"),
    [
        ("{id: e, rule: itt, when: {chain: 1}}", "Did you mean it?"),
        ("{id: e, rule: it}", "needs when"),
        ("{id: e, rule: it, when: {depth: 1}}", "It needs each: call"),
        ("{id: e, rule: it, when: {chain: 1}, expires: soon}", "must be a date"),
    ],
)
def test_a_bad_exception_is_a_fault(exception, cause):
    (fault,) = faults(one_rule("movement", LARGE, more=f"exceptions: [{exception}]"))
    assert cause in fault


def test_labels_come_from_files_then_tokens_then_lists():
    text = PREAMBLE.replace("nobody: []", "paid: {file: paid.csv}")
    policy = load(text, files={"paid.csv": f"{STRANGER},Acme\n{USDC},\n"})
    labels = [policy.label(address) for address in (STRANGER, USDC, VENDOR, ROUTER)]
    assert labels == ["Acme", "USDC", "vendors", None]
    assert list(map(str, policy.listed_addresses())) == [str(VENDOR), str(STRANGER), str(USDC)]
    assert (policy.tokens(BASE)[USDC].decimals, policy.tokens(1)) == (6, {})


def test_the_index_drops_no_finding(tmp_path, monkeypatch):
    workload = Workload.seeded(2)
    policy = load_policy([str(workload.write(tmp_path, 240, 10))], Path.read_bytes)
    payments = [workload.payment() for _ in range(60)]
    payments += [replace(facts, movements=(moved(None, None),)) for facts in payments[:10]]
    indexed = list(map(policy.evaluate, payments))
    monkeypatch.setattr(RuleIndex, "candidates", lambda self, view: self._rules)
    assert indexed == list(map(policy.evaluate, payments))
    assert len({finding.code for findings in indexed for finding in findings}) > 20
