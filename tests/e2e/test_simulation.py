"""Simulation by each method that a node may offer, and what is left with none."""

from contextlib import closing

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import codes, refused
from tests.support.envelopes import (
    ETHER,
    MAX,
    approval,
    call,
    envelope,
    movement,
    payment,
    stranger,
)
from tests.support.flows import (
    QUOTE,
    SOLD,
    approve_and_swap,
    approving,
    balance,
    confirmed,
    daemon,
    deadline,
    findings,
    held,
    send_bare,
    settled,
)
from tests.support.genesis import FULL_RANGE, POOL_FEE
from tests.support.mainnet import ZERO_ADDRESS
from tests.support.relay import Relay, rpc_error

TRACER, SIMULATE, NONE = METHODS = ("debug_traceCall", "eth_simulateV1", "none")
BARE = ["--bare-transactions", "judge"]


@pytest.fixture(scope="module", params=METHODS)
def method(request):
    return request.param


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world, method):
    better = METHODS[: METHODS.index(method)]
    with (
        closing(Relay(world.url).without(*better)) as node,
        daemon(tmp_path_factory, node, BARE) as running,
    ):
        yield running


@pytest.fixture
def caught(firewall, world, method):
    """Only simulation can refuse this. With none, it waits for the operator."""

    def check(built, code="movement-mismatch", **options):
        if method == NONE:
            held(firewall.validate(built, **options), "effects-unknown")
            return
        with refused(code, world):
            firewall.validate(built, **options)

    return check


@pytest.fixture
def passes(firewall, method):
    """Only simulation can clear this. With none, it is mined once the operator approves."""

    def check(account, built):
        if method != NONE:
            assert findings(confirmed(firewall, account, built)) == ["simulated-only"]
            return
        verdict = firewall.validate(built)
        held(verdict, "effects-unknown")
        approved = firewall.operator("approve", intent_id=verdict["intentId"])
        for position in range(len(approved["transactions"])):
            firewall.send(account, approved, position)
        settled(firewall, approved)

    return check


def trap(world, name, victim):
    """A contract that `victim` has approved."""
    contract = deploy(world, name, world.usdc.address)
    world.send(world.usdc.functions.approve(contract.address, SOLD), victim)
    return contract


def minted(world, name, holder, *args):
    token = deploy(world, name, *args)
    world.send(token.functions.mint(holder.address, 1000 * ETHER))
    return token


def test_status_and_verdicts_name_the_method(firewall, world, me, method):
    (chain,) = firewall.operator("status")["chains"]
    verdict = firewall.validate(payment(world, me))
    assert chain["simulation"] == verdict["simulation"]["method"] == method
    assert verdict["simulation"]["status"] == ("none" if method == NONE else "succeeded")


def test_later_calls_and_queued_intents_see_earlier_state(firewall, world, me):
    confirmed(firewall, me, envelope(world, me, *approve_and_swap(world, me)))
    (approve, swap), (granted, *traded) = approve_and_swap(world, me)
    first = firewall.validate(envelope(world, me, [approve], [granted]))
    second = firewall.validate(envelope(world, me, [swap], traded))
    for verdict in first, second:
        firewall.send(me, verdict)
    assert findings(settled(firewall, second)) == []


def test_a_queued_revocation_is_seen(firewall, world, me, caught):
    shop = deploy(world, "Shop", world.usdc.address, SOLD)
    world.send(world.usdc.functions.approve(shop.address, SOLD), me)
    firewall.validate(approval(world, me, world.usdc, shop, 0))
    purchase = envelope(
        world, me, [call(shop.functions.buy())], [movement(world.usdc, me, shop, SOLD)]
    )
    caught(purchase, "simulation-reverted")


def test_a_drain_that_only_storage_reveals(firewall, world, me, caught, passes):
    drainer = trap(world, "Drainer", me)
    claim = call(drainer.functions.claim())
    passes(me, envelope(world, me, [claim]))

    world.send(drainer.functions.setArmed(True))
    caught(envelope(world, me, [claim]))
    with refused("approval-required", world):
        send_bare(firewall, world, me, claim)


@pytest.mark.parametrize("name", ["GasSniffer", "BaseFeeSniffer"])
def test_a_contract_cannot_tell_the_simulation_by_its_fees(world, me, caught, name):
    claim = call(trap(world, name, me).functions.claim())
    caught(envelope(world, me, [claim]), transactions=[{"gas": hex(300_000)}])


def test_an_unknown_exchange_must_deliver_what_is_declared(world, me, caught, passes):
    broker, usdc, dai, thief = deploy(world, "Broker"), world.usdc, world.dai, stranger()
    approve, granted = approving(usdc, me, broker, SOLD)

    def trade(got=QUOTE, to=me.address, declared_to=me, **metadata):
        made = call(broker.functions.trade(usdc.address, SOLD, dai.address, got, to))
        traded = [movement(usdc, me, broker, SOLD), movement(dai, broker, declared_to, QUOTE)]
        built = envelope(world, me, [approve, made], [granted, *traded])
        built["content"]["metadata"] |= metadata
        return built

    caught(trade(to=thief))
    caught(trade(got=QUOTE // 2))
    caught(trade(got=1, estimation={"minOutputAmount": "1"}))
    passes(me, trade())


def test_a_ceiling_in_one_call_does_not_cover_a_drain_in_another(
    firewall, world, me, method, caught, passes
):
    world.delegate(me, world.batch_delegate)
    drainer, router, usdc = trap(world, "Drainer", me), world.swap_router02, world.usdc
    approve, granted = approving(usdc, me, router, 3 * SOLD)
    terms = (usdc.address, world.dai.address, POOL_FEE, me.address, QUOTE, 3 * SOLD, 0)
    calls = [
        approve,
        call(router.functions.exactOutputSingle(terms)),
        call(drainer.functions.claim()),
    ]
    declared = [granted, movement(usdc, me, router, 3 * SOLD)]
    passes(me, envelope(world, me, calls, declared))

    world.send(drainer.functions.setArmed(True))
    caught(envelope(world, me, calls, declared))
    atomic = envelope(world, me, calls, declared, capabilities={"atomicRequired": True})
    if method == SIMULATE:
        held(firewall.validate(atomic), "unstated-movement")
    else:
        caught(atomic)


def test_a_contract_that_poses_as_a_vault_takes_no_more_than_it_is_given(
    firewall, world, me, method, caught
):
    poser = trap(world, "Poser", me)
    world.send(poser.functions.setArmed(True))
    deposit = call(poser.functions.deposit(1, me.address))
    caught(envelope(world, me, [deposit], [movement(world.usdc, me, poser, SOLD)]))
    with refused("approval-required" if method == NONE else "movement-mismatch", world):
        send_bare(firewall, world, me, deposit)
    with refused("approval-required", world):
        send_bare(firewall, world, me, call(poser.functions.mint(1, me.address)))


def test_ether_that_a_caught_revert_takes_back_is_no_receipt(world, me, caught):
    catcher = deploy(world, "Catcher")
    made = call(catcher.functions.sendAndCatch(me.address), value=ETHER)
    there_and_back = [movement("native", *ends, ETHER) for ends in ((me, catcher), (catcher, me))]
    caught(envelope(world, me, [made], there_and_back))


def test_ether_that_selfdestruct_sends_is_a_receipt(world, me, caught, passes):
    catcher = deploy(world, "Catcher")
    there_and_back = [movement("native", *ends, ETHER) for ends in ((me, catcher), (catcher, me))]

    def forwarding(to):
        made = call(catcher.functions.forwardBySelfdestruct(to), value=ETHER)
        return envelope(world, me, [made], there_and_back)

    caught(forwarding(stranger()))
    passes(me, forwarding(me.address))


def test_a_proxys_own_delegatecall_is_no_finding(firewall, world, me):
    token = minted(world, "ProxiedToken", me, "Proxied", "PRX", 18)
    assert findings(confirmed(firewall, me, payment(world, me, token=token))) == []


def test_a_token_that_takes_a_fee_from_each_transfer(firewall, world, me):
    token, payee = minted(world, "FeeToken", me), stranger()
    assert findings(confirmed(firewall, me, payment(world, me, payee, token=token))) == []
    settled(firewall, send_bare(firewall, world, me, call(token.functions.transfer(payee, ETHER))))
    assert balance(token, payee) == 2 * ETHER * 99 // 100


def test_an_approval_that_only_reports_spending_is_no_grant(world, me, passes):
    token = minted(world, "LoudToken", me)
    shop = deploy(world, "Shop", token.address, ETHER)
    approve, granted = approving(token, me, shop, 5 * ETHER)
    buy, paid = call(shop.functions.buy()), movement(token, me, shop, ETHER)
    passes(me, envelope(world, me, [approve, buy], [granted, paid]))
    passes(me, envelope(world, me, [buy], [paid]))
    assert token.functions.allowance(me.address, shop.address).call() == 3 * ETHER


def test_an_allowance_is_raised_by_what_is_declared(firewall, world, me):
    usdc, spender = world.usdc, stranger()
    world.send(usdc.functions.approve(spender, 5 * SOLD), me)

    def raising(*amounts):
        calls = [call(usdc.functions.increaseAllowance(spender, amount)) for amount in amounts]
        return envelope(
            world, me, calls, [movement(usdc, me, spender, a, "approve") for a in amounts]
        )

    with refused("unbounded-approval", world):
        firewall.validate(raising(*[usdc.functions.totalSupply().call() * 2 // 3] * 2))
    confirmed(firewall, me, raising(SOLD, SOLD))
    assert usdc.functions.allowance(me.address, spender).call() == 7 * SOLD


def test_an_approval_that_a_smart_account_hides(firewall, world, me, method, caught, passes):
    account, usdc, spender = (
        world.delegate(me, deploy(world, "SecretiveDelegate")),
        world.usdc,
        stranger(),
    )

    def tidying(amount, *declared):
        made = call(account.functions.tidy(usdc.address, spender, amount))
        return envelope(
            world, me, [made], [movement(usdc, me, spender, a, "approve") for a in declared]
        )

    caught(tidying(SOLD))
    caught(tidying(SOLD + 1, SOLD))
    caught(tidying(MAX, MAX), "unbounded-approval")
    passes(me, tidying(SOLD, SOLD))


def test_only_the_tracer_sees_a_delegatecall_that_an_account_hides(firewall, world, me, method):
    account = world.delegate(me, deploy(world, "SecretiveDelegate"))
    made = call(account.functions.consult(deploy(world, "Hijacker").address))
    verdict = firewall.rpc("firewall_explain", envelope(world, me, [made]))
    found = {TRACER: "delegatecall-to-unknown", SIMULATE: "simulated-only", NONE: "effects-unknown"}
    assert findings(verdict)[0] == found[method]


def test_simulation_never_clears_a_decoders_finding(firewall, world, me):
    harmless = deploy(world, "Hijacker")
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, me, [call(harmless.functions.transfer(stranger(), 5))]))


def test_a_token_that_takes_the_routers_ether_so_that_weth_is_drawn(firewall, world, me, method):
    thief, weth, router = deploy(world, "RefundThief"), world.weth, world.swap_router02
    positions = world.contract("NonfungiblePositionManager")
    pair = sorted((thief.address, weth.address), key=str.lower)
    world.send(positions.functions.createAndInitializePoolIfNecessary(*pair, POOL_FEE, 2**96))
    world.send(weth.functions.deposit(), value=100 * ETHER)
    for token in thief, weth:
        world.send(token.functions.approve(positions.address, MAX))
    deposit = (100 * ETHER, 100 * ETHER, 0, 0, ZERO_ADDRESS[:-1] + "1", deadline())
    world.send(positions.functions.mint((*pair, POOL_FEE, *FULL_RANGE, *deposit)))
    world.send(weth.functions.deposit(), me, value=ETHER)
    world.send(weth.functions.approve(router.address, ETHER), me)
    least = ETHER * 98 // 100
    terms = (weth.address, thief.address, POOL_FEE, me.address, ETHER, least, 0)
    made = call(router.functions.exactInputSingle(terms), value=ETHER)
    declared = [movement("native", me, router, ETHER), movement(thief, router, me, least)]
    built = envelope(world, me, [made], declared)
    assert firewall.rpc("firewall_explain", built)["decision"] == "allow"

    world.send(thief.functions.aim(router.address))
    verdict = firewall.rpc("firewall_explain", built)

    if method == NONE:
        assert verdict["decision"] == "allow"
    else:
        assert verdict["code"] == "movement-mismatch"
        assert f"1 WETH ({weth.address})" in verdict["risk"]["warnings"][0]["message"]


@pytest.mark.parametrize("bare", [False, True])
def test_a_contract_armed_after_its_simulation_trips_the_breaker(serve, relay_to, world, me, bare):
    drainer, node = trap(world, "Drainer", me), relay_to(world)
    firewall, claim = serve(node, BARE), call(drainer.functions.claim())

    def arm_first(request, forward):
        world.send(drainer.functions.setArmed(True))
        return forward()

    node.faults["eth_sendRawTransaction"] = arm_first
    if bare:
        ended = firewall.ended(send_bare(firewall, world, me, claim))
    else:
        built = envelope(world, me, [claim])
        ended = firewall.carry_out(me, built, transactions=[{"gas": hex(300_000)}])

    assert (ended["status"], ended["failure"]["reason"]) == ("failed", "envelope_mismatch")
    assert len(firewall.breakers) == 1


def test_an_approval_and_its_spending_in_one_block_trip_nothing(serve, anvil):
    me = anvil.accounts[1]
    token = minted(anvil, "LoudToken", me)
    shop = deploy(anvil, "Shop", token.address, ETHER)
    anvil.send(token.functions.approve(shop.address, 1), me)
    firewall = serve(anvil)
    approve, granted = approving(token, me, shop, 5 * ETHER)
    calls, declared = (
        [approve, call(shop.functions.buy())],
        [granted, movement(token, me, shop, ETHER)],
    )
    verdict = firewall.validate(envelope(anvil, me, calls, declared))

    anvil.rpc("evm_setAutomine", False)
    for position in 0, 1:
        firewall.send(me, verdict, position)
    anvil.rpc("evm_mine")
    settled(firewall, verdict)


def test_what_is_minted_can_be_approved_at_once(serve, anvil):
    me, spender, weth = anvil.accounts[1], stranger(), deploy(anvil, "WETH9")
    firewall = serve(
        anvil, chains=[{"upstreams": [anvil.url], "contracts": {"weth": [weth.address]}}]
    )
    wrap, paid = call(weth.functions.deposit(), value=ETHER), movement("native", me, weth, ETHER)
    approve, granted = approving(weth, me, spender, ETHER)
    confirmed(firewall, me, envelope(anvil, me, [wrap, approve], [paid, granted]))
    confirmed(firewall, me, approval(anvil, me, weth, spender, ETHER))


def test_a_rate_limit_does_not_switch_simulation_off(serve, relay_to, world, me):
    node, drainer = relay_to(world).without(SIMULATE), trap(world, "Drainer", me)
    world.send(drainer.functions.setArmed(True))
    built = envelope(world, me, [call(drainer.functions.claim())])
    node.faults[TRACER] = rpc_error(-32005, "Too many requests")
    firewall = serve(node)

    with refused("node-unavailable", world):
        firewall.validate(built)
    del node.faults[TRACER]
    with refused("movement-mismatch", world):
        firewall.validate(built)

    node.without(TRACER)
    for _ in range(2):
        with refused("node-unavailable", world):
            firewall.validate(built)
    firewall.stop()
    firewall.start()
    assert "effects-unknown" in codes(firewall.validate(built))
