"""Sends that go around the firewall."""

from tests.support.daemon import refused, signed, until
from tests.support.envelopes import payment, stranger
from tests.support.relay import Drop, Raw, rpc_error
from tests.support.watching import polls, protecting


def test_a_bypass_hidden_in_a_reorg_is_seen(serve, anvil, payer):
    firewall = serve(anvil, agents=protecting(payer))
    verdict = firewall.carry_out(payer, payment(anvil, payer))
    other = signed(payer, verdict["transactions"][0]["transaction"] | {"to": stranger()})
    anvil.rpc("anvil_reorg", 1, [[other, 0]])
    until(lambda: firewall.breakers)
    assert firewall.intent(verdict)["failure"]["fields"] == ["to"]


def test_a_bypass_trips_the_breaker_once_until_the_operator_resets_it(
    serve, relay_to, anvil, payer
):
    anvil.send({"to": stranger()}, payer)
    firewall = serve(node := relay_to(anvil), agents=protecting(payer))
    polls(node, 2)
    assert firewall.breakers == []

    mined = anvil.send({"to": stranger(), "value": 1}, payer).transactionHash.to_0x_hex()

    (breaker,) = until(lambda: firewall.breakers)
    assert (breaker["agent"], breaker["code"]) == ("trader", "bypass")
    assert f"nonce 1 of {payer.address}" in breaker["reason"]
    assert mined in breaker["reason"]
    firewall.kill()
    firewall.start()
    with refused("breaker-tripped", anvil) as refusal:
        firewall.validate(payment(anvil, payer))
    assert mined in str(refusal.value)
    assert firewall.cli("breaker", "reset", "trader").returncode == 2
    assert firewall.cli("breaker", "reset", "trader", "--note", "it was me").returncode == 0
    assert firewall.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"
    assert firewall.breakers == []


def test_bypasses_while_the_daemon_is_down_are_found(firewall, anvil, payer):
    firewall.carry_out(payer, payment(anvil, payer))
    firewall.kill()
    anvil.rpc("anvil_mine", 20)
    for _ in range(3):
        anvil.send({"to": stranger()}, payer)
    anvil.rpc("anvil_mine", 40)
    firewall.start()
    assert "nonce 1 of" in until(lambda: firewall.breakers)[0]["reason"]
    firewall.operator("reset", agent="default", note="seen")
    assert firewall.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"
    assert firewall.breakers == []


def test_a_delegation_sponsored_by_someone_else_is_a_bypass(serve, relay_to, anvil, payer):
    firewall = serve(node := relay_to(anvil), agents=protecting(payer))
    polls(node, 2)
    handover = payer.sign_authorization({"chainId": 0, "address": stranger(), "nonce": 0})
    anvil.send({"to": stranger(), "gas": 100_000, "authorizationList": [handover]})
    assert until(lambda: firewall.breakers)[0]["code"] == "bypass"


def test_a_bypass_is_found_on_a_node_with_no_history(serve, relay_to, anvil, payer):
    def pruned(call, forward):
        block = call["params"][1]
        if block.startswith("0x") and int(block, 16) < anvil.w3.eth.block_number:
            return {"error": {"code": -32000, "message": "missing trie node"}}
        return forward()

    firewall = serve(node := relay_to(anvil), agents=protecting(payer))
    polls(node, 2)
    node.faults["eth_getTransactionCount"] = pruned
    anvil.send({"to": stranger()}, payer)
    assert until(lambda: firewall.breakers)[0]["code"] == "bypass"


def test_a_shared_account_can_be_used_by_a_person(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    firewall = serve(node, agents=protecting(payer, shared_accounts=[payer.address]))
    firewall.carry_out(payer, payment(anvil, payer))
    overtaken = firewall.validate(payment(anvil, payer))
    anvil.send({"to": stranger()}, payer)
    assert firewall.ended(overtaken)["failure"]["reason"] == "replaced"
    anvil.send({"to": stranger()}, payer)
    polls(node, 2)
    assert firewall.breakers == []


def test_a_lagging_or_flapping_node_never_trips_the_breaker(serve, relay_to, anvil, payer):
    def raising(error):
        def fault(call, forward):
            raise error

        return fault

    def answering(result):
        return lambda call, forward: {"result": result}

    firewall = serve(node := relay_to(anvil), agents=protecting(payer))
    firewall.carry_out(payer, payment(anvil, payer))
    verdict = firewall.validate(payment(anvil, payer))
    no_index = dict.fromkeys(
        ("eth_getTransactionReceipt", "eth_getTransactionByHash"), answering(None)
    )
    node.faults = no_index
    firewall.send(payer, verdict)
    for faults, rounds in (
        (no_index, 7),
        (no_index | {"eth_getBlockByNumber": answering(None)}, 2),
        (no_index | {"eth_blockNumber": answering("0x0")}, 2),
        (no_index | {"eth_getTransactionCount": answering("0x0")}, 2),
        (no_index | {"eth_getTransactionCount": answering("0x63")}, 2),
        (no_index | {"eth_getTransactionCount": answering({"not": "a number"})}, 1),
        (no_index | {"eth_getTransactionCount": rpc_error(-32000, "header not found")}, 1),
        ({"eth_getTransactionReceipt": answering({"status": "0x1"})}, 1),
        ({"eth_getTransactionReceipt": raising(Raw(502, b"<html>"))}, 1),
        ({"eth_getTransactionReceipt": raising(Drop())}, 1),
    ):
        node.faults = faults
        polls(node, rounds + 1)
    assert (firewall.intent(verdict)["status"], firewall.breakers) == ("broadcasted", [])
    node.faults = {}
    assert (firewall.ended(verdict)["status"], firewall.breakers) == ("confirmed", [])


def test_a_transaction_that_cannot_be_looked_up_hides_no_bypass(serve, relay_to, anvil, payer):
    other = anvil.accounts[2]
    firewall = serve(
        node := relay_to(anvil), agents={"t": {"accounts": [payer.address, other.address]}}
    )
    polls(node, 2)
    node.faults["eth_getTransactionByHash"] = rpc_error(
        -32000, "transaction indexing is in progress"
    )
    node.faults["eth_getBlockByNumber"] = lambda call, forward: (
        {"result": {}} if call["params"] == ["0x1", True] else forward()
    )
    firewall.send(payer, firewall.validate(payment(anvil, payer)))
    anvil.send({"to": stranger()}, other)
    assert other.address in until(lambda: firewall.breakers)[0]["reason"]
