import math

import pytest

from tests.decoders.market import SUM
from tests.decoders.protocols.uniswap.plans import ROUTER, SENDER, v3_path
from tests.decoders.stories import DEADLINE, FEE, OTHER, VRS, ZERO, calldata, decode, story
from tests.support.contracts import at
from tests.support.genesis import ETHER, POOL_FEE

PAID = f"usdc me>callee exact {SUM}"


class Router:
    """Writes a swap for either router, whose arguments differ by a deadline."""

    def __init__(self, market, contract):
        self.market, self.contract, self.encode = market, contract, contract.encode_abi
        is_first = contract is market.world.swap_router
        self.itself = ZERO if is_first else ROUTER
        self._deadline = [DEADLINE] if is_first else []

    def swap(self, kind, route, to, amount, limit, price_limit=0):
        tokens = [self.market.names[token] for token in route.split()]
        terms = (to, *self._deadline, amount, limit)
        if len(tokens) == 2:
            return self.encode(f"exact{kind}Single", [(*tokens, POOL_FEE, *terms, price_limit)])
        path = v3_path(*(tokens if kind == "Input" else reversed(tokens)))
        return self.encode(f"exact{kind}", [(path, *terms)])

    def multicall(self, *calls):
        return self.encode("multicall", [calls])

    def mine(self, *calls, value=0):
        data = calls[0] if len(calls) == 1 else self.multicall(*calls)
        return self.market.mine(self.contract, data, value)

    def decode(self, *calls):
        return decode(self.contract.address, self.multicall(*calls))


@pytest.fixture(params=["swap_router", "swap_router02"])
def router(request, market):
    return Router(market, getattr(market.world, request.param))


@pytest.fixture
def router02(market):
    return Router(market, market.world.swap_router02)


@pytest.mark.parametrize("route", ["usdc dai", "usdc weth dai"])
def test_a_swap_shows_its_two_ends_and_its_true_recipient(router, route):
    assert router.mine(router.swap("Input", route, OTHER, SUM, 7)) == [
        PAID,
        "dai callee>other min 7",
    ]
    assert router.mine(router.swap("Output", route, router.market.me, 7, SUM)) == [
        f"usdc me>callee max {SUM}",
        "dai callee>me exact 7",
    ]


def test_ether_pays_for_weth_and_its_change_is_no_swap_output(router):
    buy = router.swap("Output", "weth usdc", router.market.me, 7, ETHER)
    assert router.mine(buy, router.encode("refundETH"), value=ETHER) == [
        f"ether me>callee exact {ETHER}",
        "usdc callee>me exact 7",
        "ether callee>me max ?",
    ]


def test_too_little_ether_stays_in_the_router_while_weth_pays(router):
    assert router.mine(router.swap("Input", "weth usdc", OTHER, ETHER, 7), value=5) == [
        "ether me>callee exact 5",
        f"weth me>callee exact {ETHER}",
        "ether callee>callee exact 5",
        "usdc callee>other min 7",
    ]


@pytest.mark.parametrize("value", [5, ETHER // 2])
def test_ether_that_may_or_may_not_be_enough_shows_both_payments(router, value):
    lines = router.mine(router.swap("Output", "weth usdc", OTHER, 7, ETHER), value=value)
    assert lines[:2] == [f"ether me>callee exact {value}", f"weth me>callee max {ETHER}"]


def test_minimums_of_split_routes_add_up_and_carry_through_a_fee(router):
    half = router.swap("Input", "usdc weth", router.itself, SUM // 2, 5000)
    unwrap = router.encode("unwrapWETH9WithFee", [0, router.market.me, 100, FEE])
    assert router.mine(half, half, unwrap) == [
        PAID,
        "ether callee>fee max ?",
        "ether callee>me min 9900",
    ]


def test_output_that_is_not_collected_goes_to_the_router(router):
    swap = router.swap("Input", "usdc dai", router.itself, SUM, 7)
    assert router.mine(swap) == [PAID, "dai callee>callee min 7"]


@pytest.mark.parametrize("minimum", [0, 9])
def test_a_token_on_the_way_could_sweep_the_router_so_only_a_later_check_counts(router, minimum):
    swap = router.swap("Input", "usdc dai weth", router.itself, SUM, 7)
    unwrap = router.encode("unwrapWETH9", [minimum, router.market.me])
    assert router.mine(swap, unwrap) == [PAID, f"ether callee>me min {minimum}"]


def test_so_could_a_token_that_is_only_swept(router):
    market = router.market
    swap = router.swap("Input", "usdc weth", router.itself, SUM, 7)
    sweep = router.encode("sweepToken", [market.dai, 0, market.me])
    assert "ether callee>me min 0" in router.mine(
        swap, sweep, router.encode("unwrapWETH9", [0, market.me])
    )


@pytest.mark.parametrize(("is_mine", "guaranteed"), [(True, 7), (False, 0)])
def test_so_could_anyone_else_who_is_sent_ether(router, is_mine, guaranteed):
    market = router.market
    swap = router.swap("Input", "usdc dai", router.itself, SUM, 7)
    unwrap = router.encode("unwrapWETH9", [0, market.me if is_mine else OTHER])
    sweep = router.encode("sweepToken", [market.dai, 0, market.me])
    assert router.mine(swap, unwrap, sweep)[-1] == f"dai callee>me min {guaranteed}"


def test_a_price_limit_voids_an_exact_output(router):
    market = router.market
    factory = market.world.contract("UniswapV3Factory")
    pool = factory.functions.getPool(market.usdc, market.dai, POOL_FEE).call()
    price = at(market.world, "UniswapV3Pool", pool).functions.slot0().call()[0]
    nudge = math.isqrt(price) * (-1 if market.usdc.lower() < market.dai.lower() else 1)
    buy = router.swap("Output", "usdc dai", market.me, 1000 * ETHER, SUM, price + nudge)
    assert router.mine(buy)[1] == "dai callee>me min 0"
    assert market.changes[market.dai, market.me] < ETHER


def test_a_permit_inside_is_a_grant_and_the_earliest_deadline_counts(router):
    market = router.market
    signature = market.permit_usdc(router.contract.address, SUM, DEADLINE - 1)
    permit = router.encode("selfPermit", [market.usdc, SUM, DEADLINE - 1, *signature])
    lines = router.mine(permit, router.swap("Input", "usdc dai", market.me, SUM, 7))
    assert lines == [f"permit usdc me>callee exact {SUM} plain", PAID, "dai callee>me min 7"]
    assert market.decoded.deadline == DEADLINE - 1


def test_dais_permit_inside_is_unlimited(router):
    permit = router.encode("selfPermitAllowed", [router.market.dai, 0, 0, *VRS])
    lines = story(router.decode(permit), **router.market.names)
    assert lines == ["permit dai me>callee unlimited plain"]


def test_a_sweep_takes_the_callers_sentinel_as_written(router02):
    market = router02.market
    swap = router02.swap("Input", "usdc dai", ROUTER, SUM, 7)
    data = router02.multicall(swap, router02.encode("sweepToken", [market.dai, 0, SENDER]))
    assert market.mine(router02.contract, data, one=SENDER) == [PAID, "dai callee>one min 7"]
    assert market.world.dai.functions.balanceOf(SENDER).call() > 0


def test_v2_and_v3_hops_chain_through_the_routers_balance(router02):
    market, encode = router02.market, router02.encode
    calls = [
        encode("pull", [market.usdc, SUM]),
        router02.swap("Input", "usdc weth", ROUTER, 0, 0),
        encode("swapExactTokensForTokens", [0, 7, [market.weth, market.dai], ROUTER]),
        encode("sweepToken", [market.dai, 0]),
    ]
    data = calldata("multicall(uint256,bytes[])", DEADLINE, [bytes.fromhex(c[2:]) for c in calls])
    assert market.mine(router02.contract, data) == [PAID, "dai callee>me min 7"]
    assert market.decoded.deadline == DEADLINE


def test_wrapping_and_buying_on_v2(router02):
    market, encode = router02.market, router02.encode
    buy = encode("swapTokensForExactTokens", [7, SUM, [market.usdc, market.dai], SENDER])
    assert router02.mine(buy) == [f"usdc me>callee max {SUM}", "dai callee>me min 7"]
    wrapped = router02.mine(encode("wrapETH", [5]), encode("sweepToken", [market.weth, 0]), value=5)
    assert wrapped == ["ether me>callee exact 5", "weth callee>me exact 5"]


def test_an_inner_call_with_no_decoder_makes_the_whole_unknown(router02):
    swap = router02.swap("Input", "usdc dai", ROUTER, SUM, 7)
    sweep = router02.encode("sweepToken", [router02.market.dai, 0])
    decoded = router02.decode(swap, router02.encode("callPositionManager", [b""]), sweep)
    assert decoded.status == "unknown"
    assert decoded.error == "no decoder knows the inner selector 0xb3a2af13"
    assert story(decoded, **router02.market.names) == [PAID, "dai callee>me max ?"]


def test_an_inner_call_must_be_canonical(router):
    assert router.decode(router.encode("refundETH") + "00").status == "malformed"
    assert router.decode(router.encode("unwrapWETH9", [0, OTHER])[:-2]).status == "malformed"
