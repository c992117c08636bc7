import json

import pytest
from eth_abi import encode

from decoders.model import NATIVE, transfer
from rules.facts import TokenInfo
from rules.format.cases import CaseNode, CaseTransaction
from tests.rules.policies import BASE, ME, NOW, PREAMBLE, USDC, VENDOR, faults, load, review

TESTED = {"tested": ["pack.yaml"]}
SENT = f"chain: {BASE}, from: {ME}"


def pack(test):
    return f"{PREAMBLE}include: baseline\ntests:\n  - {{name: t, expect: Deny, {test}}}"


def case(test, **files):
    ((found,),) = (suite.cases for suite in review(pack(test), files=files, **TESTED).suites)
    return found


def test_a_case_carries_all_that_a_runner_needs():
    found = case(
        f"envelope: ./small, from: {ME}, agent: a, at: 2027-01-01T15:00Z, producer: trusted, "
        "fires: Set-Code, not_fires: [excessive-fee], node: {account_type: eoa, "
        f"simulation: succeeded, tokens: {{{USDC}: {{symbol: USDC, decimals: 6, supply: 1e9}}}}, "
        f"movements: [{{token: native, from: {ME}, to: {VENDOR}, amount: 2 gwei}}]}}",
        small="{}".encode("utf-16"),
    )
    assert (found.name, found.source, found.expect) == ("t", "pack.yaml:7", "deny")
    assert (found.request, found.signer) == ("{}", ME)
    assert (found.agent, found.at, found.producer) == ("a", NOW, "trusted")
    assert (found.fires, found.not_fires) == (("set-code",), ("excessive-fee",))
    paid = transfer(NATIVE, ME, VENDOR, 2 * 10**9)
    tokens = {USDC: TokenInfo("USDC", 6, 10**9)}
    assert found.node == CaseNode(None, tokens, "succeeded", (paid,), "eoa")


def test_an_inline_envelope_keeps_the_types_of_json():
    inline = case("envelope: {a: 1, b: '1', c: [true, null, 0x10, 'false'], d: {e: 1.5}}").request
    assert json.loads(inline) == {
        "a": 1,
        "b": "1",
        "c": [True, None, "0x10", "false"],
        "d": {"e": 1.5},
    }
    assert case("""envelope: '{"a":  1.0}'""").request == '{"a":  1.0}'


def test_a_transaction_is_bytes_or_fields():
    assert case("transaction: 0x02F8").request == b"\x02\xf8"
    fields = f"chain: 1, from: {ME}, to: {USDC}, value: 0.5 ETH, data: 0x01, max_fee_per_gas: 9"
    assert case(f"transaction: {{{fields}}}").request == CaseTransaction(
        1, ME, USDC, 5 * 10**17, b"\x01", None, 9, None
    )


def test_a_function_and_its_arguments_are_encoded():
    types = ["(address,uint256)[]", "int8", "bool", "bytes2", "bytes", "string"]
    arguments = f"[[[USDC, 1.5 USDC], [{VENDOR}, 1 ETH]], -128, yes, 0xABCD, 0x, hi]"
    found = case(
        f"transaction: {{{SENT}, to: usdc, function: 'f({','.join(types)})', args: {arguments}}}"
    ).request
    values = [[(USDC, 1_500_000), (VENDOR, 10**18)], -128, True, b"\xab\xcd", b"", "hi"]
    assert (found.to, found.data[4:]) == (USDC, encode(types, values))


def test_a_file_of_tests_is_opened_only_for_its_author_and_is_not_in_the_hash():
    text = "pack: p\ntests: checks/all.yaml"
    files = {"checks/all.yaml": "- {name: t, expect: deny, envelope: a}", "checks/a": "{}"}
    reviewed = review(text, files=files, **TESTED)
    (found,) = reviewed.suites[0].cases
    assert (found.source, found.request) == ("checks/all.yaml:1", "{}")
    assert reviewed.policy.hash == load(text).hash
    assert faults(text, **TESTED) == [
        "pack.yaml:2:8: cannot read checks/all.yaml: No such file or directory"
    ]


def test_a_suite_has_the_rules_that_its_pack_defines_or_overrides():
    text = """
        pack: p
        include: baseline
        rules: [{id: Own, verdict: warn}, {id: off, verdict: warn, enabled: false}]
        overrides: [{rule: set-code, verdict: hold}]
    """
    assert review(text, **TESTED).suites[0].rules == ("set-code", "Own")


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ("agent: a", "either envelope or transaction"),
        ("envelope: '{}', transaction: 0x02", "either envelope or transaction"),
        ("envelope: [a]", "a file's path, or the JSON"),
        ("envelope: a.json", "cannot read a.json"),
        ("transaction: 0x0", "even number of hex digits"),
        ("transaction: {chain: 1}", "needs from"),
        ("transaction: 0x02, producer: trusted", "goes with an envelope"),
        ("envelope: '{}', fires: set-cod", "Did you mean set-code?"),
        ("envelope: '{}', fires: set-code, not_fires: set-code", "in both"),
        ("envelope: '{}', node: {tokens: {USDC: {}}}", "must be an address"),
        ("envelope: '{}', node: {gas_price: 1}", "an envelope has no fees"),
        ("envelope: '{}', node: {movements: []}", "simulation: succeeded"),
        (f"transaction: {{chain: 1, from: {ME}, to: USDC}}", "no pack defines on chain 1"),
        (f"transaction: {{{SENT}, function: f(), data: 0x}}", "either data, or a function"),
        (f"transaction: {{{SENT}, args: []}}", "either data, or a function"),
        (f"transaction: {{{SENT}, function: f(bool)}}", "must have 1 values"),
        (f"transaction: {{{SENT}, function: f(uint8), args: [256]}}", "does not fit uint8"),
        (f"transaction: {{{SENT}, function: f(uint8), args: [[1]]}}", "must be one uint8"),
        (f"transaction: {{{SENT}, function: f(bytes2), args: [0x01]}}", "must have 2 bytes"),
        (f"transaction: {{{SENT}, function: 'f(bool[])', args: [no]}}", "must be a list"),
    ],
)
def test_a_bad_case_is_one_fault(test, cause):
    (fault,) = faults(pack(test), **TESTED)
    assert fault.startswith("pack.yaml:7:")
    assert cause in fault
