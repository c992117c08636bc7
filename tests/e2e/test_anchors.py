"""The operator and the owner anchor a mandate, change it and end it."""

import json
import subprocess

import pytest
from eth_account import Account

from firewall.operator.client import OperatorRefused
from tests.support.anchors import DISABLED, USDC, Anchored, anchored
from tests.support.anvil import Anvil, binary
from tests.support.delegation import Framework, address_of, sign
from tests.support.envelopes import (
    ETHER,
    payment,
    stranger,
)
from tests.support.flows import confirmed, findings
from tests.support.visitor import Visitor


@pytest.fixture(scope="module")
def framework(world):
    return Framework(world)


@pytest.fixture
def the(framework, serve):
    return anchored(framework, serve)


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
    renewed = the.draft(the.signatures(drafted))
    assert states(renewed) == [("replaced", False), ("current", True)]
    assert renewed["ownerTransactions"] == []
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


def test_a_pause_gives_its_transaction_while_the_node_is_down(serve, framework, relay_to):
    relay = relay_to(framework.chain)
    the = anchored(framework, serve, relay)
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
