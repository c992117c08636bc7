import pytest

from decoders.model import LimitExceeded
from tests.decoders.market import SUM
from tests.decoders.protocols.uniswap import plans as p
from tests.decoders.protocols.uniswap.plans import BALANCE, ETH, ROUTER, SENDER
from tests.decoders.stories import (
    DEADLINE,
    FEE,
    MAX,
    ME,
    OTHER,
    TOKEN,
    calldata,
    decode,
    story,
    told,
)
from tests.support.genesis import ETHER
from tests.support.mainnet import MAINNET

ADDRESS = MAINNET["UniversalRouter"]
PAID = f"usdc me>callee exact {SUM}"
PAID_AT_MOST = f"usdc me>callee max {SUM}"
SENT = f"ether me>callee exact {ETHER}"


def mine(market, *steps, value=0, **addresses):
    return market.mine(market.world.universal_router, p.execute(*steps), value, **addresses)


@pytest.mark.parametrize("sell", [p.v2_sell, p.v3_sell])
@pytest.mark.parametrize(("to", "name"), [(SENDER, "me"), (OTHER, "other"), (ROUTER, "callee")])
def test_a_swap_shows_its_two_ends_and_its_true_recipient(market, sell, to, name):
    swap = sell(to, SUM, 7, [market.usdc, market.weth, market.dai])
    assert mine(market, swap) == [PAID, f"dai callee>{name} min 7"]
    assert market.decoded.deadline == DEADLINE


def test_permit_then_swap(market):
    permit = p.permit(*market.permit_single(market.usdc, ADDRESS, SUM, DEADLINE - 1))
    swap = p.v3_sell(SENDER, SUM, 7, [market.usdc, market.dai])
    assert mine(market, permit, swap, permit2=MAINNET["Permit2"]) == [
        f"permit usdc me>callee exact {SUM} via permit2",
        PAID,
        "dai callee>me min 7",
    ]
    assert market.decoded.deadline == DEADLINE - 1


def test_a_batch_permit_shows_whoever_it_is_for():
    layout = "((address,uint160,uint48,uint48)[],address,uint256) bytes"
    permit = p.step(0x03, layout, ([(TOKEN, 5, 0, 0)], OTHER, 9), b"")
    decoded = decode(ADDRESS, p.execute(p.may_fail(permit)))
    assert story(decoded, permit2=MAINNET["Permit2"]) == [
        "permit token me>other exact 5 via permit2"
    ]
    assert decoded.deadline == DEADLINE


@pytest.mark.parametrize(("buy", "bound"), [(p.v2_buy, "min"), (p.v3_buy, "exact")])
def test_change_from_an_exact_output_is_no_swap_output(market, buy, bound):
    swap = buy(SENDER, 7, ETHER, [market.weth, market.usdc], mine=False)
    assert mine(market, p.wrap(ROUTER, ETHER), swap, p.unwrap(SENDER, 0), value=ETHER) == [
        SENT,
        f"usdc callee>me {bound} 7",
        "ether callee>me max ?",
    ]


def test_change_that_is_certain_is_still_no_swap_output(market):
    swap = p.v3_buy(SENDER, 7, ETHER // 2, [market.weth, market.usdc], mine=False)
    steps = p.wrap(ROUTER, ETHER), swap, p.unwrap(SENDER, 0)
    assert mine(market, *steps, value=ETHER)[-1] == "ether callee>me max ?"


def test_a_v2_exact_output_is_unchecked_so_a_token_on_the_way_could_keep_it(market):
    usdc, dai, weth = market.usdc, market.dai, market.weth
    assert mine(market, p.v2_buy(SENDER, 7, SUM, [usdc, weth, dai]))[1] == "dai callee>me min 7"
    assert mine(market, p.v2_buy(SENDER, 7, SUM, [usdc, dai, weth]))[1] == "weth callee>me min 0"


def test_minimums_of_split_routes_add_up_and_carry_through_fees(market):
    route = [market.usdc, market.weth]
    swaps = p.v2_sell(ROUTER, SUM // 2, 4000, route), p.v3_sell(ROUTER, SUM // 2, 6000, route)
    fees = p.portion(market.weth, FEE, 25), p.transfer(market.weth, OTHER, 75)
    assert mine(market, *swaps, *fees, p.unwrap(SENDER, 0)) == [
        PAID,
        "weth callee>fee max ?",
        "weth callee>other exact 75",
        "ether callee>me min 9900",
    ]


def test_a_portion_of_everything_leaves_nothing(market):
    swap = p.v3_sell(ROUTER, SUM, 7, [market.usdc, market.dai])
    steps = swap, p.portion(market.dai, OTHER, 10_000), p.sweep(market.dai, SENDER, 0)
    assert mine(market, *steps)[1:] == ["dai callee>other max ?", "dai callee>me min 0"]


def test_a_portion_of_the_input_has_a_known_size(market):
    swap = p.v3_sell(SENDER, BALANCE, 7, [market.weth, market.usdc], mine=False)
    steps = p.portion(ETH, FEE, 100), p.wrap(ROUTER, BALANCE), swap
    assert mine(market, *steps, value=ETHER) == [
        SENT,
        f"ether callee>fee exact {ETHER // 100}",
        "usdc callee>me min 7",
    ]


def test_a_check_after_an_earlier_sweep_guarantees_only_what_is_left(market):
    swap = p.v3_sell(ROUTER, SUM, 7, [market.usdc, market.dai])
    steps = swap, p.sweep(market.dai, OTHER, 0), p.sweep(market.dai, SENDER, 0)
    assert mine(market, *steps)[1:] == ["dai callee>other min 7", "dai callee>me max ?"]


def test_a_sweep_to_another_shows_though_the_call_puts_nothing_there(market):
    market.world.send(market.world.usdc.functions.transfer(ADDRESS, 5), market.trader)
    assert mine(market, p.sweep(market.usdc, OTHER, 0)) == ["usdc callee>other max ?"]


def test_input_that_is_not_all_swapped_stays_in_the_router(market):
    swap = p.v2_sell(SENDER, SUM - 5, 7, [market.usdc, market.dai], mine=False)
    assert mine(market, p.pull(market.usdc, ROUTER, SUM), swap) == [
        PAID,
        f"usdc callee>callee max {SUM}",
        "dai callee>me min 7",
    ]


def test_pulling_to_another_is_a_plain_transfer(market):
    batch = p.pull_batch((market.me, FEE, 2, market.usdc), (market.me, ROUTER, 3, market.usdc))
    assert mine(market, p.pull(market.usdc, OTHER, 1), batch, two=ROUTER) == [
        "usdc me>other exact 1 plain",
        "usdc me>fee exact 2 plain",
        "usdc me>two exact 3 plain",
    ]


def test_paying_the_next_v2_pair_is_a_hop_and_paying_anyone_else_is_not(market):
    usdc, dai, weth = market.usdc, market.dai, market.weth
    pair = market.world.contract("UniswapV2Factory").functions.getPair(weth, dai).call()
    second = p.v2_sell(SENDER, BALANCE, 7, [weth, dai], mine=False)
    assert mine(market, p.v3_sell(pair, SUM, 0, [usdc, weth]), second) == [
        PAID,
        "dai callee>me min 7",
    ]
    prepaid = p.pull(weth, pair, ETHER), p.v2_sell(SENDER, 0, 7, [weth, dai])
    assert mine(market, *prepaid) == [f"weth me>callee exact {ETHER}", "dai callee>me min 7"]
    diverted = p.execute(p.v3_sell(OTHER, SUM, 0, [usdc, weth]), second)
    assert "weth callee>other min 0" in told(ADDRESS, diverted, **market.names)


def test_the_caller_paying_the_routers_balance_has_no_ceiling(market):
    market.world.send(market.world.usdc.functions.transfer(ADDRESS, SUM), market.world.accounts[1])
    swap = p.v3_sell(SENDER, BALANCE, 7, [market.usdc, market.dai])
    assert mine(market, swap)[0] == f"usdc me>callee max {MAX}"
    assert market.changes[market.usdc, market.me] == -SUM


@pytest.mark.parametrize("minimum", [7, 10**30], ids=["succeeds", "fails"])
def test_a_plan_that_may_fail_guarantees_nothing(market, minimum):
    attempt = p.may_fail(p.sub_plan(p.v3_sell(SENDER, SUM, minimum, [market.usdc, market.dai])))
    assert mine(market, attempt) == [PAID_AT_MOST, "dai callee>me min 0"]


def test_a_plan_that_must_succeed_keeps_its_guarantee(market):
    plan = p.sub_plan(p.v3_sell(SENDER, SUM, 7, [market.usdc, market.dai]))
    assert mine(market, plan) == [PAID, "dai callee>me min 7"]


@pytest.mark.parametrize(
    ("check", "guaranteed"),
    [
        (lambda dai, me: p.check_balance(ADDRESS, dai, 9), 9),
        (lambda dai, me: p.sweep(dai, ROUTER, 9), 9),
        (lambda dai, me: p.may_fail(p.check_balance(ADDRESS, dai, 9)), 0),
        (lambda dai, me: p.check_balance(me, dai, 9), 0),
    ],
    ids=["router's balance", "sweep to itself", "check that may fail", "caller's balance"],
)
def test_only_a_binding_check_of_the_router_restores_a_guarantee(market, check, guaranteed):
    attempt = p.may_fail(p.sub_plan(p.v3_sell(ROUTER, SUM, 7, [market.usdc, market.dai])))
    steps = attempt, check(market.dai, market.me), p.sweep(market.dai, SENDER, 0)
    assert mine(market, *steps) == [PAID_AT_MOST, f"dai callee>me min {guaranteed}"]


def nested(depth):
    return p.sub_plan(nested(depth - 1)) if depth else p.sweep(TOKEN, OTHER, 0)


@pytest.mark.parametrize(
    ("step", "reason"),
    [
        ((0x14, b""), "no decoder knows the router command 0x14"),
        (p.may_fail(p.sub_plan((0x12, b""))), "no decoder knows the router command 0x12"),
        # The router ignores this bit, and a later version gives it a meaning.
        ((0x44, p.sweep(TOKEN, OTHER, 0)[1]), "no decoder knows the router command 0x44"),
        (
            p.pull_batch((OTHER, ME, 1, TOKEN)),
            "a Permit2 batch names a payer other than the caller",
        ),
        (nested(9), "the router's steps nest more than 8 deep"),
    ],
)
def test_what_is_not_accounted_for_is_unknown_and_the_rest_still_shows(step, reason):
    decoded = decode(ADDRESS, p.execute(step, p.pull(TOKEN, OTHER, 5)))
    assert (decoded.status, decoded.error) == ("unknown", reason)
    assert story(decoded) == ["token me>other exact 5 plain"]


def swap_along(path):
    return p.step(0x00, "address uint256 uint256 bytes bool", SENDER, 1, 1, path, True)


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (calldata("execute(bytes,bytes[])", b"\x04", []), "differ in length"),
        (p.execute((0x0B, p.wrap(ME, 1)[1][:32])), "the data ends before amount"),
        (p.execute((0x0B, p.wrap(ME, 1)[1] + b"x")), "1 bytes follow"),
        (p.execute(p.portion(TOKEN, FEE, 10_001)), "more than the whole"),
        (p.execute(p.sweep(TOKEN, ME, 2**160)), "amountMin has bits set"),
        (p.execute(swap_along(p.v3_path(TOKEN))), "not two or more tokens"),
        (p.execute(swap_along(p.v3_path(TOKEN, FEE) + bytes(20))), "not two or more tokens"),
    ],
)
def test_a_command_that_breaks_its_form_is_malformed(data, reason):
    decoded = decode(ADDRESS, data)
    assert decoded.status == "malformed"
    assert reason in decoded.error


@pytest.mark.parametrize(
    "steps",
    [[p.wrap(ME, 0)] * 1024, [p.v4(*[p.take_all(TOKEN, 0)] * 1024)]],
    ids=["commands", "V4"],
)
def test_steps_count_towards_the_limit_on_calls(steps):
    with pytest.raises(LimitExceeded, match="decoded_calls"):
        decode(ADDRESS, p.execute(*steps))
