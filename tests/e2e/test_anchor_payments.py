"""An agent pays from the owner's account through the firewall, under an anchored mandate."""

import pytest

from tests.support.anchors import USDC, Anchored, anchored
from tests.support.daemon import codes, refused
from tests.support.delegation import Framework
from tests.support.envelopes import (
    ETHER,
    approval,
    call,
    calldata,
    envelope,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
)
from tests.support.flows import balance, confirmed, findings, held, send_bare, settled
from tests.support.genesis import FUNDS
from tests.support.keystores import keystore_agent


@pytest.fixture(scope="module")
def framework(world):
    return Framework(world)


@pytest.fixture
def the(framework, serve):
    return anchored(framework, serve)


@pytest.mark.parametrize("holds_its_key", [True, False])
def test_payments_go_out_as_redemptions_and_are_confirmed(
    serve, framework, tmp_path, holds_its_key
):
    agent = framework.new_spender()
    the = anchored(
        framework, serve, agent=agent, **{} if holds_its_key else keystore_agent(tmp_path, agent)
    )
    firewall, world, payees = the.firewall, the.chain, [stranger(), stranger()]
    terms = {"limits": {"native": {"daily": "1 ETH"}}, "services": {to: {} for to in payees}}
    terms["scope"] = {"actions": ["wallet.token.transfer"]}
    the.start(terms, daily="100 USDC", monthly="200 USDC", lifetime="300 USDC")
    firewall.kill()
    firewall.start()
    parts = [the.payment(30 * USDC, to) for to in payees] + [
        the.payment(ETHER, payees[1], "native")
    ]
    calls = [part["content"]["calls"][0] for part in parts]
    declared = [part["content"]["metadata"]["tokenMovements"][0] for part in parts]

    for built in the.payment(40 * USDC, payees[0]), envelope(world, the.owner, calls, declared):
        if holds_its_key:
            ended = confirmed(firewall, agent, built)
        else:
            ended = settled(firewall, firewall.rpc("firewall_send", built))
        (sent,) = (each["transaction"] for each in ended["transactions"])
        assert (sent["from"], sent["to"]) == (agent.address, framework.manager.address)
        assert (ended["effects"], ended["mandateId"], findings(ended)) == ("understood", the.id, [])
        assert ended["simulation"]["status"] == "succeeded"

    assert [balance(world.usdc, each) for each in payees] == [70 * USDC, 30 * USDC]
    assert balance(world.usdc, the.owner) == (FUNDS - 100) * USDC
    assert world.w3.eth.get_balance(payees[1]) == ETHER
    spent = {each["asset"]: each["daily"]["settled"] for each in the.show()["budgets"]}
    assert spent == {"USDC": str(100 * USDC), "ETH": str(ETHER)}
    with refused("daily-limit", world) as refusal:
        firewall.validate(the.payment(1, payees[0]))
    assert "simulation-reverted" in codes(refusal.value.verdict)


def test_what_the_delegation_cannot_carry_is_refused_with_the_reason(the):
    firewall, world, vendor = the.firewall, the.chain, stranger()
    the.create({"services": {vendor: {}}}, per_transaction="10 USDC", daily="100 USDC")
    with refused("carrier-required", world):
        firewall.validate(payment(world, stranger(), vendor, 1, world.usdc))
    the.anchor()
    pay, declared = (
        calldata("transfer(address,uint256)", vendor, 1),
        [movement(world.usdc, the.owner, vendor, 1)],
    )

    for code, built in [
        ("service-not-allowed", the.payment(1)),
        ("asset-not-allowed", the.payment(1, vendor, world.dai)),
        ("asset-not-allowed", the.payment(1, vendor, "native")),
        ("per-transaction-limit", the.payment(10 * USDC + 1, vendor)),
        ("no-matching-mandate", approval(world, the.owner, world.usdc, vendor, 1)),
        (
            "no-matching-mandate",
            envelope(world, the.owner, [call(world.usdc, pay + "00")], declared),
        ),
        ("no-matching-mandate", envelope(world, the.owner, [call(world.usdc, pay, 1)], declared)),
        ("malformed-calldata", envelope(world, the.owner, [call(world.usdc, pay[:-2])], declared)),
        ("movement-mismatch", envelope(world, the.owner, [call(world.usdc, pay)], [])),
    ]:
        with refused(code, world):
            firewall.validate(built)


def test_a_pause_stops_the_firewall_before_the_owner_acts_and_a_resume_waits_for_them(the):
    the.start(daily="100 USDC")
    firewall, early = the.firewall, the.firewall.validate(the.payment(1))
    paused = the.step("pause")
    with refused("mandate-paused", the.chain):
        firewall.send(the.agent, early)
    assert firewall.rpc("firewall_getBudget")["mandates"][0]["delegations"] == []
    firewall.rpc("firewall_cancel", early["intentId"])
    the.owner_sends(paused)
    with refused("mandate-paused", the.chain):
        firewall.validate(the.payment(1))

    resumed = the.step("resume")
    with refused("simulation-reverted", the.chain) as refusal:
        firewall.validate(the.payment(1))
    assert "the delegation is disabled" in str(refusal.value)
    the.owner_sends(resumed)
    confirmed(firewall, the.agent, the.payment(1))


def test_a_redemption_is_charged_to_its_own_mandate_whoever_built_it(the):
    firewall, world, payee = the.firewall, the.chain, stranger()
    older = firewall.mandate(**token_terms(world, world.usdc, daily="1000 USDC"))
    the.start(per_transaction="10 USDC", daily="100 USDC")

    def own(amount):
        return call(the.transfer(the.delegation(), payee, amount))

    assert confirmed(firewall, the.agent, the.payment(USDC))["mandateId"] == the.id
    brought = confirmed(firewall, the.agent, the.payment(2, payee), transactions=[own(2)])
    bare = settled(firewall, send_bare(firewall, world, the.agent, own(3)))
    assert (brought["mandateId"], bare["mandateId"]) == (the.id, the.id)
    with refused("per-transaction-limit", world):
        send_bare(firewall, world, the.agent, own(11 * USDC))
    with refused("movement-mismatch", world) as refusal:
        firewall.validate(the.payment(2, payee), transactions=[own(3)])
    assert "carrier-mismatch" in codes(refusal.value.verdict)
    assert firewall.operator("mandate", mandate_id=older)["budgets"][0]["daily"]["settled"] == "0"

    firewall.mandate(scope={"effect": "deny", "resources": [f"**/to:{payee}"]})
    with refused("no-matching-mandate", world):
        firewall.validate(the.payment(1, payee))


def test_two_mandates_delegations_cannot_be_charged_to_one_of_them(the):
    redemptions, declared, payee = [], [], stranger()
    for each in the, Anchored(the.framework, the.firewall, the.agent):
        each.start(daily="100 USDC")
        redemptions.append(call(each.transfer(each.delegation(), payee, 1)))
        declared.append(movement(the.chain.usdc, each.owner, payee, 1))
    with refused("no-matching-mandate", the.chain):
        the.firewall.validate(envelope(the.chain, the.agent, redemptions, declared))


def test_another_agent_on_the_same_key_cannot_use_the_anchor(framework, serve):
    agent = framework.new_spender()
    account, token = {"accounts": [agent.address], "bare_transactions": "judge"}, "t" * 32
    firewall = serve(
        framework.chain, agents={"default": account, "other": account | {"token": token}}
    )
    the = Anchored(framework, firewall, agent)
    the.start(daily="100 USDC")
    with refused("asset-not-allowed"):
        firewall.agent(token).validate(the.payment(1))
    with refused("no-matching-mandate"):
        redemption = call(the.transfer(the.delegation(), stranger(), 1))
        send_bare(firewall.agent(token), the.chain, agent, redemption)


def test_an_agent_cannot_sign_or_enable_a_delegation_unseen(the):
    firewall, world, manager = the.firewall, the.chain, the.framework.manager
    the.create(daily="100 USDC")
    typed = the.draft()["toSign"][0]["typedData"]
    typed["message"] |= {"delegator": the.agent.address, "delegate": stranger(), "caveats": []}
    verdict = firewall.validate(signature_envelope(world, the.agent, typed))
    assert verdict["decision"] == "hold"
    assert {"effects-unknown", "account-takeover"} <= set(codes(verdict))

    own = the.framework.delegation(the.agent, the.framework.new_spender())
    disable, enable = manager.functions.disableDelegation, manager.functions.enableDelegation
    confirmed(firewall, the.agent, envelope(world, the.agent, [call(disable(own))]))
    held(firewall.validate(envelope(world, the.agent, [call(enable(own))])), "account-takeover")
