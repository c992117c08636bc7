"""An agent that holds its key goes straight to the node, and the real contracts bound it."""

import time
from datetime import datetime

import pytest
from eth_abi import encode
from hexbytes import HexBytes

from tests.support.anchors import DAY, DISABLED, USDC, Anchored
from tests.support.daemon import until
from tests.support.delegation import SINGLE_MODE, Framework, address_of, context, single
from tests.support.envelopes import ETHER, calldata, stranger
from tests.support.flows import balance
from tests.support.genesis import FUNDS
from tests.support.smart_accounts import BATCH_MODE
from tests.support.world import World

PAYEE = stranger()


@pytest.fixture(scope="module")
def framework():
    # A chain of its own, since these tests move the clock.
    with World() as chain:
        yield Framework(chain)


@pytest.fixture
def the(framework, serve):
    return Anchored(framework, serve(framework.chain), framework.new_spender())


def test_the_daily_and_lifetime_limits_hold_to_the_unit(the):
    the.start(daily="100 USDC", lifetime="250 USDC")
    usdc, delegation, payee = the.chain.usdc, the.delegation(), stranger()
    assert balance(usdc, the.owner) == FUNDS * USDC

    for _ in range(2):
        the.next_day()
        the.goes_through(the.transfer(delegation, payee, 60 * USDC))
        the.reverts(the.transfer(delegation, payee, 40 * USDC + 1), "transfer-amount-exceeded")
        the.goes_through(the.transfer(delegation, payee, 40 * USDC))
        the.reverts(the.transfer(delegation, payee, 1), "transfer-amount-exceeded")
    the.next_day()
    the.goes_through(the.transfer(delegation, payee, 50 * USDC))
    the.next_day(40)
    the.reverts(the.transfer(delegation, payee, 1), "allowance-exceeded")

    holders = (the.owner, payee, the.agent, the.framework.manager)
    assert [balance(usdc, each) for each in holders] == [(FUNDS - 250) * USDC, 250 * USDC, 0, 0]


def test_twice_the_limit_passes_around_midnight_as_the_draft_says(the):
    the.create(daily="100 USDC")
    assert "200 USDC within 24 hours" in the.draft()["toSign"][0]["caution"]
    the.anchor()
    delegation = the.delegation()
    the.next_day()
    the.jump_to(the.chain.w3.eth.get_block("latest").timestamp + DAY - 600)
    the.goes_through(the.transfer(delegation, PAYEE, 100 * USDC))
    the.reverts(the.transfer(delegation, PAYEE, 1), "transfer-amount-exceeded")
    the.next_day()
    the.goes_through(the.transfer(delegation, PAYEE, 100 * USDC))
    the.reverts(the.transfer(delegation, PAYEE, 1), "transfer-amount-exceeded")


@pytest.mark.parametrize("asset", ["USDC", "ETH"])
def test_the_monthly_limit_counts_apart_from_the_daily_one(the, asset):
    limits = {"daily": 100, "monthly": 150}
    anchors = the.start({"limits": {"native": limits}}, **limits)["anchors"]
    delegation = the.delegation(asset)
    words = next(line for line in anchors[0]["onChain"] if "30 days" in line)
    start, month = int(datetime.fromisoformat(words.split()[-1]).timestamp()), 30 * DAY
    start += ((the.chain.w3.eth.get_block("latest").timestamp - start) // month + 1) * month

    def pay(amount):
        if asset == "ETH":
            return the.redemption(delegation, PAYEE, amount)
        return the.transfer(delegation, PAYEE, amount)

    the.jump_to(start)
    the.goes_through(pay(100))
    the.reverts(pay(1), "PeriodTransferEnforcer:transfer-amount-exceeded")
    the.next_day(29)
    the.goes_through(pay(50))
    the.reverts(pay(1), "MultiTokenPeriodEnforcer:transfer-amount-exceeded")
    the.next_day()
    the.goes_through(pay(100))


@pytest.mark.parametrize("count", [1, 3, 32])
def test_recipients_share_one_limit_and_no_other_is_paid(the, count):
    payees = sorted((stranger() for _ in range(count)), key=str.lower)
    the.start({"services": {payee: {} for payee in payees}}, daily="100 USDC")
    first, last = the.delegation(place=0), the.delegation(place=count - 1)
    the.next_day()

    for unlisted in stranger(), the.agent.address:
        the.reverts(the.transfer(last, unlisted, 1), "AllowedCalldataEnforcer:invalid-calldata")
    the.goes_through(the.transfer(first, payees[0], 70 * USDC))
    the.reverts(the.transfer(last, payees[-1], 30 * USDC + 1), "transfer-amount-exceeded")
    the.goes_through(the.transfer(last, payees[-1], 30 * USDC))


@pytest.mark.parametrize("window", ["daily", "monthly", "lifetime"])
def test_each_window_alone_permits_nothing_but_the_transfer(the, window):
    the.start({"limits": {"native": {window: "1 ETH"}}}, **{window: "100 USDC"})
    tokens, ether, usdc = the.delegation(), the.delegation("ETH"), the.chain.usdc
    pay = calldata("transfer(address,uint256)", PAYEE, 1)
    approve = calldata("approve(address,uint256)", the.agent, 1)
    pull = calldata("transferFrom(address,address,uint256)", the.owner, PAYEE, 1)
    redeem = the.framework.manager.functions.redeemDelegations
    batch = encode(["(address,uint256,bytes)[]"], [[(usdc.address, 0, HexBytes(pay))]])

    for attempt, reason in [
        (the.transfer(tokens, PAYEE, 1, the.chain.dai), "invalid-contract|token-mismatch"),
        (the.redemption(tokens, usdc, 0, approve), "invalid-method"),
        (the.redemption(tokens, usdc, 0, pull), "length"),
        (the.redemption(tokens, usdc, 1, pay), "value-too-high"),
        (the.redemption(tokens, PAYEE, 1), "value-too-high"),
        (the.redemption(ether, usdc, 0, pay), "ExactCalldataEnforcer"),
        (the.redemption(ether, usdc, 0, approve), "ExactCalldataEnforcer"),
        (the.redemption(ether, the.chain.weth, 1, calldata("deposit()")), "ExactCalldataEnforcer"),
        (redeem([context(tokens)], [BATCH_MODE], [batch]), "invalid-call-type"),
        (redeem([context(ether)], [BATCH_MODE], [batch]), "invalid-call-type"),
    ]:
        the.reverts(attempt, reason)
    the.goes_through(the.redemption(tokens, usdc, 0, pay))
    the.goes_through(the.redemption(ether, PAYEE, 1))


def test_each_asset_has_its_own_limits(the):
    dai = {"chain": 1, "address": the.chain.dai.address, "decimals": 18}
    native = {"per_transaction": "0.6 ETH", "daily": "1 ETH", "lifetime": "1.5 ETH"}
    limits, payee = {"DAI": {"daily": 7}, "native": native}, stranger()
    the.start({"tokens": {"DAI": dai}, "limits": limits, "services": {payee: {}}}, daily=5)
    ether, tenth = the.delegation("ETH"), ETHER // 10
    the.next_day()

    for name, token, limit in ("USDC", the.chain.usdc, 5), ("DAI", the.chain.dai, 7):
        the.goes_through(the.transfer(the.delegation(name), payee, limit, token))
        the.reverts(the.transfer(the.delegation(name), payee, 1, token), "amount-exceeded")
    the.reverts(the.redemption(ether, stranger(), 1), "target-address-not-allowed")
    the.reverts(the.redemption(ether, payee, 6 * tenth + 1), "value-too-high")
    the.goes_through(the.redemption(ether, payee, 6 * tenth))
    the.goes_through(the.redemption(ether, payee, 4 * tenth))
    the.reverts(the.redemption(ether, payee, 1), "transfer-amount-exceeded")
    the.next_day()
    the.goes_through(the.redemption(ether, payee, 5 * tenth))
    the.reverts(the.redemption(ether, payee, 1), "allowance-exceeded")
    assert the.chain.w3.eth.get_balance(payee) == 15 * tenth


def test_it_ends_when_the_mandate_does(the):
    ends = max(the.chain.w3.eth.get_block("latest").timestamp, int(time.time())) + 3600
    the.start({"expires": ends}, daily="100 USDC")
    delegation = the.delegation()
    the.jump_to(ends - 60)
    the.goes_through(the.transfer(delegation, PAYEE, 1))
    the.jump_to(ends)
    the.reverts(the.transfer(delegation, PAYEE, 1), "expired-delegation")


def test_the_owners_transactions_stop_and_restart_it(the):
    assert the.start({"limits": {"native": {"daily": 9}}}, daily=9)["ownerTransactions"] == []
    payments = (
        the.transfer(the.delegation(), PAYEE, 1),
        the.redemption(the.delegation("ETH"), PAYEE, 1),
    )

    for step, action in ("pause", "disable"), ("resume", "enable"), ("revoke", "disable"):
        mandate = the.step(step)
        assert [each["isEnabled"] for each in mandate["anchors"]] == [action == "disable"] * 2
        assert the.owner_sends(mandate) == [action] * 2
        for each in payments:
            the.goes_through(each) if action == "enable" else the.reverts(each, DISABLED)
        shown = the.show()
        assert [each["isEnabled"] for each in shown["anchors"]] == [action == "enable"] * 2
        assert shown["ownerTransactions"] == []
    assert balance(the.chain.usdc, the.owner) == FUNDS * USDC - 1


def test_a_new_anchor_does_not_restart_the_lifetime_limit(the):
    the.start(lifetime="100 USDC")
    old = the.delegation()
    the.goes_through(the.transfer(old, PAYEE, 30 * USDC))
    adjusted = the.adjust(limits={"USDC": {"lifetime": "120 USDC"}})
    early = the.signatures(the.draft())
    the.goes_through(the.transfer(old, PAYEE, 20 * USDC))
    the.owner_sends(adjusted)
    with pytest.raises(Exception, match="does not accept the signature"):
        the.draft(early)

    (_, anchor) = the.anchor()["anchors"]

    assert "at most 70 USDC in all, the lifetime limit less 50 USDC" in anchor["onChain"][1]
    the.reverts(the.transfer(old, PAYEE, 1), DISABLED)
    the.goes_through(the.transfer(the.delegation(), PAYEE, 70 * USDC))
    the.reverts(the.transfer(the.delegation(), PAYEE, 1), "allowance-exceeded")
    the.owner_sends(the.adjust(limits={"USDC": {"daily": "5 USDC"}}))
    with pytest.raises(Exception, match="its lifetime limit is used up"):
        the.draft()


def test_only_the_agents_account_can_redeem_so_a_bypass_trips_the_breaker(the):
    the.start(daily="100 USDC")
    root, accomplice = the.delegation(), the.framework.new_spender()
    authority = the.framework.manager.functions.getDelegationHash(root).call()
    passed_on = the.framework.delegation(the.agent, accomplice, authority=authority)
    pay = single(the.chain.usdc, 0, calldata("transfer(address,uint256)", PAYEE, 1))
    redeem = the.framework.manager.functions.redeemDelegations
    with pytest.raises(Exception, match="unauthorized-redeemer"):
        the.chain.send(redeem([context(passed_on, root)], [SINGLE_MODE], [pay]), accomplice)

    the.firewall.carry_out(the.agent, the.payment(1), signer=the.agent.address)
    the.goes_through(the.transfer(root, PAYEE, 1))
    assert "which the firewall never passed" in until(lambda: the.firewall.breakers)[0]["reason"]


def test_the_balance_enforcer_cannot_stand_for_a_per_transaction_limit(framework):
    """It reverts for any payment once the balance is below the limit, so we leave it out."""
    the = Anchored(framework, None, framework.new_spender())

    def payment_under(limit):
        terms = (
            b"\x01" + HexBytes(the.chain.usdc.address) + HexBytes(the.owner) + limit.to_bytes(32)
        )
        caveat = (address_of("ERC20BalanceChangeEnforcer"), terms, b"")
        return the.transfer(framework.delegation(*the.owner_keys, the.agent, caveat), PAYEE, 1)

    the.goes_through(payment_under(FUNDS * USDC))
    the.reverts(payment_under(FUNDS * USDC), "overflow")
