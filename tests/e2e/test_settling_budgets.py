"""A budget stays true when the chain does otherwise than the simulation."""

import time

from eth_account.messages import encode_typed_data

from tests.support.contracts import deploy
from tests.support.daemon import refused, until
from tests.support.envelopes import (
    ETHER,
    approval,
    call,
    envelope,
    movement,
    payment,
    stranger,
    token_domain,
    token_terms,
    typed_data,
)

USDC = 10**6
GWEI = 10**9
ZERO = "0x" + "00" * 20
ALWAYS_REVERTS = "0x60006000fd"


def purchase(anvil, payer, token, shop, declared):
    return envelope(
        anvil, payer, [call(shop.functions.buy())], [movement(token, payer, shop, declared)]
    )


def test_value_sent_to_a_safe_counts_though_its_inner_call_fails(serve, world):
    owner, target = world.new_account(), stranger()
    safe, firewall = world.new_safe(owner), serve(world)
    firewall.mandate(limits={"native": {"daily": "1.5 ETH"}})
    before = world.w3.eth.get_balance(safe.address)
    as_sender = bytes(12) + bytes.fromhex(owner.address[2:]) + bytes(32) + b"\x01"
    execution = safe.functions.execTransaction(
        target, 1, b"", 0, 50_000, 0, 0, ZERO, ZERO, as_sender
    )
    declared = [movement("native", owner, safe, ETHER), movement("native", safe, target, 1)]
    request = envelope(world, owner, [call(execution, value=ETHER)], declared)
    verdict = firewall.validate(request, transactions=[{"gas": 300_000}])
    world.rpc("anvil_setCode", target, ALWAYS_REVERTS)
    firewall.send(owner, verdict)

    assert firewall.ended(verdict)["failure"]["reason"] == "reverted"
    assert world.w3.eth.get_balance(safe.address) - before == ETHER
    assert firewall.spent() == (ETHER + 1, 0)


def test_a_purchase_that_is_never_sent_does_not_hide_a_transfer(firewall, anvil, payer, token):
    shop, payee = deploy(anvil, "Shop", token.address, 5 * USDC), stranger()
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    calls = [
        call(token.functions.approve(shop.address, 5 * USDC)),
        call(token.functions.transfer(payee, 5 * USDC)),
        call(shop.functions.buy()),
    ]
    declared = [
        movement(token, payer, shop, 5 * USDC, "approve"),
        movement(token, payer, payee, 5 * USDC),
        movement(token, payer, shop, 5 * USDC),
    ]
    verdict = firewall.validate(envelope(anvil, payer, calls, declared))
    firewall.send(payer, verdict, 0)
    firewall.send(payer, verdict, 1)
    until(lambda: len(firewall.intent(verdict).get("receipts", [])) == 2)
    firewall.rpc("firewall_cancel", verdict["intentId"])

    assert firewall.spent() == (10 * USDC, 0)


def test_submitting_a_permit_cannot_renew_an_approvals_credit(firewall, anvil, payer, token):
    spender, amount, deadline = anvil.accounts[3], 10 * USDC, int(time.time()) + 3000
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    firewall.carry_out(payer, approval(anvil, payer, token, spender.address, amount))
    anvil.send(token.functions.transferFrom(payer.address, spender.address, amount), spender)
    permit = typed_data(
        "Permit",
        token_domain(anvil, token),
        owner=("address", payer),
        spender=("address", spender),
        value=("uint256", amount),
        nonce=("uint256", 0),
        deadline=("uint256", deadline),
    )
    made = payer.sign_message(
        encode_typed_data(permit["domain"], permit["types"], permit["message"])
    )
    signature = (made.v, made.r.to_bytes(32), made.s.to_bytes(32))
    submission = token.functions.permit(
        payer.address, spender.address, amount, deadline, *signature
    )
    declared = [movement(token, payer, spender, amount, "permit")]

    with refused("daily-limit"):
        firewall.validate(envelope(anvil, payer, [call(submission)], declared))


def test_a_spend_that_reverts_leaves_its_allowance_to_use_again(firewall, anvil, payer, token):
    shop = deploy(anvil, "Shop", token.address, 8 * USDC)
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    firewall.carry_out(payer, approval(anvil, payer, token, shop, 8 * USDC))
    verdict = firewall.validate(purchase(anvil, payer, token, shop, 8 * USDC))
    code = anvil.rpc("eth_getCode", shop.address, "latest")
    anvil.rpc("anvil_setCode", shop.address, ALWAYS_REVERTS)
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["failure"]["reason"] == "reverted"
    anvil.rpc("anvil_setCode", shop.address, code)

    again = firewall.carry_out(payer, purchase(anvil, payer, token, shop, 8 * USDC))
    assert again["status"] == "confirmed"
    assert firewall.spent() == (8 * USDC, 0)


def test_an_unknown_call_reserves_what_is_declared(serve, anvil, payer, token):
    shop = deploy(anvil, "Shop", token.address, USDC)
    anvil.send(token.functions.approve(shop.address, 1000 * USDC), payer)
    firewall = serve(anvil)
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    with refused("daily-limit"):
        firewall.validate(purchase(anvil, payer, token, shop, 1000 * USDC))

    verdict = firewall.validate(purchase(anvil, payer, token, shop, 4 * USDC))
    assert firewall.spent() == (0, 4 * USDC)
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert firewall.spent() == (USDC, 0)


def test_an_approved_fee_does_not_cover_more_gas(firewall, anvil, payer):
    request, dear = payment(anvil, payer, amount=1), {"maxFeePerGas": 500 * GWEI}
    held = firewall.validate(request, transactions=[dear])
    assert held["code"] == "excessive-fee"
    firewall.operator("approve", intent_id=held["intentId"])
    assert firewall.validate(request, transactions=[dear])["decision"] == "allow"

    more_gas = firewall.validate(request, transactions=[dear | {"gas": 2_000_000}])
    assert (more_gas["decision"], more_gas["code"]) == ("hold", "excessive-fee")
