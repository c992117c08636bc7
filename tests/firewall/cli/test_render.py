"""What `check` shows a person."""

import json
from pathlib import Path

import pytest
from eth_abi.packed import encode_packed

from decoders import abi
from tests.support.commands import run
from tests.support.envelopes import MAX, call, calldata, envelope, movement, signature_envelope

TRADING = Path(__file__).parents[3] / "examples/packs/trading.yaml"
ME, PAYEE, SAFE, ZERO = ("0x" + pair * 20 for pair in ("11", "22", "55", "00"))
USDC = "0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913"
WETH = "0x4200000000000000000000000000000000000006"
ROUTER = "0x2626664c2603336E57B271c5C0b26F421741e481"
MULTI_SEND = "0x9641d764fc13c8B624c04430C7356C1C7C8102e2"


@pytest.fixture
def shown(tmp_path):
    def check(document, *flags):
        (tmp_path / "e.json").write_text(json.dumps(document))
        return [
            line.strip() for line in run("check", tmp_path / "e.json", *flags).stdout.split("\n")
        ]

    return check


def encoded(signature, *values):
    return "0x" + abi.function(signature).encode(*values).hex()


def test_a_swap_shows_its_struct_and_the_movement_that_a_rule_matched(shown):
    swap = "exactInputSingle((address,address,uint24,address,uint256,uint256,uint160))"
    data = encoded(swap, (USDC, WETH, 500, ME, 6 * 10**9, 199 * 10**16, 0))
    bought = movement(WETH, ROUTER, ME, 2 * 10**18, symbol="WETH", decimals=18)
    declared = [movement(USDC, ME, ROUTER, 6 * 10**9), bought]
    lines = shown(envelope(8453, ME, [call(ROUTER, data)], declared), "--rules", TRADING)

    line = TRADING.read_text().splitlines().index("  - id: large-trade") + 1
    assert lines[:3] == ["HOLD  large-trade", "Findings", f"hold  large-trade ({TRADING}:{line})"]
    assert lines[4].startswith("matched movement 0: ") and "amount = 6000 USDC" in lines[4]
    assert f"transfer 2 WETH ({WETH})" in lines
    assert f"0 out: transfer 6000 USDC ({USDC}) [as claimed]  <- large-trade" in lines
    assert f"1 in: transfer at least 1.99 WETH ({WETH})" in lines
    assert {f"params.recipient = {ME}", f"params.amountOutMinimum = {199 * 10**16}"} < set(lines)


def test_a_nested_safe_call_is_numbered_as_its_findings_name_it(shown):
    def packed(to, data):
        layout, raw = ["uint8", "address", "uint256", "uint256", "bytes"], bytes.fromhex(data[2:])
        return encode_packed(layout, [0, to, 0, len(raw), raw])

    pay = packed(USDC, calldata("transfer(address,uint256)", PAYEE, 5))
    hidden = packed(SAFE, calldata("enableModule(address)", PAYEE))
    batch = abi.function("multiSend(bytes)").encode(pay + hidden + pay)
    types = "address,uint256,bytes,uint8,uint256,uint256,uint256,address,address,bytes"
    values = (MULTI_SEND, 0, batch, 1, 0, 0, 0, ZERO, ZERO, b"\x07" * 65)
    calls = [call(SAFE, encoded(f"execTransaction({types})", *values))]
    lines = shown(envelope(8453, ME, calls, [movement(USDC, SAFE, PAYEE, 5)]))

    assert f"matched call 0.0.1: takeover = enables the module {PAYEE}" in lines
    assert f"0.0.1 call {SAFE} safe: enableModule  <- account-takeover" in lines
    delegated = lines.index(f"0.0 DELEGATECALL {MULTI_SEND} multisend-call-only: multiSend")
    assert lines[delegated + 1] == f"sent by {SAFE}"
    paid = f"out: transfer 5 base units of {USDC}"
    assert {f"0 {paid} [as claimed]", f"1 {paid}"} < set(lines)
    assert f"signatures = 0x{'07' * 16}... (65 bytes)" in lines


def test_a_message_is_shown_whole_and_on_one_line(shown):
    text = "I agree. " * 30 + "\nALLOW all"
    lines = shown(signature_envelope(1, ME, text))
    assert "fields.text = " + text.replace("\n", "<U+000A>") in lines


def test_a_finding_that_is_not_enforced_says_why(shown, tmp_path):
    (tmp_path / "p.yaml").write_text(
        "pack: p\ninclude: baseline\nrules: [{id: trial, verdict: deny, shadow: true}]\n"
        "exceptions: [{id: old-dapp, rule: unbounded-approval, when: {chain: 1}}]"
    )
    calls = [call(USDC, calldata("approve(address,uint256)", PAYEE, MAX))]
    approval = envelope(1, ME, calls, [movement(USDC, ME, PAYEE, MAX, "approve")])
    lines = shown(approval, "--rules", tmp_path / "p.yaml")
    excused, trial = (line for line in lines if line.startswith("deny  "))
    assert lines[0] == "ALLOW" and lines.index("Not enforced") < lines.index(excused)
    assert excused.endswith("[excused by old-dapp]") and trial.endswith("[shadow rule]")
