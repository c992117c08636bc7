from dataclasses import replace

import pytest

from decoders.model import NATIVE, Movement, allowance, transfer
from decoders.primitives import ZERO_ADDRESS
from rules.claims import departures
from rules.facts import TokenInfo
from tests.rules.movements import (
    BOB,
    DAI,
    GOT,
    ME,
    PAID,
    POOL,
    ROUTER,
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

UNDECLARED, SIMULATED = ["not declared"], ["not declared, yet simulation shows"]
UNTRUE = ["declared, but not what happens"]
TO_BOB = transfer(USDC, ME, BOB, 100)


@pytest.mark.parametrize(
    ("declared", "expected"),
    [
        ([TO_BOB], []),
        ([replace(TO_BOB, amount=50)] * 2, []),
        ([replace(TO_BOB, amount=99)], UNDECLARED),
        ([replace(TO_BOB, amount=101)], UNTRUE),
        ([TO_BOB, TO_BOB], UNTRUE),
        ([replace(TO_BOB, recipient=USDC)], UNDECLARED),
    ],
)
@pytest.mark.parametrize("simulated", [None, [TO_BOB]])
def test_a_plain_transfer_matches_exactly(declared, expected, simulated):
    assert faults([node(USDC, TO_BOB)], declared, simulated) == expected


def test_a_tokens_own_fee_may_be_declared_or_left_out_unless_it_comes_on_top():
    fee, rest = transfer(USDC, ME, POOL, 1), replace(TO_BOB, amount=99)
    for declared in [TO_BOB], [TO_BOB, fee]:
        assert faults([node(USDC, TO_BOB)], declared, [fee, rest]) == []
    assert faults([node(USDC, TO_BOB)], [TO_BOB], [fee, TO_BOB]) == SIMULATED
    assert faults([node(USDC, TO_BOB)], [TO_BOB, fee], [fee, TO_BOB]) == []


def test_tokens_that_count_in_shares_may_round_a_large_transfer():
    large = replace(TO_BOB, amount=10**18)
    for excess, expected in (2, []), (3, SIMULATED):
        logged = replace(large, amount=10**18 + excess)
        assert faults([node(USDC, large)], [large], [logged]) == expected


def test_a_lowered_allowance_is_no_payment():
    lowered = replace(allowance(USDC, ME, BOB, 100), kind="revoke", relative=True)
    assert faults([node(USDC, lowered)], [TO_BOB]) == UNTRUE


def test_a_declared_revocation_must_happen():
    revoked = allowance(USDC, ME, BOB, 0)
    assert faults([node(USDC, revoked)], [revoked]) == faults([node(USDC, revoked)], []) == []
    assert faults([node(USDC, replace(revoked, recipient=THIEF))], [revoked]) == UNTRUE


def test_a_pool_stands_for_its_router_only_where_simulation_shows_it_paid():
    to_pool = replace(PAID, recipient=POOL)
    assert faults([swap()], [to_pool, GOT], swapped()) == []
    assert faults([swap()], [to_pool, GOT]) == UNDECLARED


@pytest.mark.parametrize("via", [USDC, None])
def test_a_plain_payee_cannot_stand_for_the_pools(via):
    calls, simulated = [swap(), node(USDC, TO_BOB)], [*swapped(), replace(TO_BOB, via=via)]
    assert faults(calls, [replace(TO_BOB, amount=200)], simulated) == UNDECLARED


def test_shares_may_be_declared_as_burnt_without_a_simulation():
    handed_in = transfer(SHOP, ME, SHOP, 5, via=SHOP)
    assert faults([node(SHOP, handed_in)], [transfer(SHOP, ME, ZERO_ADDRESS, 5, kind="burn")]) == []


@pytest.mark.parametrize("bound", ["exact", "max"])
@pytest.mark.parametrize("second", [UNKNOWN, node(SHOP)])
def test_room_under_a_ceiling_is_not_another_calls_to_use(bound, second):
    calls = [swap(1000 if bound == "max" else 100, bound=bound), second]
    drain = transfer(USDC, ME, THIEF, 100, via=SHOP)
    ceiling = replace(PAID, amount=1000)
    assert faults(calls, [ceiling], swapped()) == []
    assert faults(calls, [ceiling], [drain, *swapped()]) == SIMULATED
    assert faults(calls, [ceiling, replace(PAID, recipient=THIEF)], [drain, *swapped()]) == []


def test_without_a_call_tree_such_room_is_held_until_its_payees_are_named():
    calls, simulated = [swap(1000, bound="max"), UNKNOWN], swapped(via=None)
    (doubt,) = judged(calls, [replace(PAID, amount=1000)], simulated).mismatches
    assert doubt.kind == "unstated"
    assert faults(calls, [transfer(USDC, ME, POOL, 1000)], simulated) == []
    assert faults(calls[:1], [replace(PAID, amount=1000)], simulated) == []


def test_a_receipt_of_dust_does_not_make_the_rest_a_fee():
    def split(share):
        aside = transfer(DAI, ROUTER, THIEF, share)
        call = swap(least=100 - share)
        call = replace(call, movements=(*call.movements, replace(aside, via=ROUTER)))
        return faults([call], [PAID, replace(GOT, amount=100 - share), aside])

    assert split(5) == []
    assert split(99) == UNDECLARED


def test_third_parties_may_pass_funds_on_but_not_keep_an_unknown_calls_output():
    paid, simulated = replace(PAID, recipient=SHOP), swapped(got=1, via=SHOP)
    dust = transfer(DAI, SHOP, ME, 1)
    assert faults([UNKNOWN], [paid, transfer(USDC, SHOP, BOB, 100)], simulated) == []
    assert faults([UNKNOWN], [paid, dust, transfer(NATIVE, POOL, SHOP, 7)], simulated) == []
    kept = transfer(DAI, SHOP, THIEF, 99)
    assert faults([UNKNOWN], [paid, dust, kept], simulated) == UNTRUE
    circle = [kept, transfer(DAI, THIEF, BOB, 99), transfer(DAI, BOB, THIEF, 99)]
    assert faults([UNKNOWN], [paid, dust, *circle], simulated) == UNTRUE * 3


@pytest.mark.parametrize(("least", "holds"), [(97, True), (96, False)])
def test_only_the_calldatas_minimum_binds_a_swap(least, holds):
    assert (faults([swap(least=least)], [PAID, GOT], swapped()) == []) is holds


def test_another_calls_receipt_of_the_same_token_counts_beside_a_swaps_minimum():
    simulated = [*swapped(), transfer(DAI, SHOP, ME, 900, via=SHOP)]
    declared = [PAID, replace(GOT, amount=1000)]

    def shortfall(least):
        result = judged([swap(least=least), UNKNOWN], declared, simulated)
        return result.mismatches, result.movements[1].shortfall_percent

    assert shortfall(99) == ((), 1)
    assert shortfall(1)[1] == 99


def test_an_nft_may_be_declared_before_its_id_is_known():
    minted = Movement("mint", "erc721", SHOP, ZERO_ADDRESS, ME, 1)
    assert faults([UNKNOWN], [minted], [replace(minted, token_id=7)]) == []
    assert faults([UNKNOWN], [replace(minted, token_id=8)], [replace(minted, token_id=7)]) != []


def test_repaying_burns_a_debt_token_which_is_no_outflow():
    simulated = [transfer(DAI, ME, ZERO_ADDRESS, 100, kind="burn")]
    assert faults([UNKNOWN], [], simulated) == SIMULATED
    assert faults([UNKNOWN], [], simulated, {DAI: TokenInfo(is_debt=True)}) == []


def departed(result, logged, is_final=True):
    return departures(result.expected, logged, lambda m: f"{m.amount}", is_final=is_final)


def test_a_receipt_is_held_to_the_declared_totals():
    result = judged([swap()], [PAID, GOT], swapped())
    assert departed(result, swapped(got=99, via=None)) == []
    assert departed(result, swapped(paid=101, via=None)) == ["not declared: 101"]
    assert departed(result, swapped(got=50)) == ["declared 100, but 50 base units arrived"]
    assert departed(result, swapped(got=50), is_final=False) == []


@pytest.mark.parametrize("kind", ["approve", "revoke"])
def test_a_changed_allowance_may_be_logged_as_its_total(kind):
    change = replace(allowance(USDC, ME, BOB, 5), kind=kind, relative=True)
    result = judged([node(USDC, change)], [change])
    assert departed(result, [allowance(USDC, ME, BOB, 500)]) == []
    assert departed(result, [allowance(USDC, ME, THIEF, 5)]) == ["not declared: 5"]


def test_a_bare_ceiling_between_accounts_promises_no_receipt():
    refund = transfer(USDC, SHOP, ME, 1000, "max")
    safe, logged = replace(node(SHOP, refund), drives=(SHOP,)), [transfer(USDC, SHOP, ME, 10)]
    assert departed(judged([safe], None, logged), logged) == []
