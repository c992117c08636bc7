"""Uniswap V3's SwapRouter and SwapRouter02. Each function is a step, alone or in a `multicall`.

Sources: Uniswap/v3-periphery and Uniswap/swap-router-contracts. Addresses: the former and
@uniswap/sdk-core.
"""

from collections.abc import Callable, Iterable, Mapping
from functools import partial

from decoders import abi
from decoders.abi import Arguments
from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Token
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from decoders.protocols.flows import permit_to_callee
from decoders.protocols.uniswap.amounts import BASIS_POINTS, Amount, exactly, no_less_than, up_to
from decoders.protocols.uniswap.ledger import Ledger, Unaccounted, read_step
from decoders.protocols.uniswap.pools import Route, v2_route, v3_route
from decoders.standards.permit import VRS, dai_permit

Step = Callable[[Ledger, Arguments], None]


class _Router(Contract):
    def __init__(self, name: str, deployments: Mapping[int, Iterable[str]]) -> None:
        super().__init__(name, deployments)
        self._steps: dict[bytes, tuple[str, Step]] = {}

    def step(self, *declarations: str) -> Callable[[Step], Step]:
        def register(step: Step) -> Step:
            self.function(*declarations)(partial(_run_alone, step))
            for declaration in declarations:
                layout = declaration.partition("(")[2].removesuffix(")")
                self._steps[abi.function(declaration).selector] = (layout, step)
            return step

        return register

    def multicall(self, ledger: Ledger, args: Arguments) -> None:
        ledger.expires(args.get("deadline"))
        with ledger.nested():
            for data in args["data"]:
                with ledger.step():
                    if data[:4] not in self._steps:
                        raise Unaccounted(f"no decoder knows the inner selector {to_hex(data[:4])}")
                    layout, step = self._steps[data[:4]]
                    step(ledger, read_step(layout, data[4:]))


def _run_alone(step: Step, call: Invocation, scope: Scope) -> Effects:
    ledger = Ledger(call, scope)
    with ledger.step():
        step(ledger, call.args)
    return ledger.effects()


_FIRST_CHAINS = (1, 10, 137, 42161)

ROUTER = _Router(
    "uniswap-v3-router",
    {chain: ["0xE592427A0AEce92De3Edee1F18E0157C05861564"] for chain in _FIRST_CHAINS},
)
ROUTER_02 = _Router(
    "uniswap-v3-router-02",
    {
        **{chain: ["0x68b3465833fb72A70ecDF485E0e4C7bD8665Fc45"] for chain in _FIRST_CHAINS},
        56: ["0xB971eF87ede563556b2ED4b1C0b0019111Dd85d2"],
        130: ["0x73855d06de49d0fe4a9c42636ba96c62da12ff9c"],
        8453: ["0x2626664c2603336E57B271c5C0b26F421741e481"],
        43114: ["0xbb00FF08d01D300023C629E8fFfFcb65A5a578cE"],
        84532: ["0x94cC0AaC535CCDB3C01d6787D6413C739ae12bc4"],
        11155111: ["0x3bFA4769FB09eefC5a80d6E87c3B9C650f7Ae48E"],
    },
)

ROUTER.step("multicall(bytes[] data)")(ROUTER.multicall)
ROUTER_02.step(
    "multicall(bytes[] data)",
    "multicall(uint256 deadline, bytes[] data)",
    "multicall(bytes32 previousBlockhash, bytes[] data)",
)(ROUTER_02.multicall)


def _in_both(*declarations: str) -> Callable[[Step], Step]:
    return lambda step: ROUTER.step(*declarations)(ROUTER_02.step(*declarations)(step))


def _v3_swaps(destination: str) -> tuple[str, ...]:
    pool = "address tokenIn, address tokenOut, uint24 fee"
    sell = f"{destination}, uint256 amountIn, uint256 amountOutMinimum"
    buy = f"{destination}, uint256 amountOut, uint256 amountInMaximum"
    return (
        f"exactInputSingle(({pool}, {sell}, uint160 sqrtPriceLimitX96) params)",
        f"exactOutputSingle(({pool}, {buy}, uint160 sqrtPriceLimitX96) params)",
        f"exactInput((bytes path, {sell}) params)",
        f"exactOutput((bytes path, {buy}) params)",
    )


@ROUTER.step(*_v3_swaps("address recipient, uint256 deadline"))
def _swap(ledger: Ledger, args: Arguments) -> None:
    params = args["params"]
    ledger.expires(params["deadline"])
    recipient = params["recipient"]
    _swap_v3(ledger, params, ledger.router if recipient == ZERO_ADDRESS else recipient)


@ROUTER_02.step(*_v3_swaps("address recipient"))
def _swap_02(ledger: Ledger, args: Arguments) -> None:
    _swap_v3(ledger, args["params"], ledger.recipient(args["params"]["recipient"]))


def _swap_v3(ledger: Ledger, params: Arguments, recipient: Address) -> None:
    buys = "amountOut" in params
    route: Route
    if "path" in params:
        route = v3_route(params["path"], exact_output=buys)
    else:
        route = (params["tokenIn"], params["tokenOut"])
    # At a price limit the swap stops early, and nothing checks that it was filled.
    filled = up_to if params.get("sqrtPriceLimitX96") else exactly
    if buys:
        _pay(ledger, route[0], up_to(params["amountInMaximum"]))
        output = filled(params["amountOut"])
    else:
        _sell(ledger, route[0], filled(params["amountIn"]))
        output = no_less_than(params["amountOutMinimum"])
    ledger.deliver(route[-1], recipient, output.as_output())
    ledger.expose_to(route)


@ROUTER_02.step(
    "swapExactTokensForTokens(uint256 amountIn, uint256 amountOutMin, address[] path, address to)"
)
def _sell_v2(ledger: Ledger, args: Arguments) -> None:
    route = v2_route(args["path"])
    _sell(ledger, route[0], exactly(args["amountIn"]))
    # This swap checks the recipient's balance after all of its tokens' code has run.
    ledger.expose_to(route)
    ledger.swap_v2(route, ledger.recipient(args["to"]), args["amountOutMin"])


@ROUTER_02.step(
    "swapTokensForExactTokens(uint256 amountOut, uint256 amountInMax, address[] path, address to)"
)
def _buy_v2(ledger: Ledger, args: Arguments) -> None:
    route = v2_route(args["path"])
    _pay(ledger, route[0], up_to(args["amountInMax"]))
    ledger.swap_v2_for(route, ledger.recipient(args["to"]), args["amountOut"])
    ledger.expose_to(route)


def _sell(ledger: Ledger, token: Address, amount: Amount) -> None:
    """SwapRouter02 reads zero as its whole balance; SwapRouter reverts on it."""
    if amount.most:
        _pay(ledger, token, amount)
        return
    balance = ledger.held(token).most
    if token == ledger.weth:
        # Even then, ether goes first if there is enough of it.
        ledger.spend(NATIVE, balance)
    ledger.spend(token, balance)


def _pay(ledger: Ledger, token: Address, amount: Amount) -> None:
    """The wrapped native token is paid from the router's ether if that covers all of it."""
    ether = ledger.held(NATIVE)
    if not ether.most or ether.most < amount.least or token != ledger.weth:
        ledger.charge(token, amount)
        return
    ledger.spend(NATIVE, amount.most)
    if ether.least < amount.most:
        ledger.charge(token, up_to(amount.most))


_FEE = "uint256 feeBips, address feeRecipient"


@_in_both(
    "unwrapWETH9(uint256 amountMinimum, address recipient)",
    f"unwrapWETH9WithFee(uint256 amountMinimum, address recipient, {_FEE})",
)
@ROUTER_02.step(
    "unwrapWETH9(uint256 amountMinimum)", f"unwrapWETH9WithFee(uint256 amountMinimum, {_FEE})"
)
def _unwrap(ledger: Ledger, args: Arguments) -> None:
    _pay_out(ledger, NATIVE, ledger.take_all(ledger.weth, args["amountMinimum"]), args)
    ledger.expose_to(args[payee] for payee in ("recipient", "feeRecipient") if payee in args)


@_in_both(
    "sweepToken(address token, uint256 amountMinimum, address recipient)",
    f"sweepTokenWithFee(address token, uint256 amountMinimum, address recipient, {_FEE})",
)
@ROUTER_02.step(
    "sweepToken(address token, uint256 amountMinimum)",
    f"sweepTokenWithFee(address token, uint256 amountMinimum, {_FEE})",
)
def _sweep(ledger: Ledger, args: Arguments) -> None:
    token = args["token"]
    _pay_out(ledger, token, ledger.take_all(token, args["amountMinimum"]), args)
    ledger.expose_to((token,))


def _pay_out(ledger: Ledger, token: Token, amount: Amount, args: Arguments) -> None:
    """Unlike a swap's, these recipients are taken as written."""
    if "feeBips" in args:
        fee, amount = amount.split(args["feeBips"], BASIS_POINTS)
        ledger.deliver_portion(token, args["feeRecipient"], fee)
    ledger.deliver(token, args.get("recipient", ledger.caller), amount)


@_in_both("refundETH()")
def _refund(ledger: Ledger, args: Arguments) -> None:
    ledger.deliver(NATIVE, ledger.caller, ledger.take_all(NATIVE))


@ROUTER_02.step("wrapETH(uint256 value)")
def _wrap(ledger: Ledger, args: Arguments) -> None:
    ledger.deliver(ledger.weth, ledger.router, ledger.take(NATIVE, args["value"]))


@ROUTER_02.step("pull(address token, uint256 value)")
def _pull(ledger: Ledger, args: Arguments) -> None:
    ledger.pull(args["token"], ledger.router, exactly(args["value"]))
    ledger.expose_to((args["token"],))


@_in_both(
    f"selfPermit(address token, uint256 value, uint256 deadline, {VRS})",
    f"selfPermitIfNecessary(address token, uint256 value, uint256 deadline, {VRS})",
)
def _permit(ledger: Ledger, args: Arguments) -> None:
    ledger.grants.append(permit_to_callee(ledger.call, args["token"], args["value"]))
    ledger.expires(args["deadline"])
    ledger.expose_to((args["token"],))


@_in_both(
    f"selfPermitAllowed(address token, uint256 nonce, uint256 expiry, {VRS})",
    f"selfPermitAllowedIfNecessary(address token, uint256 nonce, uint256 expiry, {VRS})",
)
def _permit_dai(ledger: Ledger, args: Arguments) -> None:
    ledger.grants.append(dai_permit(args["token"], ledger.caller, ledger.router, True))
    ledger.expires(args["expiry"] or None)
    ledger.expose_to((args["token"],))
