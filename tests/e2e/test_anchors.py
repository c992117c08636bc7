"""Anchoring a mandate, and paying from the owner's account through the firewall."""

import json
import subprocess

import pytest
from eth_account import Account

from firewall.operator.client import OperatorRefused
from tests.e2e.test_console_access import Visitor
from tests.support.anchors import DISABLED, USDC, Anchored
from tests.support.anvil import Anvil, binary
from tests.support.daemon import codes, refused
from tests.support.delegation import Framework, address_of, sign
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
def start(framework, serve):
    """`start(node, **agent's configuration)`."""

    def started(node=None, agent=None, **config):
        agent = agent or framework.new_spender()
        listed = {"accounts": [agent.address], "bare_transactions": "judge"}
        daemon = serve(node or framework.chain, agents={"default": config or listed})
        return Anchored(framework, daemon, agent)

    return started


@pytest.fixture
def the(start):
    return start()


def operator_refused(words):
    return pytest.raises(OperatorRefused, match=words)


def states(mandate):
    return [(each["status"], each["isEnabled"]) for each in mandate["anchors"]]


def test_an_operator_anchors_a_mandate_with_the_command_line_and_cast(the):
    firewall, vendor = the.firewall, stranger()
    terms = {"limits": {"native": {"per_transaction": "1 ETH"}}, "cooldown": "30s"}
    terms["services"] = {vendor: {"daily": "20 USDC"}}
    the.create(terms, per_transaction="10 USDC", daily="100 USDC", lifetime="250 USDC")
    command = ("mandate", "anchor", the.id, "--owner", the.owner)

    lines = [line.strip() for line in firewall.cli(*command).stdout.splitlines()]

    allowed, firewall_only = map(
        lines.index, ("The chain will allow", "Only the firewall enforces")
    )
    assert lines[allowed + 1 : firewall_only] == [
        "only plain transfers of USDC",
        "at most 100 USDC in each day from 00:00 UTC",
        "at most 250 USDC in all",
        f"only to {vendor}",
    ]
    *off_chain, caution, _, typed, _ = lines[firewall_only + 1 :]
    assert off_chain == ["per_transaction of 10 USDC", "each service's own limits", "cooldown"]
    assert "twice the limit" in caution
    assert any(line.startswith("ETH is not anchored: it has no daily") for line in lines)
    assert the.show()["anchors"] == []

    key = the.owner_keys[0].key.to_0x_hex()
    cast = [binary("cast"), "wallet", "sign", "--private-key", key, "--data", typed]
    signature = subprocess.check_output(cast, text=True).strip()
    for _ in range(2):
        stored = json.loads(firewall.cli(*command, "--signature", signature, "--json").stdout)
        assert (states(stored), stored["toSign"]) == ([("current", True)], [])

    (event,) = firewall.operator("events", type="mandate-anchored")
    on_chain = the.framework.manager.functions.getDelegationHash(the.delegation()).call()
    assert (event["mandateId"], event["delegationHash"]) == (the.id, "0x" + on_chain.hex())
    assert signature[2:] not in json.dumps(event) + firewall.log
    assert "is current, and enabled on chain" in firewall.cli("mandate", "show", the.id).stdout

    paused = firewall.cli("mandate", "pause", the.id).stdout.splitlines()
    assert "is still enabled on chain, and the mandate is paused" in paused[-3]
    the.owner_sends({"ownerTransactions": [{"action": "", "transaction": json.loads(paused[-1])}]})
    assert "and disabled on chain" in firewall.cli("mandate", "list").stdout


@pytest.mark.parametrize("holds_its_key", [True, False])
def test_payments_go_out_as_redemptions_and_are_confirmed(
    start, framework, tmp_path, holds_its_key
):
    agent = framework.new_spender()
    the = start(agent=agent, **{} if holds_its_key else keystore_agent(tmp_path, agent))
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


def test_a_smart_account_with_two_signers_can_be_the_owner(the):
    signers = [Account.create(), Account.create()]
    the.owner, the.owner_keys = the.framework.new_multisig(signers), signers
    the.create(daily="100 USDC")
    with operator_refused("does not accept the signature"):
        the.draft([sign(the.draft()["toSign"][0]["typedData"], signers[0])])
    the.anchor()
    assert findings(confirmed(the.firewall, the.agent, the.payment(USDC))) == []
    delegation = the.delegation()

    (wanted,) = (each["transaction"] for each in the.step("pause")["ownerTransactions"])

    assert wanted.keys() == {"from", "chainId", "to", "value", "data"}
    # The account is driven as its EntryPoint drives it, once the signers have agreed.
    account = the.chain.w3.eth.contract(
        the.owner, abi=the.framework.contract("MultiSigDeleGator").abi
    )
    data = account.encode_abi(
        "execute((address,uint256,bytes))", [(wanted["to"], 0, wanted["data"])]
    )
    entry_point = address_of("EntryPoint")
    the.chain.rpc("anvil_impersonateAccount", entry_point)
    the.chain.rpc(
        "anvil_setBalance", entry_point, hex(the.chain.w3.eth.get_balance(entry_point) + ETHER)
    )
    sent = the.chain.rpc(
        "eth_sendTransaction", {"from": entry_point, "to": the.owner, "data": data}
    )
    the.chain.rpc("anvil_stopImpersonatingAccount", entry_point)
    the.chain.w3.eth.wait_for_transaction_receipt(sent, poll_latency=0.01)
    assert states(the.show()) == [("current", False)]
    the.reverts(the.transfer(delegation, stranger(), 1), DISABLED)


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


def test_an_adjusted_mandate_gets_a_new_anchor_only_once_the_old_is_disabled(the):
    the.start(daily="100 USDC")
    assert states(the.adjust(cooldown="0s", limits={"USDC": {"minimum": 1}})) == [("current", True)]
    old = the.delegation()

    adjusted = the.adjust(limits={"USDC": {"daily": "50 USDC"}})

    assert states(adjusted) == [("outdated", True)]
    assert "limits have changed" in adjusted["ownerTransactions"][0]["reason"]
    assert "run `mandate anchor` again" in the.firewall.cli("mandate", "show", the.id).stdout
    drafted = the.draft()
    with operator_refused("would add to the limits"):
        the.draft(the.signatures(drafted))
    assert the.delegation() == old
    assert the.owner_sends(drafted) == ["disable"]
    anchored = the.draft(the.signatures(drafted))
    assert states(anchored) == [("replaced", False), ("current", True)]
    assert anchored["ownerTransactions"] == []
    confirmed(the.firewall, the.agent, the.payment(50 * USDC))

    the.chain.send(the.framework.manager.functions.enableDelegation(old), *the.owner_keys)
    assert "has replaced it" in the.show()["ownerTransactions"][0]["reason"]


def test_a_new_mandate_cannot_add_to_a_revoked_one_that_is_live_on_chain(the):
    the.start(daily="100 USDC")
    revoked = the.step("revoke")["id"]
    with operator_refused("is revoked, so it cannot be anchored"):
        the.draft()
    the.create(daily="100 USDC")
    drafted = the.draft()
    with operator_refused(f"under mandate {revoked}"):
        the.draft(the.signatures(drafted))
    the.owner_sends(drafted)
    assert states(the.anchor()) == [("current", True)]
    assert confirmed(the.firewall, the.agent, the.payment(1))["mandateId"] == the.id


def test_what_was_spent_before_comes_off_the_lifetime_limit(the):
    the.create(lifetime="100 USDC")
    the.chain.fund(the.agent.address)
    confirmed(
        the.firewall, the.agent, payment(the.chain, the.agent, None, 30 * USDC, the.chain.usdc)
    )
    the.anchor()
    confirmed(the.firewall, the.agent, the.payment(70 * USDC))
    the.reverts(the.transfer(the.delegation(), stranger(), 1), "allowance-exceeded")


def test_a_pause_gives_its_transaction_while_the_node_is_down(start, framework, relay_to):
    relay = relay_to(framework.chain)
    the = start(relay)
    the.start(daily="100 USDC")
    relay.close()

    paused = the.step("pause")

    (wanted,) = paused["ownerTransactions"]
    assert (paused["status"], states(paused)) == ("paused", [("current", None)])
    assert "may still be enabled" in wanted["reason"]
    fields = {key: wanted["transaction"][key] for key in ("to", "data")}
    the.chain.send(fields, *the.owner_keys)
    assert framework.manager.functions.disabledDelegations(wanted["delegationHash"]).call()


def test_the_console_says_when_a_revoked_mandate_is_still_live_on_chain(the):
    the.start(daily="100 USDC")
    revoked, visitor = the.step("revoke"), Visitor(the.firewall).sign_in()
    assert b"is still enabled on chain" in visitor.ask(f"pages/mandates/{the.id}")[2]
    the.owner_sends(revoked)
    status, _, page = visitor.ask(f"pages/mandates/{the.id}")
    assert (status, b"still enabled" in page) == (200, False)


def test_unusable_choices_are_refused_and_store_nothing(the):
    the.create(daily="100 USDC")
    typed = the.draft()["toSign"][0]["typedData"]
    for words, choices in [
        ("is not a deployed Delegator account", {"owner": stranger()}),
        ("is not a deployed Delegator account", {"owner": the.chain.usdc.address}),
        ("the agent's own account", {"owner": the.agent.address}),
        ("--owner: must be an address", {"owner": "me"}),
        ("is not default's account", {"account": stranger()}),
        ("chain 5 is not served", {"chain_id": 5}),
        ("a signature must be 0x", {"signatures": ["zz"]}),
        ("does not accept the signature", {"signatures": ["0x"]}),
        ("does not accept the signature", {"signatures": [sign(typed, the.agent)]}),
        ("does not accept", {"signatures": [sign(typed, *the.owner_keys), "0x01"]}),
    ]:
        with operator_refused(words):
            the.draft(**choices)
    assert the.show()["anchors"] == []
    for words, terms, limits in [
        ("could not bound its total", None, {"per_transaction": 5}),
        ("allows no payment", None, {"daily": 0}),
        ("allows no payment", {"services": {}}, {"daily": 5}),
        ("allows nothing on chain 1", {"scope": {"effect": "deny"}}, {"daily": 5}),
        ("not for one of the firewall's agents", {"delegate": "someone"}, {"daily": 5}),
    ]:
        the.create(terms, **limits)
        with operator_refused(words):
            the.draft()


def test_a_missing_enforcer_is_named(the):
    the.create({"services": {stranger(): {}, stranger(): {}}}, daily="100 USDC")
    signatures, inside_the_wrapper = (
        the.signatures(the.draft()),
        address_of("AllowedCalldataEnforcer"),
    )
    code = the.chain.rpc("eth_getCode", inside_the_wrapper, "latest")
    the.chain.rpc("anvil_setCode", inside_the_wrapper, "0x")
    try:
        with operator_refused(f"enforcer {inside_the_wrapper} has no code"):
            the.draft(signatures)
    finally:
        the.chain.rpc("anvil_setCode", inside_the_wrapper, code)


def test_one_native_limit_is_anchored_on_one_chain(framework, serve):
    with Anvil(chain_id=10) as second:
        chains = [{"upstreams": [node.url]} for node in (framework.chain, second)]
        the = Anchored(framework, serve(framework.chain, chains=chains), framework.new_spender())
        the.id = the.firewall.mandate(limits={"native": {"daily": "1 ETH"}})
        with operator_refused("choose one with --chain"):
            the.draft()
        with operator_refused("say with --account"):
            the.draft(account=None, chain_id=1)
        with operator_refused("DelegationManager .* has no code"):
            the.draft(chain_id=10)
        the.draft(the.signatures(the.draft(chain_id=1)), chain_id=1)

        again = the.draft(chain_id=10)

    assert again["toSign"] == []
    assert "it is anchored on chain 1" in again["notAnchored"][0]["reason"]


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
