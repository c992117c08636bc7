import json
from pathlib import Path

import pytest

from rules.facts import TokenInfo
from rules.format.cases import CaseNode, CaseTransaction
from tests.rules.policies import ME, NOW, USDC, faults, load


def pack(test):
    return f"pack: p\ninclude: baseline\ntests:\n  - {{name: t, expect: Deny, {test}}}"


def case(test):
    (found,) = (each for each in load(pack(test)).tests if each.pack == "p")
    return found


def test_a_case_carries_all_that_a_runner_needs():
    found = case(
        f"envelope: ./small.json, from: {ME}, agent: a, at: 2027-01-01T15:00Z, producer: trusted, "
        "fires: Set-Code, not_fires: [excessive-fee], node: {gas_price: 2 gwei, "
        f"simulation: reverted, tokens: {{{USDC}: {{symbol: USDC, decimals: 6, supply: 1e9}}}}}}"
    )
    assert (found.name, found.source, found.expect) == ("t", "pack.yaml:4", "deny")
    assert (found.envelope, found.transaction, found.signer) == (Path("small.json"), None, ME)
    assert (found.agent, found.at, found.trusts_producer) == ("a", NOW, True)
    assert (found.fires, found.not_fires) == (("set-code",), ("excessive-fee",))
    assert found.node == CaseNode(2 * 10**9, {USDC: TokenInfo("USDC", 6, 10**9)}, "reverted")


def test_an_inline_envelope_keeps_the_types_of_json():
    inline = case("envelope: {a: 1, b: '1', c: [true, null, 0x10, 'false'], d: {e: 1.5}}").envelope
    assert json.loads(inline) == {
        "a": 1,
        "b": "1",
        "c": [True, None, "0x10", "false"],
        "d": {"e": 1.5},
    }
    assert case("""envelope: '{"a":  1.0}'""").envelope == '{"a":  1.0}'


def test_a_transaction_is_bytes_or_fields():
    assert case("transaction: 0x02F8").transaction == b"\x02\xf8"
    fields = f"chain: 1, from: {ME}, to: {USDC}, value: 0.5 ETH, data: 0x01, max_fee_per_gas: 9"
    assert case(f"transaction: {{{fields}}}").transaction == CaseTransaction(
        1, ME, USDC, 5 * 10**17, b"\x01", None, 9, None
    )


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        ("agent: a", "either envelope or transaction"),
        ("envelope: a.json, transaction: 0x02", "either envelope or transaction"),
        ("envelope: [a]", "a file's path, or the JSON"),
        ("transaction: 0x0", "even number of hex digits"),
        ("transaction: {chain: 1}", "needs from"),
        ("transaction: 0x02, producer: trusted", "goes with an envelope"),
        ("envelope: a.json, fires: set-cod", "Did you mean set-code?"),
        ("envelope: a.json, fires: set-code, not_fires: set-code", "in both"),
        ("envelope: a.json, node: {tokens: {USDC: {}}}", "must be an address"),
    ],
)
def test_a_bad_case_is_one_fault(test, cause):
    (fault,) = faults(pack(test))
    assert fault.startswith("pack.yaml:4:")
    assert cause in fault
