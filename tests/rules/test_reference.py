"""docs/rules.md and docs/rules-fields.md against the engine."""

import re
from dataclasses import replace

import pytest

from decoders.primitives import parse_address
from rules.facts import AuthorizationFact
from rules.format import layout
from rules.format.shapes import Record
from rules.language.comparisons import OPERATORS
from rules.language.subjects import SUBJECTS
from tests.rules.policies import (
    BASE,
    ME,
    NOW,
    ROOT,
    ROUTER,
    STRANGER,
    VENDOR,
    bare,
    calling,
    enveloped,
    load,
    moved,
    moving,
    request,
    signing,
    verdicts,
)
from tests.support.commands import run

PAGE = (ROOT / "docs/rules.md").read_text()
FIELDS_PAGE = (ROOT / "docs/rules-fields.md").read_text()
EXAMPLES = {text.split()[1]: text for text in re.findall(r"```yaml\n(.*?)```", PAGE, re.S)}
WETH = parse_address("0x4200000000000000000000000000000000000006")
V2_ROUTER = parse_address("0x4752ba5DBc23f44D87826276BF6Fd6b1C372aD24")


def example(name):
    vendors = (ROOT / "examples/packs/vendors.csv").read_bytes()
    return load(EXAMPLES[name], files={"vendors.csv": vendors})


def swapping(to):
    swap = "swapExactTokensForTokens(uint256,uint256,address[],address,uint256)"
    return calling(swap, 1, 1, [WETH, STRANGER], to, NOW, to=V2_ROUTER)


def permit(seconds):
    return signing(protocol="erc2612", deadline=NOW + seconds, fields={"value": 1})


def creating(**changes):
    return bare(calls=calling("f()", to=None).calls, effects="unknown", **changes)


CASES = [
    ("treasury", moving(250 * 10**6 + 1), {"large-payment-to-stranger": "hold"}),
    ("treasury", moving(250 * 10**6), {}),
    ("treasury", moving(10**12, to=VENDOR), {}),
    ("treasury", moving(10**12, direction="in"), {}),
    ("conditions", request(), {}),
    ("conditions", request(now=NOW + 2 * 3600), {"unattended": "hold"}),
    ("conditions", bare(), {"unattended": "hold"}),
    ("conditions", swapping(ME), {}),
    ("conditions", swapping(STRANGER), {"swap-for-someone-else": "deny"}),
    ("conditions", permit(3600), {}),
    ("conditions", permit(3601), {"slow-permit": "warn"}),
    ("definitions", moving(1, WETH), {"weth-to-stranger": "deny"}),
    ("definitions", moving(5 * 10**18, WETH, VENDOR, kind="approve"), {}),
    (
        "definitions",
        moving(6 * 10**18, WETH, VENDOR, kind="approve"),
        {"unbounded-approval": "deny"},
    ),
    ("tuning", enveloped(producer_status="unsigned"), {"unsigned-producer": "deny"}),
    ("tuning", request(authorizations=(AuthorizationFact(BASE, VENDOR, ME),)), {}),
    ("tuning", creating(agent="deployer"), {}),
    ("tuning", creating(), {"contract-creation": "hold", "effects-unknown": "hold"}),
]


@pytest.mark.parametrize(("name", "facts", "expected"), CASES)
def test_an_example_means_what_it_says(name, facts, expected):
    assert verdicts(example(name), facts) == expected


def test_the_taught_contract():
    policy = example("payroll")
    pay, staff = "pay(address[],uint256[],uint256)", [VENDOR, STRANGER]
    facts = calling(pay, staff, [1, 10**11], NOW, to=ROUTER, taught=policy.contracts(BASE))
    movements = [replace(moved(0), movement=each) for each in facts.calls[0].decoded.movements]
    (finding,) = policy.evaluate(request(movements=tuple(movements)))
    assert (finding.code, finding.subject) == ("large-salary", "movement 1")


def test_the_pack_test(tmp_path):
    (tmp_path / "tested.yaml").write_text(EXAMPLES["tested"])
    assert "1 passed and 0 failed" in run("rules", "test", tmp_path / "tested.yaml").stdout


def test_every_example_is_run():
    assert set(EXAMPLES) == {name for name, _, _ in CASES} | {"payroll", "tested"}


def test_every_field_has_its_row():
    for subject in SUBJECTS.values():
        for field in subject.fields.values():
            name = field.name.removeprefix("signature.") + "`" + " †" * field.optional
            kind = ", ".join(f"`{choice}`" for choice in field.kind.choices) or field.kind.noun
            assert f"| `{name} | {kind} | {field.meaning} |" in FIELDS_PAGE


def test_every_key_operator_and_shipped_rule_is_named():
    records = [value for value in vars(layout).values() if isinstance(value, Record)]
    for word in (*OPERATORS, *(key for record in records for key in record.keys)):
        assert re.search(rf"`{word}`|\b{word}:", PAGE), word
    for rule in load("pack: p", ["baseline"]).rules:
        assert f"| `{rule.id}` | {rule.verdict} | {rule.description} |" in FIELDS_PAGE
