from dataclasses import replace

import pytest

from decoders.model import NATIVE, Call, DecodedCall, allowance, transfer
from decoders.primitives import UINT256_MAX, ZERO_ADDRESS
from rules.facts import TokenInfo
from tests.rules.movements import (
    BOB,
    DAI,
    ME,
    PAID,
    POOL,
    SHOP,
    THIEF,
    UNKNOWN,
    USDC,
    faults,
    judged,
    node,
    swap,
    swapped,
)


def deposit(amount):
    return node(SHOP, transfer(None, ME, SHOP, amount, "exact" if amount else "max", via=SHOP))


def taken(token, amount, to=SHOP, **more):
    return transfer(token, ME, to, amount, via=SHOP, **more)


def outflows(result):
    facts = (fact for fact in result.movements if fact.direction == "out")
    return [(f.movement.token, f.movement.amount, f.evidence) for f in facts]


def kinds(result):
    return [mismatch.kind for mismatch in result.mismatches]


@pytest.mark.parametrize(
    ("calls", "simulated", "effects"),
    [
        ([swap()], None, "understood"),
        ([UNKNOWN], None, "unknown"),
        ([UNKNOWN], [], "simulated"),
        ([deposit(5)], None, "unknown"),
        ([deposit(5)], [taken(USDC, 5)], "simulated"),
    ],
)
def test_effects_say_how_the_firewall_knows(calls, simulated, effects):
    result = judged(calls, None, simulated)
    assert result.effects == effects
    assert (result.expected is None) is (effects == "unknown")


def test_each_outflow_is_counted_once():
    result = judged(
        [swap(), deposit(5), UNKNOWN], None, [*swapped(), taken(DAI, 5), taken(USDC, 7)]
    )
    expected = [(USDC, 100, "decoded"), (DAI, 5, "simulated"), (USDC, 7, "simulated")]
    assert outflows(result) == expected


def test_two_unnamed_tokens_are_each_named():
    result = judged([deposit(5), deposit(7)], None, [taken(USDC, 5), taken(DAI, 7)])
    assert (outflows(result), kinds(result)) == (
        [(USDC, 5, "simulated"), (DAI, 7, "simulated")],
        [],
    )


@pytest.mark.parametrize("second", [taken(USDC, 5), taken(DAI, 5)])
def test_an_unnamed_token_is_one_token_up_to_one_amount(second):
    assert kinds(judged([deposit(5)], None, [taken(USDC, 5), second])) == ["movement"]


def test_what_the_calldata_allows_counts_even_if_simulation_takes_less():
    declared = [transfer(USDC, ME, SHOP, 1)]
    assert faults([deposit(5)], declared, [taken(USDC, 1)]) == ["not declared"]


def test_a_bare_call_with_neither_token_nor_amount_may_only_burn():
    assert kinds(judged([deposit(None)], None, [taken(USDC, 5)])) == ["unstated"]
    assert kinds(judged([deposit(None)], None, [taken(USDC, 5, ZERO_ADDRESS, kind="burn")])) == []


def test_a_bare_transfer_must_reach_its_recipient():
    call = node(USDC, transfer(USDC, ME, BOB, 100))
    assert faults([call], None, [transfer(USDC, ME, THIEF, 100)]) == ["simulation does not deliver"]
    assert faults([call], None, []) == []


@pytest.mark.parametrize("token", [USDC, NATIVE])
def test_an_account_must_be_seen_to_make_its_transfers(token):
    paid, tokens = transfer(token, SHOP, BOB, 100), {USDC: TokenInfo(supply=1000)}
    inner = DecodedCall(Call(SHOP, BOB), "understood", movements=(paid,))
    account = replace(node(SHOP), children=(inner,), drives=(SHOP,))
    assert faults([account], [paid], [paid], tokens) == []
    assert faults([account], [paid], [], tokens) == ["simulation does not deliver"]


@pytest.mark.parametrize(
    ("amounts", "expected"),
    [
        ([3, 4], [7]),
        ([0, 4], [0, 4]),
        ([UINT256_MAX, 1], [UINT256_MAX]),
        ([2**96 - 1, 1], [2**96 - 1, 1]),
    ],
)
def test_grants_to_one_spender_add_up_and_a_sentinel_stays_visible(amounts, expected):
    grants = [
        *(allowance(USDC, ME, BOB, amount) for amount in amounts),
        allowance(USDC, ME, POOL, 9),
    ]
    result = judged([node(USDC, grant) for grant in grants])
    assert [amount for _, amount, _ in outflows(result)] == [*expected, 9]


def test_gas_is_an_outflow_that_need_not_be_declared_and_hides_nothing():
    gas = replace(transfer(NATIVE, ME, POOL, 100, "max", via=POOL), is_gas=True)
    result = judged([node(POOL, gas)], [])
    assert (outflows(result), kinds(result)) == ([(NATIVE, 100, "decoded")], [])
    assert kinds(judged([node(POOL, gas)], [], [transfer(NATIVE, ME, POOL, 1)])) == ["movement"]


def test_a_shortfall_is_against_the_better_of_the_claim_and_the_simulation():
    assert judged([swap(least=40)], [PAID], swapped()).movements[1].shortfall_percent == 60
    assert judged([swap(least=40)], [PAID]).movements[1].shortfall_percent is None
