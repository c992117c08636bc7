"""Follows funds through the steps of one router call, to give its net effects."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from decoders import abi
from decoders.abi import Arguments
from decoders.contract import Effects, Invocation, Scope
from decoders.model import NATIVE, Bound, Malformed, Movement, Token, transfer
from decoders.primitives import UINT256_MAX, Address
from decoders.protocols.flows import deployed
from decoders.protocols.uniswap.amounts import ANYTHING, NOTHING, Amount, exactly, no_less_than
from decoders.protocols.uniswap.pools import Route, v2_pair
from decoders.protocols.weth import WETH

_MSG_SENDER = Address((1).to_bytes(20))
_ADDRESS_THIS = Address((2).to_bytes(20))
_MAX_NESTING = 8


class Unaccounted(Exception):
    """A step whose effects are not known. The message says why."""


def read_step(layout: str, encoded: bytes) -> Arguments:
    """A step's arguments, which nothing may follow. Raises Malformed."""
    arguments, rest = abi.decode(layout, encoded)
    if rest:
        raise Malformed(f"{len(rest)} bytes follow the arguments of a step")
    return arguments


class Ledger:
    def __init__(self, call: Invocation, scope: Scope, router: Address | None = None) -> None:
        """`router` is given where the contract called only forwards to it."""
        self.call = call
        self.scope = scope
        self.caller = call.sender
        self.router = router or call.to
        self.router_caller = call.to if router else call.sender
        self.grants: list[Movement] = []
        # By token, source and recipient. From the router to itself is what it holds.
        self._flows: dict[tuple[Token, Address, Address], Amount] = {}
        self._deadline: int | None = None
        self._unknown: str | None = None
        self._nesting = 0
        if call.value:
            self.pull(NATIVE, self.router, exactly(call.value))

    @property
    def weth(self) -> Address:
        """Raises Unaccounted."""
        weth = deployed(WETH, self.scope)
        if not weth:
            raise Unaccounted("the wrapped native token of this chain is not known")
        return weth

    def recipient(self, written: Address) -> Address:
        """Resolves the two addresses that stand for the router's caller and the router."""
        if written == _MSG_SENDER:
            return self.router_caller
        return self.router if written == _ADDRESS_THIS else written

    def expires(self, deadline: int | None) -> None:
        if deadline is not None and (self._deadline is None or deadline < self._deadline):
            self._deadline = deadline

    def held(self, token: Token) -> Amount:
        return self._flows.get((token, self.router, self.router), NOTHING)

    def charge(self, token: Token, amount: Amount) -> None:
        """The caller pays a pool."""
        self._add(token, self.caller, self.router, amount)

    def spend(self, token: Token, most: int) -> None:
        """The router pays a pool."""
        self._hold(token, self.held(token).after_spending(most))

    def pull(self, token: Token, recipient: Address, amount: Amount) -> None:
        """The caller pays the router, or anyone else directly."""
        self._add(token, self.caller, recipient, amount)
        if recipient == self.router:
            self.deliver(token, recipient, amount)

    def deliver(self, token: Token, recipient: Address, amount: Amount) -> None:
        """Sends on a swap's output, or what was taken from the router's balance."""
        self._add(token, self.router, recipient, amount)

    def deliver_portion(self, token: Token, recipient: Address, part: Amount) -> None:
        """Someone else's portion of an output is a fee, for which only the ceiling matters."""
        is_fee = recipient not in (self.caller, self.router)
        self.deliver(token, recipient, replace(part, swapped=False) if is_fee else part)

    def take(self, token: Token, amount: int) -> Amount:
        held = self.held(token)
        self._hold(token, held - exactly(amount))
        return Amount(amount, amount, held.swapped and amount > 0)

    def take_all(self, token: Token, minimum: int = 0) -> Amount:
        held = self.held(token)
        self._hold(token, NOTHING)
        return held.checked(minimum)

    def swap_v2(self, route: Route, recipient: Address, minimum: int) -> None:
        """A V2 pair swaps all that it was sent, so what earlier steps sent it is only a hop."""
        if pair := v2_pair(route[0], route[1], self.scope):
            self._flows.pop((route[0], self.router, pair), None)
            self.charge(route[0], self._flows.pop((route[0], self.caller, pair), NOTHING))
        self.deliver(route[-1], recipient, no_less_than(minimum).as_output())

    def swap_v2_for(self, route: Route, recipient: Address, wanted: int) -> None:
        """These routers work out the input and never check the output.

        So any token along the way could keep it, and only the wrapped native one is known not to.
        """
        hops = route[1:-1]
        is_certain = not hops or (hops == (deployed(WETH, self.scope),) and route[0] != route[-1])
        self.swap_v2(route, recipient, wanted if is_certain else 0)

    def expose_to(self, contracts: Iterable[Address]) -> None:
        """A step runs these contracts' code in a router that anyone can re-enter and sweep.

        The caller, tokens that it is seen to pay with and the wrapped native token are trusted.
        """
        trusted = (self.caller, deployed(WETH, self.scope))
        foreign = {
            contract
            for contract in contracts
            if contract not in trusted
            and not self._flows.get((contract, self.caller, self.router), NOTHING).most
        }
        if not foreign:
            return
        for token, held in self._holdings():
            # A token's own code can take it away in any case.
            if held.least and token != NATIVE and foreign != {token}:
                self._hold(token, replace(held, least=0))

    @contextmanager
    def step(self) -> Iterator[None]:
        """One step. After an unaccounted one, nothing that the router held can be counted on."""
        self.scope.count(1)
        try:
            yield
        except Unaccounted as reason:
            self._unknown = self._unknown or str(reason)
            for token, _ in self._holdings():
                self._hold(token, ANYTHING)

    @contextmanager
    def optional(self) -> Iterator[None]:
        """Steps that may fail and be undone while the call goes on."""
        before, deadline = dict(self._flows), self._deadline
        yield
        self._deadline = deadline
        for key in before | self._flows:
            old, new = before.get(key, NOTHING), self._flows.get(key, NOTHING)
            if old is not new:
                self._flows[key] = old.either(new)

    @contextmanager
    def nested(self) -> Iterator[None]:
        """A list of steps inside a step. Raises Unaccounted."""
        if self._nesting >= _MAX_NESTING:
            raise Unaccounted(f"the router's steps nest more than {_MAX_NESTING} deep")
        self._nesting += 1
        try:
            yield
        finally:
            self._nesting -= 1

    def effects(self) -> Effects:
        payments, outputs = [], []
        for (token, source, recipient), amount in self._flows.items():
            if source != self.router:
                if amount.most:
                    payments.append(self._payment(token, recipient, amount))
            elif self._is_reported(recipient, amount):
                outputs.append(self._output(token, recipient, amount))
        return Effects(
            (*self.grants, *payments, *outputs),
            deadline=self._deadline,
            covers_value=True,
            unknown=self._unknown,
        )

    def _is_reported(self, recipient: Address, amount: Amount) -> bool:
        if recipient == self.router:
            # Change that may stay behind is within what the caller is already shown to pay.
            return bool(amount.least or (amount.swapped and amount.most))
        return bool(amount.most or amount.swapped)

    def _payment(self, token: Token, recipient: Address, amount: Amount) -> Movement:
        most, bound = _ceiling(amount)
        # With no cap, whoever moves the price sets the amount, so no simulation may stand for it.
        most = UINT256_MAX if most is None else most
        if recipient != self.router:
            return transfer(token, self.caller, recipient, most, bound)
        return transfer(token, self.caller, self.call.to, most, bound, via=self.call.to)

    def _output(self, token: Token, recipient: Address, amount: Amount) -> Movement:
        size = _ceiling(amount)
        if not 0 < amount.least == amount.most:
            if amount.swapped:
                size = amount.least, "min"
            elif recipient == self.caller:
                size = None, "max"
        return transfer(token, self.call.to, recipient, *size, via=self.call.to)

    def _holdings(self) -> list[tuple[Token, Amount]]:
        return [
            (token, amount)
            for (token, source, recipient), amount in self._flows.items()
            if source == recipient == self.router
        ]

    def _hold(self, token: Token, amount: Amount) -> None:
        self._flows[token, self.router, self.router] = amount.floored()

    def _add(self, token: Token, source: Address, recipient: Address, amount: Amount) -> None:
        key = (token, source, recipient)
        self._flows[key] = self._flows.get(key, NOTHING) + amount


def _ceiling(amount: Amount) -> tuple[int | None, Bound]:
    if amount.least == amount.most:
        return amount.most, "exact"
    return (amount.most if amount.most < UINT256_MAX else None), "max"
