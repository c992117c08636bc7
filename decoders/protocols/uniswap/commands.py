"""The Universal Router's commands. Their numbers and layouts differ between its versions.

Sources: @uniswap/universal-router and @uniswap/universal-router-sdk.
"""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial

from decoders.abi import Arguments
from decoders.model import NATIVE, Malformed, Token
from decoders.primitives import Address
from decoders.protocols import permit2
from decoders.protocols.flows import deployed
from decoders.protocols.uniswap.amounts import (
    ANYTHING,
    BASIS_POINTS,
    Amount,
    exactly,
    no_less_than,
    up_to,
)
from decoders.protocols.uniswap.ledger import Ledger, Unaccounted, read_step
from decoders.protocols.uniswap.pools import v2_route, v3_route
from decoders.protocols.uniswap.v4_actions import CONTRACT_BALANCE, actions, currency, run_actions

Command = tuple[str, Callable[[Ledger, Arguments], None]]
Commands = Mapping[int, Command]
"""Each command's layout and effect, by its number."""

PLAN = "bytes commands, bytes[] inputs"
_ALLOW_REVERT = 0x80


def run_plan(known: Commands, ledger: Ledger, plan: Arguments) -> None:
    """Raises Malformed."""
    if len(plan["commands"]) != len(plan["inputs"]):
        raise Malformed("commands and inputs differ in length")
    for byte, encoded in zip(plan["commands"], plan["inputs"], strict=True):
        number = byte & ~_ALLOW_REVERT
        with ledger.optional() if byte & _ALLOW_REVERT else nullcontext(), ledger.step():
            if number not in known:
                raise Unaccounted(f"no decoder knows the router command {number:#04x}")
            layout, command = known[number]
            command(ledger, read_step(layout, encoded))


def _run_sub_plan(known: Commands, ledger: Ledger, plan: Arguments) -> None:
    with ledger.nested():
        run_plan(known, ledger, plan)


def _pay_pool(ledger: Ledger, token: Address, args: Arguments) -> None:
    if "amountInMax" in args:
        amount = up_to(args["amountInMax"])
    elif args["amountIn"] == CONTRACT_BALANCE:
        # Anyone can add to the router's balance, even where the caller is to pay as much.
        amount = ANYTHING
    else:
        amount = exactly(args["amountIn"])
    if args["payerIsUser"]:
        ledger.charge(token, amount)
    else:
        ledger.spend(token, amount.most)


def _swap_v3(ledger: Ledger, args: Arguments) -> None:
    buys = "amountOut" in args
    route = v3_route(args["path"], exact_output=buys)
    _pay_pool(ledger, route[0], args)
    output = exactly(args["amountOut"]) if buys else no_less_than(args["amountOutMin"])
    ledger.deliver(route[-1], ledger.recipient(args["recipient"]), output.as_output())


def _swap_v2(ledger: Ledger, args: Arguments) -> None:
    route, recipient = v2_route(args["path"]), ledger.recipient(args["recipient"])
    _pay_pool(ledger, route[0], args)
    if "amountOut" in args:
        ledger.swap_v2_for(route, recipient, args["amountOut"])
    else:
        ledger.swap_v2(route, recipient, args["amountOutMin"])


def _permit(ledger: Ledger, args: Arguments) -> None:
    keeper = deployed(permit2.PERMIT2, ledger.scope)
    ledger.grants += permit2.permitted(args["permit"], ledger.router_caller, keeper, ledger.scope)
    ledger.expires(args["permit"]["sigDeadline"])


def _pull_to_written_recipient(ledger: Ledger, args: Arguments) -> None:
    ledger.pull(args["token"], args["to"], exactly(args["amount"]))


def _pull(ledger: Ledger, args: Arguments) -> None:
    ledger.pull(args["token"], ledger.recipient(args["to"]), exactly(args["amount"]))


def _pull_batch(ledger: Ledger, args: Arguments) -> None:
    ledger.scope.count(len(args["transfers"]))
    for transfer in args["transfers"]:
        if transfer["from"] != ledger.router_caller:
            raise Unaccounted("a Permit2 batch names a payer other than the caller")
        _pull_to_written_recipient(ledger, transfer)


def _take(ledger: Ledger, token: Token, amount: int) -> Amount:
    return ledger.take_all(token) if amount == CONTRACT_BALANCE else ledger.take(token, amount)


def _sweep(ledger: Ledger, args: Arguments) -> None:
    token = currency(args["token"])
    balance = ledger.take_all(token, args["amountMin"])
    ledger.deliver(token, ledger.recipient(args["recipient"]), balance)


def _transfer(ledger: Ledger, args: Arguments) -> None:
    token = currency(args["token"])
    ledger.deliver(token, ledger.recipient(args["recipient"]), _take(ledger, token, args["value"]))


def _pay_portion(whole: int, ledger: Ledger, args: Arguments) -> None:
    token = currency(args["token"])
    part, rest = ledger.take_all(token).split(args["portion"], whole)
    ledger.deliver(token, ledger.router, rest)
    ledger.deliver_portion(token, ledger.recipient(args["recipient"]), part)


def _wrap(ledger: Ledger, args: Arguments) -> None:
    ether = _take(ledger, NATIVE, args["amount"])
    ledger.deliver(ledger.weth, ledger.recipient(args["recipient"]), ether)


def _unwrap(ledger: Ledger, args: Arguments) -> None:
    balance = ledger.take_all(ledger.weth, args["amountMin"])
    ledger.deliver(NATIVE, ledger.recipient(args["recipient"]), balance)


def _check_balance(ledger: Ledger, args: Arguments) -> None:
    # Anyone else's balance may have been there before the call, and so proves nothing.
    if args["owner"] == ledger.router:
        balance = ledger.take_all(args["token"], args["minBalance"])
        ledger.deliver(args["token"], ledger.router, balance)


def _swaps(ending: str) -> Commands:
    sell = "address recipient, uint256 amountIn, uint256 amountOutMin"
    buy = "address recipient, uint256 amountOut, uint256 amountInMax"
    return {
        0x00: (f"{sell}, bytes path, {ending}", _swap_v3),
        0x01: (f"{buy}, bytes path, {ending}", _swap_v3),
        0x08: (f"{sell}, address[] path, {ending}", _swap_v2),
        0x09: (f"{buy}, address[] path, {ending}", _swap_v2),
    }


def _v4_swap(*, hop_prices: bool) -> Command:
    return "bytes actions, bytes[] params", partial(run_actions, actions(hop_prices=hop_prices))


def _with_sub_plans(commands: Commands) -> Commands:
    known = dict(commands)
    known[0x21] = (PLAN, partial(_run_sub_plan, known))
    return known


_PULL = "address token, address to, uint160 amount"
_PORTION = "address token, address recipient, uint256 portion"

V1_0: Commands = {
    **_swaps("bool payerIsUser"),
    0x02: (_PULL, _pull_to_written_recipient),
    0x03: (f"{permit2.PERMIT_BATCH} permit, bytes signature", _permit),
    # Later versions read this minimum as 160 bits, so a larger one is not what it seems.
    0x04: ("address token, address recipient, uint160 amountMin", _sweep),
    0x05: ("address token, address recipient, uint256 value", _transfer),
    0x06: (_PORTION, partial(_pay_portion, BASIS_POINTS)),
    0x0A: (f"{permit2.PERMIT_SINGLE} permit, bytes signature", _permit),
    0x0B: ("address recipient, uint256 amount", _wrap),
    0x0C: ("address recipient, uint256 amountMin", _unwrap),
    0x0D: (f"{permit2.TRANSFER}[] transfers", _pull_batch),
}
V1_2 = _with_sub_plans(
    {
        **V1_0,
        0x02: (_PULL, _pull),
        0x0E: ("address owner, address token, uint256 minBalance", _check_balance),
    }
)
V2_0 = _with_sub_plans({**V1_2, 0x10: _v4_swap(hop_prices=False)})
V2_1_1 = _with_sub_plans(
    {
        **V2_0,
        **_swaps("bool payerIsUser, uint256[] minHopPriceX36"),
        0x07: (_PORTION, partial(_pay_portion, 10**18)),
        0x10: _v4_swap(hop_prices=True),
    }
)
