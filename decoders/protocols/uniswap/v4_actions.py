"""The actions of a V4 swap, which run up credits and debts in the pool manager and settle them.

Sources: @uniswap/v4-periphery, and @uniswap/v4-sdk for the layouts with a price for each hop.
"""

from collections import defaultdict
from collections.abc import Callable, Mapping

from decoders.abi import Arguments
from decoders.model import NATIVE, Malformed, Token
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.protocols.uniswap.amounts import (
    ANYTHING,
    BASIS_POINTS,
    NOTHING,
    UNBOUNDED,
    Amount,
    exactly,
    no_less_than,
    up_to,
)
from decoders.protocols.uniswap.ledger import Ledger, Unaccounted, read_step

CONTRACT_BALANCE = 2**255
"""As an amount: all that the router holds."""
_OPEN_DELTA = 0
"""As an amount: the whole credit or debt."""


def currency(address: Address) -> Token:
    return NATIVE if address == ZERO_ADDRESS else address


class _Swap:
    def __init__(self, ledger: Ledger) -> None:
        self._ledger = ledger
        self._deltas: defaultdict[Token, Amount] = defaultdict(lambda: NOTHING)

    def sell(self, args: Arguments) -> None:
        params = args["params"]
        paid, *hops, bought = _route(params)
        offered = params["amountIn"]
        if offered == _OPEN_DELTA:
            self._deltas[paid] = up_to(self._deltas[paid].floored().most)
        else:
            self._deltas[paid] = self._deltas[paid].after_spending(offered)
        for hop in hops:
            self._deltas[hop] += ANYTHING
        self._deltas[bought] += no_less_than(params["amountOutMinimum"]).as_output()

    def buy(self, args: Arguments) -> None:
        """Only the input is checked: a pool or its hook may fall short at any hop, or charge."""
        params = args["params"]
        paid, *hops, bought = _route(params)
        wanted = params["amountOut"]
        if wanted == _OPEN_DELTA:
            wanted = (-self._deltas[bought]).floored().most
        self._deltas[paid] = self._deltas[paid].after_spending(params["amountInMaximum"])
        for hop in hops:
            self._deltas[hop] -= ANYTHING
        self._deltas[bought] += Amount(-UNBOUNDED, wanted).as_output()

    def settle(self, args: Arguments) -> None:
        token, written = currency(args["currency"]), args["amount"]
        if written == _OPEN_DELTA:
            self._pay(token, self._close_debt(token), args["payerIsUser"])
            return
        # Anyone can add to the router's balance, even where the caller is to pay as much.
        amount = ANYTHING if written == CONTRACT_BALANCE else exactly(written)
        self._deltas[token] += amount
        self._pay(token, amount, args["payerIsUser"])

    def settle_all(self, args: Arguments) -> None:
        token = currency(args["currency"])
        self._pay(token, up_to(min(self._close_debt(token).most, args["maxAmount"])), True)

    def take(self, args: Arguments) -> None:
        token, written = currency(args["currency"]), args["amount"]
        if written == _OPEN_DELTA:
            amount = self._close_credit(token)
        else:
            amount = Amount(written, written, self._deltas[token].swapped)
            self._deltas[token] -= amount
        self._ledger.deliver(token, self._ledger.recipient(args["recipient"]), amount)

    def take_all(self, args: Arguments) -> None:
        token = currency(args["currency"])
        amount = self._close_credit(token, args["minAmount"])
        self._ledger.deliver(token, self._ledger.router_caller, amount)

    def take_portion(self, args: Arguments) -> None:
        token = currency(args["currency"])
        part, self._deltas[token] = self._close_credit(token).split(args["bips"], BASIS_POINTS)
        self._ledger.deliver_portion(token, self._ledger.recipient(args["recipient"]), part)

    def _close_credit(self, token: Token, minimum: int = 0) -> Amount:
        return self._deltas.pop(token, NOTHING).checked(minimum)

    def _close_debt(self, token: Token) -> Amount:
        return (-self._deltas.pop(token, NOTHING)).floored()

    def _pay(self, token: Token, amount: Amount, payer_is_user: bool) -> None:
        # The native asset can only come from the router's balance, whoever is named.
        if payer_is_user and token != NATIVE:
            self._ledger.charge(token, amount)
        else:
            self._ledger.spend(token, amount.most)


def _route(params: Arguments) -> list[Token]:
    if "poolKey" in params:
        pair = [params["poolKey"]["currency0"], params["poolKey"]["currency1"]]
        addresses = pair if params["zeroForOne"] else pair[::-1]
    elif not params["path"]:
        raise Malformed("a V4 swap has an empty path")
    else:
        hops = [hop["intermediateCurrency"] for hop in params["path"]]
        sells = "currencyIn" in params
        addresses = [params["currencyIn"], *hops] if sells else [*hops, params["currencyOut"]]
    return [currency(address) for address in addresses]


Actions = Mapping[int, tuple[str, Callable[[_Swap, Arguments], None]]]


def actions(*, hop_prices: bool) -> Actions:
    """Each action's layout and effect, by its number."""
    pool = (
        "(address currency0, address currency1, uint24 fee, int24 tickSpacing, address hooks)"
        "poolKey, bool zeroForOne"
    )
    path = (
        "(address intermediateCurrency, uint24 fee, int24 tickSpacing, address hooks,"
        "bytes hookData)[] path"
    )
    hook = "bytes hookData"
    if hop_prices:
        path += ", uint256[] minHopPriceX36"
        hook = f"uint256 minHopPriceX36, {hook}"
    sell = "uint128 amountIn, uint128 amountOutMinimum"
    buy = "uint128 amountOut, uint128 amountInMaximum"
    return {
        0x06: (f"({pool}, {sell}, {hook}) params", _Swap.sell),
        0x07: (f"(address currencyIn, {path}, {sell}) params", _Swap.sell),
        0x08: (f"({pool}, {buy}, {hook}) params", _Swap.buy),
        0x09: (f"(address currencyOut, {path}, {buy}) params", _Swap.buy),
        0x0B: ("address currency, uint256 amount, bool payerIsUser", _Swap.settle),
        0x0C: ("address currency, uint256 maxAmount", _Swap.settle_all),
        0x0E: ("address currency, address recipient, uint256 amount", _Swap.take),
        0x0F: ("address currency, uint256 minAmount", _Swap.take_all),
        0x10: ("address currency, address recipient, uint256 bips", _Swap.take_portion),
    }


def run_actions(known: Actions, ledger: Ledger, args: Arguments) -> None:
    """Raises Malformed or Unaccounted."""
    if len(args["actions"]) != len(args["params"]):
        raise Malformed("actions and params differ in length")
    ledger.scope.count(len(args["actions"]))
    swap = _Swap(ledger)
    for number, encoded in zip(args["actions"], args["params"], strict=True):
        if number not in known:
            raise Unaccounted(f"no decoder knows the V4 action {number:#04x}")
        layout, action = known[number]
        action(swap, read_step(layout, encoded))
