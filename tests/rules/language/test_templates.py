import pytest

from decoders.model import NATIVE
from rules.facts import TokenInfo
from tests.rules.policies import OTHER_TOKEN, faults, load, moving, one_rule, request


def message(each, template, facts):
    when = "{chain: 8453}"
    (finding,) = load(one_rule(each, when, more=f"    message: '{template}'")).evaluate(facts)
    return finding.message


@pytest.mark.parametrize(
    ("facts", "shown"),
    [
        (moving(250_500_000), "250.5 USDC"),
        (moving(250_500_000, fact={"token": TokenInfo("FAKE", 2)}), "250.5 USDC"),
        (moving(10**17, NATIVE, bound="max"), "at most 0.1 ETH"),
        (moving(150, OTHER_TOKEN, fact={"token": TokenInfo("USDC", 2)}), "1.5 USDC (0x3333"),
        (moving(150, OTHER_TOKEN), f"150 base units of {OTHER_TOKEN}"),
    ],
)
def test_amounts_are_in_token_units(facts, shown):
    assert message("movement", "{amount}", facts).startswith(shown)


def test_a_value_is_never_a_template():
    facts = request(revert_reason="{agent} {0} %s {because}\n\x1b")
    assert message("request", "{{{revert_reason}}}", facts) == (
        "{{agent} {0} %s {because}<U+000A><U+001B>}"
    )


def test_a_long_value_is_cut():
    assert message("request", "{revert_reason}!", request(revert_reason="x" * 10**6)) == (
        "x" * 200 + "...!"
    )


@pytest.mark.parametrize(
    ("template", "cause"),
    [
        ("'{agnet}'", "Did you mean agent?"),
        ("'{agent.__class__}'", "is not a field"),
        ("'50 {'", "double it"),
        ("{agent}", "put quotes round"),
    ],
)
def test_a_bad_template_is_a_fault(template, cause):
    (fault,) = faults(one_rule("request", "{chain: 1}", more=f"    message: {template}"))
    assert fault.startswith("pack.yaml:10:14: ")
    assert cause in fault
