"""After the send: receipts, replacements and reorgs."""

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import refused, signed, until
from tests.support.envelopes import ETHER, approval, call, envelope, movement, payment, stranger
from tests.support.relay import rpc_error
from tests.support.watching import polls, protecting

GWEI = 10**9


def events(firewall, verdict):
    return [e["type"] for e in firewall.operator("intent", intent_id=verdict["intentId"])["events"]]


def around(anvil, account, verdict, **changes):
    """Sends straight to the node."""
    transaction = verdict["transactions"][0]["transaction"] | changes
    return anvil.rpc("eth_sendRawTransaction", signed(account, transaction))


def test_confirmation_waits_for_the_set_depth(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    firewall = serve(node, chains=[{"upstreams": [node.url], "confirmations": 3}])
    verdict = firewall.validate(payment(anvil, payer))
    sent = firewall.send(payer, verdict)
    anvil.rpc("anvil_mine", 1)
    polls(node, 2)
    assert firewall.intent(verdict)["status"] == "broadcasted"

    anvil.rpc("anvil_mine", 1)

    ended, receipt = firewall.ended(verdict), anvil.w3.eth.get_transaction_receipt(sent)
    assert ended["status"] == "confirmed"
    assert ended["receipts"][0]["fee"] == str(21_000 * receipt.effectiveGasPrice)
    assert events(firewall, verdict) == ["decision", "released", "mined", "intent-confirmed"]


def test_a_revert_fails_the_intent_and_voids_the_rest_of_its_batch(firewall, anvil, payer, token):
    payee, other = stranger(), anvil.accounts[2]
    anvil.send(token.functions.mint(other.address, 5))
    anvil.send(token.functions.approve(payer.address, 5), other)
    calls = [call(token.functions.transferFrom(other.address, payee, 5)), call(payee, value=1)]
    declared = [movement(token, other, payee, 5), movement("native", payer, payee, 1)]
    verdict = firewall.validate(envelope(anvil, payer, calls, declared))
    anvil.send(token.functions.approve(payer.address, 0), other)

    firewall.send(payer, verdict)

    assert firewall.ended(verdict)["failure"]["reason"] == "reverted"
    with refused("no-intent", anvil):
        firewall.send(payer, verdict, 1)
    assert firewall.breakers == []


@pytest.mark.parametrize(
    "change", [{"to": "0x" + "11" * 20}, {"value": 2 * ETHER}, {"data": "0x01"}, {"gas": 110_001}]
)
def test_a_mined_transaction_that_differs_trips_the_breaker(firewall, anvil, payer, change):
    verdict = firewall.validate(payment(anvil, payer), transactions=[{"gas": 100_000}])
    mined = around(anvil, payer, verdict, **change)

    failure = firewall.ended(verdict)["failure"]

    assert (failure["reason"], failure["fields"]) == ("envelope_mismatch", list(change))
    assert failure["txHash"] == mined
    assert [breaker["code"] for breaker in firewall.breakers] == ["envelope_mismatch"]


def test_a_validated_transaction_sent_elsewhere_may_have_a_tenth_more_gas(serve, anvil, payer):
    firewall = serve(anvil, agents=protecting(payer))
    verdict = firewall.validate(payment(anvil, payer), transactions=[{"gas": 100_000}])
    mined = around(anvil, payer, verdict, gas=110_000)
    ended = firewall.ended(verdict)
    assert (ended["status"], ended["txHashes"], firewall.breakers) == ("confirmed", [mined], [])


def test_a_fee_bump_is_one_intent_with_two_hashes(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    honest = payment(anvil, payer, payee := stranger())
    first = firewall.send(payer, firewall.validate(honest))
    dearer = {"maxFeePerGas": 6 * GWEI, "maxPriorityFeePerGas": 3 * GWEI}
    bumped = firewall.validate(honest, transactions=[dearer])
    second = firewall.send(payer, bumped)
    anvil.rpc("anvil_mine", 1)

    ended = firewall.ended(bumped)

    assert (ended["status"], ended["txHashes"]) == ("confirmed", [first, second])
    assert [receipt["hash"] for receipt in ended["receipts"]] == [second]
    assert anvil.w3.eth.get_balance(payee) == ETHER


def test_the_first_of_two_may_be_the_one_that_is_mined(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    honest = payment(anvil, payer)
    first = firewall.send(payer, firewall.validate(honest))
    bumped = firewall.validate(honest, transactions=[{"maxFeePerGas": 6 * GWEI}])
    anvil.rpc("anvil_mine", 1)
    assert firewall.ended(bumped)["receipts"][0]["hash"] == first
    with refused("no-intent", anvil):
        firewall.send(payer, bumped)


@pytest.mark.parametrize(("shared", "reason"), [(False, "envelope_mismatch"), (True, "replaced")])
def test_a_nonce_replaced_from_outside(serve, anvil, payer, shared, reason):
    firewall = serve(anvil, agents=protecting(payer, shared_accounts=[payer.address] * shared))
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(payment(anvil, payer))
    firewall.send(payer, verdict)
    around(
        anvil, payer, verdict, to=stranger(), maxFeePerGas=9 * GWEI, maxPriorityFeePerGas=5 * GWEI
    )
    anvil.rpc("anvil_mine", 1)
    assert firewall.ended(verdict)["failure"]["reason"] == reason
    assert len(firewall.breakers) == (not shared)


def test_a_reorg_reopens_the_intent_until_it_is_mined_again(serve, anvil, payer):
    firewall = serve(anvil, agents=protecting(payer))
    verdict = firewall.carry_out(payer, payment(anvil, payer))

    anvil.rpc("anvil_reorg", 1, [])

    until(lambda: firewall.intent(verdict)["status"] == "broadcasted")
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["receipts"][0]["blockNumber"] == 2
    assert "reorg" in events(firewall, verdict)
    assert firewall.breakers == []


def test_a_pool_that_is_hidden_is_not_taken_for_a_drop(serve, relay_to, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    node = relay_to(anvil)
    node.faults["eth_getTransactionByHash"] = lambda *_: {"result": None}
    firewall = serve(node)
    verdict = firewall.validate(payment(anvil, payer))
    firewall.send(payer, verdict)
    until(lambda: node.count("eth_getTransactionByHash") >= 3)
    polls(node, 1)
    assert "dropped" not in events(firewall, verdict)


def test_a_send_does_not_park_behind_a_nonce_that_was_dropped(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    sent = firewall.send(payer, firewall.validate(payment(anvil, payer)))
    second = firewall.validate(payment(anvil, payer))
    anvil.rpc("anvil_dropTransaction", sent)
    firewall.kill()
    firewall.start()
    with refused("nonce-gap", anvil):
        firewall.send(payer, second)


def test_a_watcher_that_is_held_up_says_so_once(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    node.faults["eth_getTransactionCount"] = rpc_error(-32000, "missing trie node")
    firewall = serve(node, agents=protecting(payer))
    until(lambda: "is held up" in firewall.log)
    polls(node, 1)
    node.faults = {}
    until(lambda: "works again" in firewall.log)
    assert firewall.log.count("missing trie node") == 1


def test_a_dropped_transaction_gives_up_its_nonce_but_not_its_intent(serve, relay_to, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    firewall = serve(node := relay_to(anvil))
    verdict = firewall.validate(payment(anvil, payer))
    sent = firewall.send(payer, verdict)
    polls(node, 2)
    anvil.rpc("anvil_dropTransaction", sent)
    until(lambda: "dropped" in events(firewall, verdict))
    assert firewall.intent(verdict)["status"] == "broadcasted"
    assert (
        firewall.validate(payment(anvil, payer))["transactions"][0]["transaction"]["nonce"] == "0x0"
    )


def test_a_transaction_pending_past_its_envelope_raises_one_alert(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(payment(anvil, payer, lasts=3))
    firewall.send(payer, verdict)
    until(lambda: "overdue" in events(firewall, verdict))
    firewall.kill()
    firewall.start()
    assert firewall.intent(verdict)["status"] == "broadcasted"
    anvil.rpc("anvil_mine", 1)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert events(firewall, verdict).count("overdue") == 1


def test_an_outcome_that_changed_after_simulation_trips_the_breaker(firewall, anvil, payer, token):
    drainer = deploy(anvil, "Drainer", token.address)
    firewall.carry_out(payer, approval(anvil, payer, token, drainer, 500))
    verdict = firewall.validate(
        envelope(anvil, payer, [call(drainer.functions.claim())]), transactions=[{"gas": 200_000}]
    )
    anvil.send(drainer.functions.setArmed(True))

    firewall.send(payer, verdict)

    failure = firewall.ended(verdict)["failure"]
    assert (failure["reason"], failure["fields"]) == ("envelope_mismatch", ["movements"])
    assert f"500 base units of {token.address}" in firewall.breakers[0]["reason"]


def test_an_idle_poll_costs_the_same_after_many_payments(serve, relay_to, anvil, payer):
    def calls_in_a_poll():
        polls(node, 3)
        methods = [call["method"] for call in node.calls]
        marks = [index for index, method in enumerate(methods) if method == "eth_blockNumber"]
        return sorted(methods[marks[-2] : marks[-1]])

    firewall = serve(node := relay_to(anvil), agents=protecting(payer))
    firewall.carry_out(payer, payment(anvil, payer))
    at_first = calls_in_a_poll()
    for _ in range(20):
        firewall.send(payer, verdict := firewall.validate(payment(anvil, payer)))
    firewall.ended(verdict)
    assert calls_in_a_poll() == at_first
    assert len(at_first) == 4


def test_the_breaker_for_all_stops_every_agent_but_no_read(serve, anvil, payer):
    firewall = serve(anvil, agents={"one": {"token": "t1"}, "two": {"token": "t2"}})
    one, two = firewall.agent("t1"), firewall.agent("t2")
    verdict = one.validate(payment(anvil, payer))
    firewall.cli("breaker", "trip", "two")
    with refused("breaker-tripped"):
        two.validate(payment(anvil, anvil.accounts[2]))
    assert one.validate(payment(anvil, payer))["decision"] == "allow"

    firewall.cli("breaker", "trip", "--all", "--note", "key rotation")

    with refused("breaker-tripped", anvil) as refusal:
        one.send(payer, verdict)
    assert "key rotation" in str(refusal.value)
    assert one.rpc("eth_chainId") == hex(anvil.chain_id)
    assert firewall.cli("breaker", "reset", "one", "--note", "x").returncode == 1
    firewall.cli("breaker", "reset", "--all", "--note", "rotated")
    one.send(payer, verdict)
    assert [breaker["agent"] for breaker in firewall.breakers] == ["two"]


def test_an_intent_on_a_nonce_that_a_lagging_node_gave_again_is_ended(
    serve, relay_to, anvil, payer
):
    def behind(call, forward):
        return {"result": "0x0"} if call["params"][1] in ("latest", "pending") else forward()

    firewall = serve(node := relay_to(anvil), poll_interval="3s")
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    firewall.carry_out(payer, payment(anvil, payer))
    node.faults["eth_getTransactionCount"] = behind
    verdict = firewall.validate(payment(anvil, payer))
    with pytest.raises(Exception, match=r"nonce too low|no-intent"):
        firewall.send(payer, verdict)
    assert firewall.ended(verdict)["failure"]["reason"] == "replaced"
    assert (firewall.spent(), firewall.breakers) == ((ETHER, 0), [])
