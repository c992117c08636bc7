"""Swaps on the real contracts: each honest flow, and its dishonest twins."""

from dataclasses import dataclass
from typing import Any

import pytest

from envelope_firewall import ProducerKey, sign_envelope
from tests.decoders.protocols.uniswap import plans as p
from tests.support.daemon import codes, refused
from tests.support.envelopes import (
    ETHER,
    MAX,
    call,
    envelope,
    movement,
    signature_envelope,
    stranger,
)
from tests.support.flows import (
    MINIMUM,
    QUOTE,
    SOLD,
    approve_and_swap,
    balance,
    confirmed,
    daemon,
    deadline,
    findings,
    permit_single,
    send_bare,
    settled,
    sign_as_validated,
)
from tests.support.genesis import POOL_FEE
from tests.support.mainnet import ZERO_ADDRESS

WORTH = {"usdc": SOLD, "dai": 100 * ETHER, "ether": ETHER // 20}


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    with daemon(tmp_path_factory, world, ["--bare-transactions", "judge"]) as running:
        yield running


def new_trader(world, router):
    account = world.new_account()
    usdc, spender = world.usdc, router
    if router is world.universal_router:
        spender = world.permit2
        world.send(
            spender.functions.approve(usdc.address, router.address, SOLD * 9, 2**40), account
        )
    world.send(usdc.functions.approve(spender.address, SOLD * 9), account)
    return account


def universal(world, *steps, value=0):
    return call(world.universal_router, "0x" + p.execute(*steps).hex(), value)


def multicall(router, *functions, value=0):
    steps = [bytes.fromhex(call(function)["data"][2:]) for function in functions]
    return call(router.get_function_by_signature("multicall(bytes[])")(steps), value=value)


@dataclass
class Swap:
    """A hundred dollars' worth, by one router."""

    world: Any
    venue: str
    sold: str
    bought: str

    @property
    def router(self):
        return getattr(self.world, self.venue.partition("/")[0])

    @property
    def quote(self):
        return WORTH[self.bought] * 997 // 1000

    def call(self, to, minimum=None):
        minimum = self.quote * 99 // 100 if minimum is None else minimum
        amount, world = WORTH[self.sold], self.world
        route = [getattr(world, name, world.weth).address for name in (self.sold, self.bought)]
        build = getattr(self, "_" + self.venue.replace("/", "_"))
        return build(route, amount, minimum, to) | {"value": hex(amount * (self.sold == "ether"))}

    def envelope(self, account, made):
        sold, bought = (getattr(self.world, name, "native") for name in (self.sold, self.bought))
        declared = [
            movement(sold, account, self.router, WORTH[self.sold]),
            movement(bought, self.router, account, self.quote),
        ]
        return envelope(self.world, account, [made], declared)

    def holding(self, account):
        if self.bought == "ether":
            return self.world.w3.eth.get_balance(account.address)
        return balance(getattr(self.world, self.bought), account)

    def _v2_router(self, route, amount, minimum, to):
        functions, rest = self.router.functions, (minimum, route, to, deadline())
        if self.sold == "ether":
            return call(functions.swapExactETHForTokens(*rest))
        name = "swapExactTokensForETH" if self.bought == "ether" else "swapExactTokensForTokens"
        return call(functions[name](amount, *rest))

    def _swap_router(self, route, amount, minimum, to):
        return self._v3(route, (deadline(), amount, minimum, 0), minimum, to, ZERO_ADDRESS)

    def _swap_router02(self, route, amount, minimum, to):
        return self._v3(route, (amount, minimum, 0), minimum, to, p.ROUTER)

    def _v3(self, route, terms, minimum, to, itself):
        swap = self.router.functions.exactInputSingle
        if self.bought != "ether":
            return call(swap((*route, POOL_FEE, to, *terms)))
        unwrap = self.router.get_function_by_signature("unwrapWETH9(uint256,address)")
        return multicall(self.router, swap((*route, POOL_FEE, itself, *terms)), unwrap(minimum, to))

    def _universal_router_v2(self, *terms):
        return self._plan(p.v2_sell, *terms)

    def _universal_router_v3(self, *terms):
        return self._plan(p.v3_sell, *terms)

    def _plan(self, sell, route, amount, minimum, to):
        steps = [sell(to, amount, minimum, route)]
        if self.sold == "ether":
            steps = [p.wrap(p.ROUTER, amount), sell(to, amount, minimum, route, mine=False)]
        elif self.bought == "ether":
            steps = [sell(p.ROUTER, amount, minimum, route), p.unwrap(to, minimum)]
        return universal(self.world, *steps)

    def _universal_router_v4(self, route, amount, minimum, to):
        route = [p.ETH if token == self.world.weth.address else token for token in route]
        actions = p.v4_sell(amount, minimum, route), p.settle_all(route[0], amount)
        return universal(self.world, p.v4(*actions, p.take(route[1], to, p.OPEN)))


VENUES = [
    "v2_router",
    "swap_router",
    "swap_router02",
    *(f"universal_router/{pools}" for pools in ("v2", "v3", "v4")),
]


@pytest.mark.parametrize("pair", ["usdc dai", "ether usdc", "usdc ether"])
@pytest.mark.parametrize("venue", VENUES)
def test_a_swap_is_mined_with_an_envelope_and_bare(firewall, world, venue, pair):
    swap = Swap(world, venue, *pair.split())
    me = new_trader(world, swap.router)
    before = swap.holding(me)

    with refused("movement-mismatch", world):
        firewall.validate(swap.envelope(me, swap.call(stranger())))
    with refused("movement-mismatch", world) as refusal:
        firewall.validate(swap.envelope(me, swap.call(me.address, minimum=1)))
    assert "no-minimum-output" in codes(refusal.value.verdict)
    with refused("no-minimum-output", world):
        send_bare(firewall, world, me, swap.call(me.address, minimum=1))

    assert findings(confirmed(firewall, me, swap.envelope(me, swap.call(me.address)))) == []
    assert codes(settled(firewall, send_bare(firewall, world, me, swap.call(me.address)))) == []
    assert swap.holding(me) - before > swap.quote * 19 // 10


def test_permit_then_swap(firewall, world):
    me, router, usdc, dai = world.new_account(), world.universal_router, world.usdc, world.dai
    world.send(usdc.functions.approve(world.permit2.address, MAX), me)
    granted = movement(usdc, me, router, SOLD, "permit")
    traded = [movement(usdc, me, router, SOLD), movement(dai, router, me, QUOTE)]

    with refused("movement-mismatch", world):
        swapped_spender = permit_single(world, stranger(), SOLD)
        firewall.validate(signature_envelope(world, me, swapped_spender, [granted]))
    typed = permit_single(world, router.address, SOLD)
    verdict = firewall.validate(signature_envelope(world, me, typed, [granted]))
    signature = sign_as_validated(me, typed, verdict).signature
    details, spender, until = typed["message"].values()
    made = universal(
        world,
        p.permit((tuple(details.values()), spender, until), signature),
        p.v3_sell(p.SENDER, SOLD, MINIMUM, [usdc.address, dai.address]),
    )
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, me, [made], traded))
    with refused("outlives-deadline", world):
        firewall.validate(envelope(world, me, [made], [granted, *traded], lasts=7200))

    confirmed(firewall, me, envelope(world, me, [made], [granted, *traded]))
    assert balance(usdc, me) == 10**12 - SOLD


def test_approve_then_swap_as_one_batch(firewall, world):
    me = world.new_account()
    calls, declared = approve_and_swap(world, me)
    with refused("movement-mismatch", world):
        more = approve_and_swap(world, me, allowance=SOLD + 1)[0]
        firewall.validate(envelope(world, me, more, declared))
    with refused("unbounded-approval", world):
        firewall.validate(envelope(world, me, *approve_and_swap(world, me, allowance=MAX)))
    with refused("simulation-reverted", world):
        firewall.validate(envelope(world, me, calls[::-1], declared))

    assert len(confirmed(firewall, me, envelope(world, me, calls, declared))["txHashes"]) == 2


def test_neither_a_signature_nor_a_descriptor_outweighs_the_bytes(firewall, world):
    me, key = world.new_account(), ProducerKey.generate("ed25519")
    calls, declared = approve_and_swap(world, me, to=stranger())
    lie = envelope(world, me, calls, declared)
    lie["content"]["description"] = {"short": "Swap 100 USDC for DAI", "action": "swap"}
    lie["content"]["clearSigning"] = {"display": {"formats": {"0x04e45aaf": {"intent": "Swap"}}}}
    with refused("movement-mismatch", world):
        firewall.validate(sign_envelope(lie, key, producer_id="did:web:tools.example"))
    with refused("schema-invalid", world):
        firewall.validate(lie | {"kind": "evm-tx"})


def test_a_swap_sees_the_unsent_approval_queued_ahead_of_it(firewall, world):
    me = world.new_account()
    (approve, swap), (granted, *traded) = approve_and_swap(world, me)
    with refused("simulation-reverted", world):
        firewall.validate(envelope(world, me, [swap], traded))

    first = firewall.validate(envelope(world, me, [approve], [granted]))
    second = firewall.validate(envelope(world, me, [swap], traded))
    with refused("simulation-reverted", world):
        firewall.validate(envelope(world, me, [swap], traded))

    for verdict in first, second:
        firewall.send(me, verdict)
    settled(firewall, first)
    settled(firewall, second)


def test_a_stated_minimum_is_honoured_only_while_it_is_a_real_one(firewall, world):
    me = world.new_account()

    def stating(stated, minimum):
        built = envelope(world, me, *approve_and_swap(world, me, minimum=minimum))
        built["content"]["metadata"]["estimation"] = {"minOutputAmount": str(stated)}
        return built

    with refused("no-minimum-output", world):
        firewall.validate(stating(1, 1))
    with refused("movement-mismatch", world):
        firewall.validate(stating(90 * ETHER, 80 * ETHER))
    confirmed(firewall, me, stating(90 * ETHER, 90 * ETHER))


@pytest.mark.parametrize("venue", ["v2_router", "swap_router02", "universal_router"])
def test_an_exact_output_is_paid_in_ether_and_the_rest_refunded(firewall, world, venue):
    me, router, most = world.new_account(), getattr(world, venue), WORTH["ether"] * 2
    route = [world.weth.address, world.usdc.address]

    def buy(amount):
        if venue == "v2_router":
            function = router.functions.swapETHForExactTokens(amount, route, me.address, deadline())
            return call(function, value=most)
        if venue == "swap_router02":
            swap = router.functions.exactOutputSingle(
                (*route, POOL_FEE, me.address, amount, most, 0)
            )
            return multicall(router, swap, router.functions.refundETH(), value=most)
        swap = p.v3_buy(p.SENDER, amount, most, route, mine=False)
        return universal(world, p.wrap(p.ROUTER, most), swap, p.unwrap(p.SENDER, 0), value=most)

    declared = [movement("native", me, router, most), movement(world.usdc, router, me, SOLD)]
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, me, [buy(SOLD // 2)], declared))

    confirmed(firewall, me, envelope(world, me, [buy(SOLD)], declared))
    settled(firewall, send_bare(firewall, world, me, buy(SOLD)))
    assert 100 * ETHER - world.w3.eth.get_balance(me.address) < most * 11 // 10


@pytest.mark.parametrize("uncapped", [SOLD * 2, MAX])
def test_an_exact_output_may_not_cost_more_than_declared(firewall, world, uncapped):
    router, most = world.universal_router, SOLD * 102 // 100
    me, route = new_trader(world, router), [world.usdc.address, world.dai.address]
    declared = [movement(world.usdc, me, router, most), movement(world.dai, router, me, QUOTE)]

    def buy(cap):
        return envelope(
            world, me, [universal(world, p.v3_buy(p.SENDER, QUOTE, cap, route))], declared
        )

    with refused("movement-mismatch", world):
        firewall.validate(buy(uncapped))
    confirmed(firewall, me, buy(most))


def test_an_interface_fee_must_be_declared_truly_and_be_only_a_fee(firewall, world):
    router, weth, interface = world.universal_router, world.weth, stranger()
    me, quote = new_trader(world, router), WORTH["ether"] * 997 // 1000

    def swap(bps, declared_bps):
        kept = quote * (10_000 - bps) // 10_000
        made = universal(
            world,
            p.v3_sell(p.ROUTER, SOLD, 0, [world.usdc.address, weth.address]),
            p.portion(weth.address, interface, bps),
            p.unwrap(p.SENDER, kept * 99 // 100),
        )
        declared = [movement(world.usdc, me, router, SOLD), movement("native", router, me, kept)]
        if declared_bps:
            declared.append(movement(weth, router, interface, quote * declared_bps // 10_000))
        return envelope(world, me, [made], declared)

    for undeclared_understated_or_the_whole in swap(25, 0), swap(4000, 25), swap(9900, 9900):
        with refused("movement-mismatch", world):
            firewall.validate(undeclared_understated_or_the_whole)

    confirmed(firewall, me, swap(25, 25))
    bare = send_bare(firewall, world, me, swap(25, 25)["content"]["calls"][0])
    paid = [m for m in settled(firewall, bare)["movements"] if m["to"] == interface]
    assert [m["direction"] for m in paid] == ["out"]
    assert balance(weth, interface) == pytest.approx(2 * int(paid[0]["amount"]), rel=0.001)


def test_output_for_a_third_party_passes_only_as_the_accounts_own_payment(firewall, world):
    me, payee, router, dai = world.new_account(), stranger(), world.swap_router02, world.dai

    def paying(source, amount=QUOTE, **terms):
        calls, declared = approve_and_swap(world, me, to=payee, **terms)
        return envelope(world, me, calls, [*declared[:2], movement(dai, source, payee, amount)])

    for twin in paying(router), paying(me, minimum=1), paying(me, amount=1, minimum=1):
        with refused("movement-mismatch", world):
            firewall.validate(twin)
    confirmed(firewall, me, paying(me))
    assert balance(dai, payee) >= MINIMUM


def test_pools_may_be_declared_in_place_of_the_router(firewall, world):
    me, usdc, dai = new_trader(world, world.v2_router), world.usdc, world.dai
    factory = world.contract("UniswapV2Factory").functions
    first, last = (factory.getPair(t.address, world.weth.address).call() for t in (usdc, dai))
    route = [usdc.address, world.weth.address, dai.address]
    swap = world.v2_router.functions.swapExactTokensForTokens
    made = call(swap(SOLD, 98 * ETHER, route, me.address, deadline()))

    def through(pool):
        hop = movement(world.weth, pool, last, WORTH["ether"])
        declared = [movement(usdc, me, pool, SOLD), hop, movement(dai, last, me, MINIMUM)]
        return envelope(world, me, [made], declared)

    with refused("movement-mismatch", world):
        firewall.validate(through(stranger()))
    confirmed(firewall, me, through(first))
