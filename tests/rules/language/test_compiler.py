"""A mistake never loads as a rule that does nothing."""

from typing import get_args

import pytest

from firewall.envelope.schema import Description
from rules.language.request_fields import ACTIONS
from tests.rules.policies import PREAMBLE, VENDOR, faults, load, moving, one_rule, verdicts

TYPO = str(VENDOR).replace("C8", "C9")


@pytest.mark.parametrize(
    ("each", "when", "at", "cause"),
    [
        ("movement", "{amuont: 1}", "amuont", "Did you mean amount?"),
        ("movement", "{nto: {kind: burn}}", "nto", "Did you mean"),
        ("request", "{amount: 1}", "amount", "It needs each: movement."),
        ("call", "{arg.to: 1}", "arg.to", "Did you mean args.to?"),
        ("movement", "{amount: {gtt: 1}}", "gtt", "Did you mean gt?"),
        ("movement", "{kind: transfr}", "transfr", "Did you mean transfer?"),
        ("movement", "{to: $vendor}", "$vendor", "Did you mean $vendors?"),
        ("movement", "{amount: 1 USCD}", "1 USCD", "Did you mean USDC?"),
        ("movement", f"{{to: {TYPO}}}", TYPO, "fails its checksum"),
        ("movement", "{to: 0x1234}", "0x1234", "must be an address"),
        ("movement", "{amount: {gt: 1,000 USDC}}", "1,000", "ambiguous"),
        ("movement", "{amount: {gt: [1,000 USDC]}}", "1,000", "ambiguous"),
        ("movement", "{amount: {gt: '1,000 USDC'}}", "'1,000", "ambiguous"),
        ("movement", "{amount: 0.0000001 USDC}", "0.0", "more decimals"),
        ("movement", "{amount: {gt: 0.5}}", "0.5", "needs a unit"),
        ("movement", "{kind: {gt: burn}}", "burn", "gt does not apply to kind"),
        ("movement", "{kind: $vendors}", "$vendors", "holds addresses"),
        ("movement", "{kind: []}", "[]", "this list is empty"),
        ("movement", "{kind: {}}", "kind", "needs an operator"),
        ("movement", "{kind: null}", "null", "needs a value"),
        ("movement", "{kind: burn, Kind: mint}", "Kind", "is here twice"),
        ("movement", "{any: []}", "any", "one or more"),
        ("movement", "{any: {kind: burn, bound: max}}", "any", "needs a list"),
        ("movement", "{not: [{kind: burn}, {bound: max}]}", "not", "ambiguous"),
        ("movement", "{}", "{}", "a condition is needed"),
        ("movement", "kind == burn", "kind", "a condition is needed"),
        ("movement", "$nothing", "$nothing", "no pack defines the condition"),
        ("movement", "{to: {gt: {field: amount}}}", "{field", "cannot be compared"),
        ("movement", "{to: {eq: {fild: from}}}", "{fild", "{field: name}"),
        ("movement", "{shortfall_percent: {gt: 5}}", "{", "add direction: in"),
        ("request", "{validity: {gt: [1h, 2h]}}", "[", "takes one value"),
        ("request", "{agent: {eq: a, time_zone: UTC}}", "time_zone", "applies only to"),
        ("request", "{weekday: {eq: mon, time_zone: Mars}}", "Mars", "must be a time zone"),
        ("call", "{value: {gt: 5 USDC}}", "5 USDC", "native asset"),
        ("call", "{function: tranfser}", "tranfser", "Did you mean transfer?"),
        ("call", "{protocol: permit3}", "permit3", "Did you mean permit2?"),
        ("call", "{selector: 0xa905}", "0xa905", "four bytes"),
        ("call", "{function: transfer, args.amuont: 1}", "args", "Did you mean args.amount?"),
        ("call", "{args.spender: 1, function: transfer}", "args", "transfer lacks the argument"),
        ("call", "{args.nowhere: 1}", "args", "every known function lacks"),
        ("call", "{function: transfer, args.to: {gt: 7}}", "7", "gt does not apply"),
        ("call", "{function: transfer, args.amount: lots}", "lots", "must be a number"),
        ("call", "{function: transfer, args.amount: $vendors}", "$", "holds addresses"),
        ("call", "{args.amount: {gt: 5 USDC}}", "5", "use each: movement"),
        ("call", "{function: lockdown, args.approvals: 1}", "args", "is a struct"),
        ("call", "{function: 'rare(uint x)', args.x: 1}", "args", "describe it under contracts"),
        ("signature", "{protocol: erc2612, fields.spendr: 1}", "fields", "Did you mean spender?"),
        ("signature", f"{{fields.spender: {TYPO}}}", TYPO, "fails its checksum"),
    ],
)
def test_a_mistake_is_one_located_fault(each, when, at, cause):
    (fault,) = faults(one_rule(each, when))
    assert fault.startswith(f"pack.yaml:9:{11 + when.index(at)}: ")
    assert cause in fault


@pytest.mark.parametrize(
    ("each", "when"),
    [
        ("movement", "{amount: {gt: 9, lt: 5}}"),
        ("movement", "{amount: {gt: 5, lt: 6}}"),
        ("movement", "{amount: {lt: 0}}"),
        ("movement", "{amount: {gte: 2^256}}"),
        ("movement", "{amount: {gt: 9 USDC, lt: 5 USDC}}"),
        ("movement", "{amount: {gt: 9 USDC}, token: native}"),
        ("movement", "{amount: {gt: 9 USDC}, chain: 1}"),
        ("movement", "{amount: {gt: [9 USDC, 1 ETH]}, token: $vendors, not: {amount: {gt: 1}}}"),
        ("movement", "[{kind: burn}, {kind: mint}]"),
        ("movement", "{kind: burn, not: {kind: [burn, mint]}}"),
        ("movement", "{kind: burn, any: [{kind: mint}, {kind: approve}]}"),
        ("movement", "{any: [{kind: mint}, {amount: {lt: 0}}]}"),
        ("movement", "{not: {amount: {lt: 0}}}"),
        ("movement", "{bound: {not_in: [exact, min, max]}}"),
        ("movement", "{to: {in: $vendors, not_in: $vendors}}"),
        ("movement", "{to: {exists: false}}"),
        ("movement", "{via: {exists: false, in: $vendors}}"),
        ("movement", "{direction: in, shortfall_percent: {gt: 100}}"),
        ("request", "{weekday: {not_in: mon-sun}}"),
        ("request", "{time_of_day: {gt: 22:00, lt: 06:00}}"),
        ("call", "{depth: {lt: 2, not_in: [0, 1]}}"),
        ("call", "{args.amount: {gt: 9, lt: 5}}"),
    ],
)
def test_what_can_never_hold_is_a_fault(each, when):
    (fault,) = faults(one_rule(each, when))
    assert "can never hold" in fault


@pytest.mark.parametrize(
    ("each", "when"),
    [
        ("movement", "{to: $nobody}"),
        ("movement", f"{{to: {{eq: {VENDOR}, not_in: $vendors}}}}"),
        ("movement", "{amount: {gte: 5, lte: 5}}"),
        ("movement", "{kind: burn, any: [{kind: mint}, {bound: max}]}"),
        ("request", "{producer_status: {not_in: [unsigned, signed, trusted]}}"),
        ("request", "{chain: [1,137]}"),
        ("request", "[{weekday: mon}, {weekday: {eq: tue, time_zone: Asia/Tokyo}}]"),
        ("call", "[{args.ids: 1}, {args.ids: 2}]"),
        ("signature", "{protocol: permit2, fields.witness.anything: 1}"),
        ("signature", "{type: Order, fields.anything: 1}"),
    ],
)
def test_what_can_hold_loads(each, when):
    assert [rule.id for rule in load(one_rule(each, when)).rules] == ["it"]


def test_every_fault_is_reported_at_once():
    found = faults(one_rule("movement", "{kind: x, too: 1}", "refuse", "    message: '{amout}'"))
    assert [fault.split(": ")[0] for fault in found] == [
        "pack.yaml:8:14",
        "pack.yaml:9:18",
        "pack.yaml:9:21",
        "pack.yaml:10:14",
    ]


def test_the_clock_needs_a_time_zone():
    (fault,) = faults("pack: p\nrules: [{id: r, verdict: deny, when: {weekday: mon}}]")
    assert "needs a time zone" in fault


def test_named_conditions_nest():
    named = "conditions: {big: {amount: {gt: 5}}, Big_Burn: {all: $big, kind: burn}}"
    policy = load(one_rule("movement", "{not: $big_burn}", more=named))
    assert verdicts(policy, moving(6, kind="burn")) == {}
    assert verdicts(policy, moving(5, kind="burn")) == {"it": "deny"}


@pytest.mark.parametrize(
    ("conditions", "cause"),
    [
        ("{a: {not: $b}, b: $a}", "in terms of itself"),
        ("{a: {kind: burn, amount: {gtt: 1}}}", "Did you mean gt?"),
        ("{a: {kind: brun}}", "Did you mean burn?"),
    ],
)
def test_a_condition_that_no_rule_uses_is_checked_too(conditions, cause):
    assert cause in faults(f"{PREAMBLE}conditions: {conditions}")[0]


@pytest.mark.parametrize("link", ["[$c{0}, $c{0}]", "{{not: $c{0}}}"])
@pytest.mark.timeout(20)
def test_named_conditions_cannot_blow_up(link):
    chain = "".join(f"  c{n + 1}: {link.format(n)}\n" for n in range(40))
    found = faults(one_rule("request", "$c40", more=f"conditions:\n  c0: {{chain: 1}}\n{chain}"))
    assert "clauses or 64 levels" in found[0]


def test_the_actions_are_those_of_the_envelope_schema():
    assert get_args(Description.model_fields["action"].annotation) == ACTIONS
