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
    payments,
    stranger,
    token_domain,
    token_terms,
    typed_data,
)
from tests.support.flows import SOLD, approve_and_swap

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


def test_the_unsent_rest_of_a_batch_gives_its_budget_back(firewall, anvil, payer):
    firewall.mandate(limits={"native": {"daily": "11 ETH"}})
    payee = stranger()
    paid = [(payee, ETHER), (payee, 9 * ETHER), (payee, ETHER)]
    verdict = firewall.validate(payments(anvil, payer, *paid))
    firewall.send(payer, verdict, 0)
    until(lambda: firewall.intent(verdict).get("receipts"))
    assert firewall.spent() == (0, 11 * ETHER)

    firewall.rpc("firewall_cancel", verdict["intentId"])
    assert firewall.spent() == (ETHER, 0)


def test_a_swap_that_never_ran_leaves_its_batchs_approval_to_use(serve, world):
    trader, firewall = world.new_account(), serve(world)
    firewall.mandate(**token_terms(world, world.usdc, daily=SOLD))
    calls, declared = approve_and_swap(world, trader)
    verdict = firewall.validate(envelope(world, trader, calls, declared))
    firewall.send(trader, verdict, 0)
    until(lambda: firewall.intent(verdict).get("receipts"))
    firewall.rpc("firewall_cancel", verdict["intentId"])

    again = firewall.carry_out(trader, envelope(world, trader, calls[1:], declared[1:]))
    assert (again["status"], firewall.spent()) == ("confirmed", (SOLD, 0))


def test_a_swap_is_charged_for_itself_if_its_batchs_approval_never_ran(serve, world):
    trader = world.new_account()
    world.send(world.usdc.functions.approve(world.swap_router02.address, 3 * SOLD), trader)
    firewall = serve(world)
    firewall.mandate(**token_terms(world, world.usdc, daily=2 * SOLD))
    (approve, swap), declared = approve_and_swap(world, trader, allowance=2 * SOLD)
    verdict = firewall.validate(envelope(world, trader, [swap, approve], declared))
    firewall.send(trader, verdict, 0)
    until(lambda: firewall.intent(verdict).get("receipts"))
    firewall.rpc("firewall_cancel", verdict["intentId"])
    assert firewall.spent() == (SOLD, 0)

    firewall.carry_out(trader, envelope(world, trader, [swap], declared[1:]))
    assert firewall.spent() == (2 * SOLD, 0)


def test_a_batch_with_a_swapped_transaction_is_charged_as_reserved(serve, anvil, payer, token):
    firewall = serve(anvil, agents={"default": {"accounts": [payer.address]}})
    firewall.mandate(**token_terms(anvil, token, daily="10 USDC"))
    paid = [(stranger(), USDC), (stranger(), 9 * USDC)]
    calls = [call(token.functions.transfer(*each)) for each in paid]
    declared = [movement(token, payer, *each) for each in paid]
    verdict = firewall.validate(envelope(anvil, payer, calls, declared))
    firewall.send(payer, verdict, 0)
    anvil.send(token.functions.transfer(stranger(), 9 * USDC), payer)

    assert firewall.ended(verdict)["failure"]["reason"] == "envelope_mismatch"
    assert firewall.spent() == (10 * USDC, 0)
