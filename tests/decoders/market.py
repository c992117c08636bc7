"""Mines a call on the real contracts, and holds its decoding against the balances that moved."""

import math
from contextlib import contextmanager

from eth_account.messages import encode_typed_data

from decoders.model import NATIVE
from tests.decoders.stories import FEE, MAX, OTHER, calldata, decode, story
from tests.support.genesis import ETHER

SUM = 2_000 * 10**6
"""In usdc: one ether's worth."""


class Market:
    """A trader who holds every token, and has approved every router and Permit2."""

    def __init__(self, world):
        self.world = world
        self.trader = world.new_account()
        self.me = self.trader.address
        self.usdc, self.dai, self.weth = (t.address for t in (world.usdc, world.dai, world.weth))
        self.names = {
            "usdc": self.usdc,
            "dai": self.dai,
            "weth": self.weth,
            "vault": world.vault.address,
        }
        world.send(world.weth.functions.deposit(), self.trader, value=20 * ETHER)
        routers = world.v2_router, world.swap_router, world.swap_router02
        for token in world.usdc, world.dai, world.weth:
            for spender in *routers, world.permit2, world.vault:
                world.send(token.functions.approve(spender.address, MAX), self.trader)
            router = world.universal_router.address
            approve = world.permit2.functions.approve(token.address, router, 2**160 - 1, 2**48 - 1)
            world.send(approve, self.trader)

    @contextmanager
    def undone(self):
        snapshot = self.world.rpc("evm_snapshot")
        try:
            yield
        finally:
            self.world.rpc("evm_revert", snapshot)

    def mine(self, contract, data, value=0, *, sender=None, **addresses):
        """The call's story, once each balance has been seen to move within its bounds."""
        sender = sender or self.trader
        self.decoded = decode(contract.address, data, value, sender=sender.address)
        assert self.decoded.status == "understood", self.decoded.error
        names = self.names | addresses
        tokens = [
            NATIVE,
            *self.names.values(),
            *([addresses["pair"]] if "pair" in addresses else []),
        ]
        holdings = [(t, o) for t in tokens for o in (self.me, OTHER, FEE)]
        before = {holding: self._balance(*holding) for holding in holdings}
        call = {"to": contract.address, "data": data, "value": value, "gas": 5_000_000}
        receipt = self.world.send(call, sender)
        if sender is self.trader:
            before[NATIVE, self.me] -= receipt.gasUsed * receipt.effectiveGasPrice
        self.changes = {holding: self._balance(*holding) - before[holding] for holding in holdings}
        lines = story(
            self.decoded, **names, **({} if sender is self.trader else {"trader": self.me})
        )
        for holding, change in self.changes.items():
            least, most = self._decoded_change(*holding)
            assert least <= change <= most, (holding, change, lines)
        return lines

    def sign(self, domain, types, message):
        return self.trader.sign_message(encode_typed_data(domain | {"chainId": 1}, types, message))

    def sign_for_usdc(self, name, **fields):
        """The v, r and s of a message of usdc's, whose fields are (type, value)."""
        token = self.world.usdc
        domain = {"name": "USD Coin", "version": "1", "verifyingContract": token.address}
        types = {name: [{"name": key, "type": kind} for key, (kind, _) in fields.items()]}
        signed = self.sign(domain, types, {key: value for key, (_, value) in fields.items()})
        return signed.v, signed.r.to_bytes(32), signed.s.to_bytes(32)

    def permit_usdc(self, spender, value, deadline):
        return self.sign_for_usdc(
            "Permit",
            owner=("address", self.me),
            spender=("address", spender),
            value=("uint256", value),
            nonce=("uint256", self.world.usdc.functions.nonces(self.me).call()),
            deadline=("uint256", deadline),
        )

    def permit_single(self, token, spender, amount, deadline):
        """A Permit2 PermitSingle and its signature."""
        permit2 = self.world.permit2
        nonce = permit2.functions.allowance(self.me, token, spender).call()[2]
        details = {"token": token, "amount": amount, "expiration": deadline, "nonce": nonce}
        types = {
            "PermitSingle": fields("PermitDetails details, address spender, uint256 sigDeadline"),
            "PermitDetails": fields(
                "address token, uint160 amount, uint48 expiration, uint48 nonce"
            ),
        }
        message = {"details": details, "spender": spender, "sigDeadline": deadline}
        signed = self.sign(
            {"name": "Permit2", "verifyingContract": permit2.address}, types, message
        )
        return (tuple(details.values()), spender, deadline), signed.signature

    def _balance(self, token, owner):
        if token == NATIVE:
            return int(self.world.rpc("eth_getBalance", owner, "latest"), 16)
        call = {"to": token, "data": "0x" + calldata("balanceOf(address)", owner).hex()}
        return int(self.world.rpc("eth_call", call, "latest"), 16)

    def _decoded_change(self, token, owner):
        least = most = 0
        for movement in self.decoded.movements:
            # The one token that calldata leaves unnamed here is the vault's asset.
            named = self.usdc if movement.token is None else str(movement.token)
            if not movement.moves_value or named != token:
                continue
            amount = math.inf if movement.amount is None else movement.amount
            low = 0 if movement.bound == "max" else amount
            high = math.inf if movement.bound == "min" else amount
            if str(movement.recipient) == owner:
                least, most = least + low, most + high
            if str(movement.source) == owner:
                least, most = least - high, most - low
        return least, most


def fields(declaration):
    pairs = (field.split() for field in declaration.split(","))
    return [{"type": kind, "name": name} for kind, name in pairs]
