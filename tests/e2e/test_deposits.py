"""Wrapping ether and entering vaults: each honest flow, and its dishonest twins."""

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import refused
from tests.support.envelopes import (
    ETHER,
    call,
    envelope,
    movement,
    stranger,
)
from tests.support.flows import (
    SOLD,
    USD,
    approving,
    balance,
    confirmed,
    daemon,
    findings,
    send_bare,
    settled,
)
from tests.support.mainnet import ZERO_ADDRESS


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    with daemon(tmp_path_factory, world, ["--bare-transactions", "judge"]) as running:
        yield running


def test_ether_is_wrapped_and_unwrapped(firewall, world):
    me, weth = world.new_account(), world.weth
    wrap = call(weth.functions.deposit(), value=ETHER)
    unwrap = call(weth.functions.withdraw(ETHER // 2))
    paid = movement("native", me, weth, ETHER)
    burnt = movement(weth, me, ZERO_ADDRESS, ETHER // 2, "burn")

    with refused("movement-mismatch", world):
        minted = movement(weth, ZERO_ADDRESS, me, 2 * ETHER, "mint")
        firewall.validate(envelope(world, me, [wrap], [paid, minted]))
    confirmed(firewall, me, envelope(world, me, [wrap], [paid, minted | {"amount": str(ETHER)}]))
    returned = movement("native", weth, me, ETHER // 2)
    with refused("movement-mismatch", world):
        firewall.validate(envelope(world, me, [unwrap], [returned]))
    confirmed(firewall, me, envelope(world, me, [unwrap], [burnt, returned]))
    settled(firewall, send_bare(firewall, world, me, unwrap))
    assert balance(weth, me) == 0


def test_a_vault_deposit_and_its_redemption(firewall, world):
    me, usdc, amount = world.new_account(), world.usdc, 500 * USD
    vault = deploy(world, "Vault", usdc.address)
    approve, granted = approving(usdc, me, vault, amount)
    paid, minted = (
        movement(usdc, me, vault, amount),
        movement(vault, ZERO_ADDRESS, me, amount, "mint"),
    )

    def deposit(receiver=me.address, paid=paid):
        calls = [approve, call(vault.functions.deposit(amount, receiver))]
        return envelope(world, me, calls, [granted, paid, minted])

    def redeem(receiver):
        made = call(vault.functions.redeem(amount, receiver, me.address))
        burnt = movement(vault, me, ZERO_ADDRESS, amount, "burn")
        return envelope(world, me, [made], [burnt, movement(usdc, vault, me, amount)])

    for twin in deposit(stranger()), deposit(paid=movement(world.dai, me, vault, amount)):
        with refused("movement-mismatch", world):
            firewall.validate(twin)
    assert findings(confirmed(firewall, me, deposit())) == ["simulated-only"]
    assert balance(vault, me) == amount
    with refused("movement-mismatch", world):
        firewall.validate(redeem(stranger()))
    confirmed(firewall, me, redeem(me.address))
    assert balance(usdc, me) == 10**12


def test_a_vault_is_entered_and_left_by_bare_transactions(firewall, world):
    me, vault = world.new_account(), world.vault.functions
    world.send(world.usdc.functions.approve(world.vault.address, SOLD), me)
    for function in vault.deposit(SOLD, me.address), vault.withdraw(SOLD, me.address, me.address):
        intent = settled(firewall, send_bare(firewall, world, me, call(function)))
        (paid,) = (m for m in intent["movements"] if m["direction"] == "out")
        assert (paid["amount"], paid["evidence"]) == (str(SOLD), "simulated")
    assert balance(world.usdc, me) == 10**12
