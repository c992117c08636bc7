import pytest

from tests.decoders.market import SUM
from tests.decoders.stories import DEADLINE, MAX, ME, OTHER, TOKEN, VRS, calldata, decode, told
from tests.support.mainnet import MAINNET

ROUTER = MAINNET["UniswapV2Router02"]
TAXED = "SupportingFeeOnTransferTokens"
WEI = 10**12


@pytest.mark.parametrize(
    ("name", "amounts", "path", "value", "paid", "received"),
    [
        *(
            case
            for form in ("", TAXED)
            for case in [
                (
                    f"swapExactTokensForTokens{form}",
                    [SUM, 7],
                    "usdc weth dai",
                    0,
                    f"usdc exact {SUM}",
                    "dai min 7",
                ),
                (
                    f"swapExactTokensForETH{form}",
                    [SUM, 7],
                    "usdc weth",
                    0,
                    f"usdc exact {SUM}",
                    "ether min 7",
                ),
                (
                    f"swapExactETHForTokens{form}",
                    [7],
                    "weth usdc",
                    WEI,
                    f"ether exact {WEI}",
                    "usdc min 7",
                ),
            ]
        ),
        ("swapTokensForExactTokens", [7, SUM], "usdc dai", 0, f"usdc max {SUM}", "dai exact 7"),
        ("swapTokensForExactETH", [7, SUM], "usdc weth", 0, f"usdc max {SUM}", "ether exact 7"),
        ("swapETHForExactTokens", [7], "weth usdc", WEI, f"ether max {WEI}", "usdc exact 7"),
    ],
)
def test_each_swap(market, name, amounts, path, value, paid, received):
    router = market.world.v2_router
    path = [market.names[token] for token in path.split()]
    data = router.encode_abi(name, [*amounts, path, OTHER, DEADLINE])
    assert market.mine(router, data, value) == [
        paid.replace(" ", " me>callee ", 1),
        received.replace(" ", " callee>other ", 1),
    ]
    assert market.decoded.deadline == DEADLINE


def pair_of(market, one, other):
    return market.world.contract("UniswapV2Factory").functions.getPair(one, other).call()


def approve(market, token, spender):
    data = calldata("approve(address,uint256)", spender, MAX)
    market.world.send({"to": token, "data": data}, market.trader)


def test_adding_and_removing_liquidity(market):
    router, tokens = market.world.v2_router, [market.usdc, market.dai]
    pair = pair_of(market, *tokens)
    add = router.encode_abi("addLiquidity", [*tokens, SUM, 10**18, 0, 0, market.me, DEADLINE])
    assert market.mine(router, add, pair=pair) == [
        f"usdc me>callee max {SUM}",
        f"dai me>callee max {10**18}",
        "pair callee>me max ?",
    ]
    approve(market, pair, ROUTER)
    remove = router.encode_abi("removeLiquidity", [*tokens, 10**9, 7, 0, OTHER, DEADLINE])
    assert market.mine(router, remove, pair=pair) == [
        f"pair me>callee exact {10**9}",
        "usdc callee>other min 7",
        "dai callee>other max ?",
    ]


@pytest.mark.parametrize("form", ["", TAXED])
def test_adding_and_removing_liquidity_in_ether(market, form):
    router, pair = market.world.v2_router, pair_of(market, market.usdc, market.weth)
    add = router.encode_abi("addLiquidityETH", [market.usdc, SUM, 0, 0, market.me, DEADLINE])
    assert market.mine(router, add, 10**19, pair=pair) == [
        f"usdc me>callee max {SUM}",
        f"ether me>callee max {10**19}",
        "pair callee>me max ?",
    ]
    approve(market, pair, ROUTER)
    remove = [market.usdc, 10**9, 7, 8, OTHER, DEADLINE]
    assert market.mine(
        router, router.encode_abi(f"removeLiquidityETH{form}", remove), pair=pair
    ) == [
        f"pair me>callee exact {10**9}",
        "usdc callee>other min 7",
        "ether callee>other min 8",
    ]


@pytest.mark.parametrize(("approve_max", "amount"), [(False, 5), (True, MAX)])
def test_a_removals_permit_is_a_grant_of_the_pairs_token(market, approve_max, amount):
    arguments = [market.usdc, 5, 0, 0, ME, DEADLINE, approve_max, *VRS]
    data = market.world.v2_router.encode_abi("removeLiquidityETHWithPermit", arguments)
    lines = told(ROUTER, data, pair=pair_of(market, market.usdc, market.weth), **market.names)
    assert lines[0] == f"permit pair me>callee exact {amount} plain"


def test_a_path_needs_two_tokens():
    data = calldata("swapExactETHForTokens(uint256,address[],address,uint256)", 1, [TOKEN], ME, 9)
    decoded = decode(ROUTER, data)
    assert (decoded.status, decoded.error) == ("malformed", "path has fewer than two tokens")
