"""Uniswap V2's Router02: swaps and liquidity.

Source: @uniswap/v2-periphery. Addresses: @uniswap/sdk-core.
"""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Movement, Token
from decoders.primitives import UINT256_MAX, Address
from decoders.protocols.flows import (
    at_least,
    at_most,
    deployed,
    paid_in,
    paid_out,
    permit_to_callee,
)
from decoders.protocols.uniswap.pools import v2_pair, v2_route
from decoders.protocols.weth import WETH
from decoders.standards.permit import VRS

_SHARED_ROUTER = ["0x4752ba5dbc23f44d87826276bf6fd6b1c372ad24"]

ROUTER = Contract(
    "uniswap-v2-router",
    {
        1: ["0x7a250d5630B4cF539739dF2C5dAcb4c659F2488D"],
        10: ["0x4a7b5da61326a6379179b40d00f57e5bbdc962c2"],
        56: _SHARED_ROUTER,
        130: ["0x284f11109359a7e1306c3e447ef14d38400063ff"],
        137: ["0xedf6066a2b290c185783862c7f4776a2c8077ad1"],
        8453: _SHARED_ROUTER,
        42161: _SHARED_ROUTER,
        43114: _SHARED_ROUTER,
        84532: ["0x1689E7B1F10000AE47eBfE339a4f69dECd19F602"],
        11155111: ["0xeE567Fe1712Faf6149d80dA1E6934E354124CfE3"],
    },
)

_TO = "address to, uint256 deadline"
_PATH = f"address[] path, {_TO}"
_SELL = f"uint256 amountIn, uint256 amountOutMin, {_PATH}"
_BUY = f"uint256 amountOut, uint256 amountInMax, {_PATH}"
_TAXED = "SupportingFeeOnTransferTokens"
_PAIR = "address tokenA, address tokenB"
_REMOVE = f"{_PAIR}, uint256 liquidity, uint256 amountAMin, uint256 amountBMin, {_TO}"
_ETH_MINIMUMS = f"uint256 amountTokenMin, uint256 amountETHMin, {_TO}"
_REMOVE_ETH = f"address token, uint256 liquidity, {_ETH_MINIMUMS}"
_PERMIT = f"bool approveMax, {VRS}"


@ROUTER.function(
    f"swapExactTokensForTokens({_SELL})",
    f"swapExactTokensForTokens{_TAXED}({_SELL})",
    f"swapTokensForExactTokens({_BUY})",
)
def _swap_tokens(call: Invocation, scope: Scope) -> Effects:
    route = v2_route(call.args["path"])
    return _effects(call, _input(call, route[0]), _output(call, route[-1]))


@ROUTER.function(
    f"swapExactTokensForETH({_SELL})",
    f"swapExactTokensForETH{_TAXED}({_SELL})",
    f"swapTokensForExactETH({_BUY})",
)
def _swap_for_native(call: Invocation, scope: Scope) -> Effects:
    return _effects(call, _input(call, v2_route(call.args["path"])[0]), _output(call, NATIVE))


@ROUTER.function(
    f"swapExactETHForTokens(uint256 amountOutMin, {_PATH})",
    f"swapExactETHForTokens{_TAXED}(uint256 amountOutMin, {_PATH})",
    f"swapETHForExactTokens(uint256 amountOut, {_PATH})",
)
def _swap_native(call: Invocation, scope: Scope) -> Effects:
    paid = paid_in(call, NATIVE, call.value)
    output = _output(call, v2_route(call.args["path"])[-1])
    return _effects(call, at_most(paid) if "amountOut" in call.args else paid, output)


@ROUTER.function(
    f"addLiquidity({_PAIR}, uint256 amountADesired, uint256 amountBDesired,"
    f"uint256 amountAMin, uint256 amountBMin, {_TO})"
)
def _add_liquidity(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    return _effects(
        call,
        at_most(paid_in(call, args["tokenA"], args["amountADesired"])),
        at_most(paid_in(call, args["tokenB"], args["amountBDesired"])),
        paid_out(call, v2_pair(args["tokenA"], args["tokenB"], scope), args["to"]),
    )


@ROUTER.function(f"addLiquidityETH(address token, uint256 amountTokenDesired, {_ETH_MINIMUMS})")
def _add_native_liquidity(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    return _effects(
        call,
        at_most(paid_in(call, args["token"], args["amountTokenDesired"])),
        at_most(paid_in(call, NATIVE, call.value)),
        paid_out(call, _native_pair(args["token"], scope), args["to"]),
    )


@ROUTER.function(f"removeLiquidity({_REMOVE})", f"removeLiquidityWithPermit({_REMOVE}, {_PERMIT})")
def _remove_liquidity(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    pair = v2_pair(args["tokenA"], args["tokenB"], scope)
    return _removal(
        call, pair, (args["tokenA"], args["amountAMin"]), (args["tokenB"], args["amountBMin"])
    )


@ROUTER.function(
    f"removeLiquidityETH({_REMOVE_ETH})",
    f"removeLiquidityETH{_TAXED}({_REMOVE_ETH})",
    f"removeLiquidityETHWithPermit({_REMOVE_ETH}, {_PERMIT})",
    f"removeLiquidityETHWithPermit{_TAXED}({_REMOVE_ETH}, {_PERMIT})",
)
def _remove_native_liquidity(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    pair = _native_pair(args["token"], scope)
    return _removal(
        call, pair, (args["token"], args["amountTokenMin"]), (NATIVE, args["amountETHMin"])
    )


def _removal(call: Invocation, pair: Address | None, *minimums: tuple[Token, int]) -> Effects:
    liquidity = call.args["liquidity"]
    movements = [paid_in(call, pair, liquidity)]
    if "approveMax" in call.args:
        allowed = UINT256_MAX if call.args["approveMax"] else liquidity
        movements.insert(0, permit_to_callee(call, pair, allowed))
    for token, minimum in minimums:
        # A share of the pool is not a trade, so a missing minimum is not a zero one.
        share = paid_out(call, token, call.args["to"], minimum or None)
        movements.append(at_least(share) if minimum else share)
    return _effects(call, *movements)


def _native_pair(token: Address, scope: Scope) -> Address | None:
    weth = deployed(WETH, scope)
    return v2_pair(token, weth, scope) if weth else None


def _input(call: Invocation, token: Token) -> Movement:
    if "amountIn" in call.args:
        return paid_in(call, token, call.args["amountIn"])
    return at_most(paid_in(call, token, call.args["amountInMax"]))


def _output(call: Invocation, token: Token) -> Movement:
    if "amountOut" in call.args:
        return paid_out(call, token, call.args["to"], call.args["amountOut"])
    return at_least(paid_out(call, token, call.args["to"], call.args["amountOutMin"]))


def _effects(call: Invocation, *movements: Movement) -> Effects:
    pays_native = any(paid.token == NATIVE and paid.source == call.sender for paid in movements)
    return Effects(movements, deadline=call.args["deadline"], covers_value=pays_native)
