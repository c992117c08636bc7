"""What counts against a mandate: grants, swaps, carriers and signatures."""

import time

from eth_account.messages import encode_typed_data

from tests.support.contracts import deploy
from tests.support.daemon import codes, refused, until
from tests.support.envelopes import (
    ETHER,
    approval,
    authorized_transfer,
    call,
    envelope,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
)

USDC = 10**6


def test_an_allowance_counts_when_granted_and_not_again(firewall, anvil, payer, token, limit):
    shop = deploy(anvil, "Shop", token.address, 4 * USDC)
    limit({"services": {shop.address: {"daily": "9 USDC"}}}, daily="10 USDC")

    def purchase():
        declared = [movement(token, payer, shop, 4 * USDC)]
        return envelope(anvil, payer, [call(shop.functions.buy())], declared)

    firewall.carry_out(payer, approval(anvil, payer, token, shop, 9 * USDC))
    assert firewall.spent() == (9 * USDC, 0)
    for _ in range(2):
        assert firewall.carry_out(payer, purchase())["status"] == "confirmed"
    assert firewall.spent() == firewall.spent("service") == (9 * USDC, 0)
    with refused("service-limit"):
        firewall.validate(payment(anvil, payer, shop.address, 1, token))


def test_cancelling_a_grant_charges_what_drew_on_it(serve, anvil, payer, token):
    shop = deploy(anvil, "Shop", token.address, 4 * USDC)
    anvil.send(token.functions.approve(shop.address, 100 * USDC), payer)
    firewall = serve(anvil)
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    grant = firewall.validate(approval(anvil, payer, token, shop, 9 * USDC))
    declared = [movement(token, payer, shop, 4 * USDC)]
    purchase = firewall.validate(envelope(anvil, payer, [call(shop.functions.buy())], declared))
    assert firewall.spent() == (0, 9 * USDC)
    firewall.rpc("firewall_cancel", grant["intentId"])
    assert firewall.spent() == (0, 4 * USDC)
    firewall.rpc("firewall_cancel", purchase["intentId"])
    assert firewall.spent() == (0, 0)


def test_a_swap_settles_to_what_the_receipt_shows(serve, world):
    trader, usdc, router = world.new_account(), world.usdc, world.v2_router
    world.send(usdc.functions.approve(router.address, 10**12), trader)
    firewall = serve(world)
    firewall.mandate(**token_terms(world, usdc, daily="150 USDC"))
    path, deadline = [usdc.address, world.dai.address], int(time.time()) + 900
    swap = router.functions.swapTokensForExactTokens(
        100 * ETHER, 120 * USDC, path, trader.address, deadline
    )
    declared = [
        movement(usdc, trader, router, 120 * USDC),
        movement(world.dai, router, trader, 100 * ETHER),
    ]
    before = usdc.functions.balanceOf(trader.address).call()

    verdict = firewall.validate(envelope(world, trader, [call(swap)], declared))
    assert firewall.spent() == (0, 120 * USDC)
    firewall.send(trader, verdict)
    firewall.ended(verdict)

    paid = before - usdc.functions.balanceOf(trader.address).call()
    assert firewall.spent() == (paid, 0)
    assert paid < 105 * USDC


def test_a_safes_payment_and_its_gas_refund_both_count(serve, world):
    owner, usdc, payee = world.new_account(), world.usdc, stranger()
    safe, firewall = world.new_safe(owner), serve(world)
    firewall.mandate(**token_terms(world, usdc, daily="10 USDC"))
    inner = call(usdc.functions.transfer(payee, 4 * USDC))
    fields = (usdc.address, 0, inner["data"], 0, 100_000, 0, 50, usdc.address, owner.address)
    digest = safe.functions.getTransactionHash(*fields, 0).call()
    carrier = call(
        safe.functions.execTransaction(*fields, owner.unsafe_sign_hash(digest).signature)
    )
    declared = [movement(usdc, safe, payee, 4 * USDC), movement(usdc, safe, owner, 8 * USDC)]
    with refused("daily-limit", world) as refusal:
        firewall.validate(
            envelope(world, safe, [inner], declared), signer=owner.address, transactions=[carrier]
        )
    assert "it needs 11.5 USDC" in str(refusal.value)


def test_spending_anothers_allowance_counts(firewall, anvil, payer, token, limit):
    limit(daily="1 USDC")
    owner, payee = anvil.accounts[2], stranger()
    anvil.send(token.functions.mint(owner.address, 2 * USDC))
    anvil.send(token.functions.approve(payer.address, 2 * USDC), owner)
    pull = call(token.functions.transferFrom(owner.address, payee, 2 * USDC))
    with refused("daily-limit", anvil):
        firewall.validate(envelope(anvil, payer, [pull], [movement(token, owner, payee, 2 * USDC)]))


def test_an_outflow_of_unknown_size_does_not_pass(serve, relay_to, world):
    saver, usdc, vault = world.new_account(), world.usdc, world.vault
    world.send(usdc.functions.approve(vault.address, 10**12), saver)
    firewall = serve(relay_to(world).without("debug_traceCall", "eth_simulateV1"))
    terms = token_terms(world, usdc, daily="10 USDC")
    terms["tokens"]["SHARES"] = {"chain": 1, "address": vault.address, "decimals": 6}
    terms["limits"]["SHARES"] = {"daily": "10 SHARES"}
    firewall.mandate(**terms)
    world.send(vault.functions.deposit(USDC, saver.address), saver)
    withdraw = call(vault.functions.withdraw(USDC, saver.address, saver.address))
    with refused("per-transaction-limit", world):
        firewall.validate(envelope(world, saver, [withdraw], [movement(vault, saver, vault, 1)]))
    unknown = envelope(world, saver, [call(deploy(world, "Counter").functions.increment())])
    assert "unsized-spend" in codes(firewall.validate(unknown))


def test_a_signature_counts_until_the_chain_shows_it_unused(firewall, anvil, payer, token, limit):
    limit(daily="10 USDC")
    deadline, payee = int(time.time()) + 6, stranger()
    messages = [authorized_transfer(anvil, token, payer, payee, n * USDC, deadline) for n in (3, 7)]

    def validate(message):
        declared = [movement(token, payer, payee, message["message"]["value"])]
        lasts = deadline - int(time.time()) - 1
        return firewall.validate(signature_envelope(anvil, payer, message, declared, lasts=lasts))

    for message in (*messages, messages[0]):
        firewall.rpc("firewall_cancel", validate(message)["intentId"])
    assert firewall.spent() == (10 * USDC, 0)
    used = messages[0]["message"] | {"value": 3 * USDC}
    signature = payer.sign_message(
        encode_typed_data(messages[0]["domain"], messages[0]["types"], used)
    )
    vrs = (signature.v, signature.r.to_bytes(32), signature.s.to_bytes(32))
    anvil.send(token.functions.transferWithAuthorization(*used.values(), *vrs))

    until(lambda: time.time() > deadline + 3)
    assert firewall.spent() == (10 * USDC, 0), "the chain's clock has not passed the deadline"
    anvil.rpc("evm_mine", deadline + 100)
    until(lambda: firewall.spent() == (3 * USDC, 0))
