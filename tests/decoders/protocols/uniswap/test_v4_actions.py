import pytest

from tests.decoders.market import SUM
from tests.decoders.protocols.uniswap import plans as p
from tests.decoders.protocols.uniswap.plans import BALANCE, ETH, OPEN, ROUTER, SENDER
from tests.decoders.stories import FEE, MAX, OTHER, TOKEN, decode
from tests.support.genesis import ETHER
from tests.support.mainnet import MAINNET

PAID = f"usdc me>callee max {SUM}"


def mine(market, *steps, value=0):
    return market.mine(market.world.universal_router, p.execute(*steps), value)


def test_the_swaps_own_limits_hold_though_settling_sets_none(market):
    usdc, dai = market.usdc, market.dai
    swap = p.v4(p.v4_sell(SUM, 7, [usdc, dai]), p.settle_all(usdc, MAX), p.take_all(dai, 0))
    assert mine(market, swap) == [PAID, "dai callee>me min 7"]


def test_ether_through_two_pools_to_another(market):
    route = [ETH, market.usdc, market.dai]
    swap = p.v4(p.v4_sell(ETHER, 7, route), p.settle(ETH, OPEN), p.take(market.dai, OTHER, OPEN))
    assert mine(market, swap, value=ETHER) == [
        f"ether me>callee exact {ETHER}",
        "dai callee>other min 7",
    ]


def test_a_minimum_carries_through_a_fee_and_the_router(market):
    usdc = market.usdc
    taken = p.take_portion(ETH, FEE, 100), p.take(ETH, ROUTER, OPEN)
    swap = p.v4(p.v4_sell(SUM, 10_000, [usdc, ETH]), p.settle(usdc, OPEN), *taken)
    assert mine(market, swap, p.wrap(SENDER, BALANCE)) == [
        PAID,
        "ether callee>fee max ?",
        "weth callee>me min 9900",
    ]


def test_v3_feeds_v4_through_the_routers_balance(market):
    usdc, dai = market.usdc, market.dai
    first = p.v3_sell(ROUTER, ETHER, 0, [market.weth, usdc])
    actions = p.settle(usdc, BALANCE, mine=False), p.v4_sell(OPEN, 7, [usdc, dai])
    assert mine(market, first, p.v4(*actions, p.take(dai, SENDER, OPEN))) == [
        f"weth me>callee exact {ETHER}",
        "dai callee>me min 7",
    ]


@pytest.mark.parametrize(
    ("take", "received"),
    [
        (lambda dai: p.take(dai, SENDER, 7), "exact 7"),
        (lambda dai: p.take_all(dai, 7), "exact 7"),
        (lambda dai: p.take(dai, SENDER, OPEN), "min 0"),
    ],
)
def test_an_exact_output_is_only_as_certain_as_what_takes_it(market, take, received):
    usdc, dai = market.usdc, market.dai
    swap = p.v4(p.v4_buy(7, SUM, [usdc, dai]), p.settle(usdc, OPEN), take(dai))
    assert mine(market, swap) == [PAID, f"dai callee>me {received}"]


def test_buying_what_was_already_taken_and_sweeping_the_change(market):
    route = [ETH, market.usdc, market.dai]
    actions = p.take(market.dai, SENDER, ETHER), p.v4_buy(OPEN, ETHER, route), p.settle(ETH, OPEN)
    assert mine(market, p.v4(*actions), p.sweep(ETH, SENDER, 0), value=ETHER)[1:] == [
        f"dai callee>me exact {ETHER}",
        "ether callee>me max ?",
    ]


def test_settling_a_hop_of_an_exact_output_has_no_ceiling(market):
    usdc, dai = market.usdc, market.dai
    settled = p.settle(dai, OPEN), p.settle(usdc, OPEN)
    swap = p.v4(p.v4_buy(7, ETHER, [dai, usdc, ETH]), *settled, p.take_all(ETH, 7))
    assert mine(market, swap)[:2] == [f"dai me>callee max {ETHER}", f"usdc me>callee max {MAX}"]


def test_taking_without_a_swap_is_paid_by_the_caller(market):
    loan = p.v4(p.take(market.usdc, OTHER, SUM), p.settle(market.usdc, OPEN))
    assert mine(market, loan) == [f"usdc me>callee exact {SUM}", f"usdc callee>other exact {SUM}"]


@pytest.mark.parametrize(
    ("swap", "status", "reason"),
    [
        (p.v4((0x02, b"")), "unknown", "no decoder knows the V4 action 0x02"),
        (p.v4(p.v4_sell(1, 1, [TOKEN])), "malformed", "a V4 swap has an empty path"),
        (
            p.step(0x10, "bytes bytes[]", b"\x0f", []),
            "malformed",
            "actions and params differ in length",
        ),
    ],
)
def test_what_is_not_a_swap_is_not_understood(swap, status, reason):
    decoded = decode(MAINNET["UniversalRouter"], p.execute(swap))
    assert (decoded.status, decoded.error) == (status, reason)
