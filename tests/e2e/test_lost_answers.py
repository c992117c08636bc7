"""What the firewall concludes when a node's answer is lost, or an agent's report is made up."""

import time

import pytest

from tests.support.daemon import Refused, http, refused, request, until
from tests.support.envelopes import ETHER, payment, stranger, token_terms
from tests.support.keystores import keystore_agent
from tests.support.mandate_wallet import KEY, Wallet
from tests.support.relay import Drop, rpc_error

MADE_UP = "0x" + "11" * 32


@pytest.mark.parametrize("is_mined", [True, False])
def test_a_send_whose_first_answer_is_lost_gives_its_hash(
    serve, relay_to, anvil, payer, tmp_path, is_mined
):
    def lose(call, forward):
        forward()
        until(lambda: not is_mined or anvil.w3.eth.get_balance(payee))
        raise Drop

    node, payee = relay_to(anvil), stranger()
    firewall = serve(
        node,
        chains=[{"upstreams": [node.url, anvil.url]}],
        agents={"default": keystore_agent(tmp_path, payer, bare_transactions="judge")},
    )
    anvil.rpc("evm_setAutomine", is_mined)
    node.faults["eth_sendRawTransaction"] = lose
    asked = {"from": payer.address, "to": payee, "value": hex(ETHER)}

    sent = firewall.rpc("eth_sendTransaction", asked)

    anvil.rpc("anvil_mine", 1)
    assert node.count("eth_sendRawTransaction") >= 1
    assert anvil.w3.eth.get_transaction_receipt(sent).to == payee
    assert anvil.w3.eth.get_balance(payee) == ETHER


@pytest.fixture
def unprovable(serve, relay_to, anvil, payer):
    """A refused send whose nonce is used elsewhere, further back than the node remembers."""

    def pruned(call, forward):
        block = call["params"][1]
        if block.startswith("0x") and int(block, 16) < anvil.w3.eth.block_number - 8:
            return {"error": {"code": -32000, "message": "missing trie node"}}
        return forward()

    node = relay_to(anvil)
    node.faults["eth_getTransactionCount"] = pruned
    node.faults["eth_sendRawTransaction"] = rpc_error(-32000, "transaction underpriced")
    firewall = serve(node, agents={"default": {"accounts": [payer.address]}})
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    verdict = firewall.validate(payment(anvil, payer, amount=ETHER))
    with pytest.raises(Refused, match="underpriced"):
        firewall.send(payer, verdict)
    firewall.kill()
    anvil.send({"to": stranger()}, payer)
    anvil.rpc("anvil_mine", 20)
    return firewall, node, verdict


def test_a_send_whose_nonce_cannot_be_traced_ends_charged_and_unblamed(unprovable):
    firewall, _, verdict = unprovable
    firewall.start()
    assert "cannot show by what" in firewall.ended(verdict)["failure"]["detail"]
    assert (firewall.spent(), firewall.breakers) == ((ETHER, 0), [])
    assert "overdue" in firewall.cli("audit", "list").stdout


def test_a_nonce_that_stays_open_hides_no_later_bypass(unprovable, anvil, payer):
    firewall, node, verdict = unprovable
    node.faults["eth_getTransactionReceipt"] = lambda call, forward: (
        forward() if forward()["result"] else {"error": {"code": -32000, "message": "indexing"}}
    )
    firewall.start()
    anvil.send({"to": stranger()}, payer)
    assert until(lambda: firewall.breakers)[0]["code"] == "bypass"
    assert firewall.intent(verdict)["status"] == "broadcasted"


def test_signing_a_far_nonce_leaves_bypass_detection_on(serve, anvil, payer, tmp_path):
    agents = {"default": keystore_agent(tmp_path, payer, bare_transactions="judge")}
    firewall = serve(anvil, agents=agents)
    asked = {"from": payer.address, "to": stranger(), "value": "0x1", "nonce": hex(10**6)}
    firewall.rpc("eth_signTransaction", asked)
    firewall.carry_out(payer, payment(anvil, payer))
    anvil.send({"to": stranger()}, payer)
    assert until(lambda: firewall.breakers)[0]["code"] == "bypass"


def test_an_envelope_cannot_be_reported_and_so_can_still_be_rejected(firewall, anvil, payer):
    intent_id = firewall.validate(payment(anvil, payer))["intentId"]
    assert http(f"{firewall.url}/api/intents/{intent_id}/events", {"txHash": MADE_UP})[0] == 409
    assert firewall.operator("reject", intent_id=intent_id)["status"] == "rejected"


@pytest.mark.parametrize("is_held", [False, True])
def test_a_report_buys_no_time_at_the_gate(serve, anvil, payer, token, is_held):
    agents = {"trader": {"token": KEY, "accounts": [payer.address]}}
    firewall = serve(anvil, agents=agents, lifetimes={"approved": "3s", "reserved": "3s"})
    wallet = Wallet(firewall, anvil, payer, token)
    terms = token_terms(anvil, token, hold_above="0.5 USDC" if is_held else "5 USDC")
    firewall.mandate(agent="trader", **terms)
    fields = wallet.prepare()
    answer = wallet.validate(fields)[1]
    if is_held:
        firewall.operator("approve", intent_id=answer["intentId"])
    assert wallet.report(answer, MADE_UP)[0] == 200
    time.sleep(4.1)
    if is_held:
        assert wallet.validate(fields)[1]["intentId"] == answer["intentId"]
    with refused("expired", anvil):
        wallet.node.rpc("eth_sendRawTransaction", wallet.sign(fields))


@pytest.mark.parametrize("method", ["eth_sendTransaction", "wallet_sendCalls"])
def test_a_time_out_in_the_node_is_not_reported_as_unsent(
    serve, relay_to, anvil, payer, tmp_path, method
):
    node, late, payee = relay_to(anvil), [], stranger()
    agents = {"default": keystore_agent(tmp_path, payer, bare_transactions="judge")}
    firewall = serve(node, agents=agents)

    def time_out(call, forward):
        late.append(forward)
        return {"error": {"code": -32002, "message": "request timed out"}}

    node.faults["eth_sendRawTransaction"] = time_out
    asked = {"to": payee, "value": hex(ETHER)}
    if method == "eth_sendTransaction":
        with refused("node-unavailable") as refusal:
            firewall.rpc(method, asked)
        assert refusal.value.verdict["nonce"] == "0x0"
        assert refusal.value.verdict["txHash"] == late[0]()["result"]
    else:
        batch = {"version": "2.0.0", "id": "once", "chainId": hex(anvil.chain_id)}
        batch |= {"atomicRequired": False, "calls": [asked]}
        assert firewall.rpc(method, batch)["id"] == "once"
        late[0]()
        assert firewall.post(request(method, batch))["error"]["code"] == 5720
    until(lambda: anvil.w3.eth.get_balance(payee) == ETHER)


def test_no_fallback_gets_a_send_after_its_envelope_has_expired(serve, relay_to, anvil, payer):
    silent, fallback = relay_to(anvil), relay_to(anvil)
    soon = payment(anvil, payer, lasts=6)

    def outlast(call, forward):
        until(lambda: time.time() > soon["content"]["validity"]["notAfter"] + 1)
        raise Drop

    silent.faults["eth_sendRawTransaction"] = outlast
    firewall = serve(silent, chains=[{"upstreams": [silent.url, fallback.url]}])
    verdict = firewall.validate(soon)
    with refused("node-unavailable"):
        firewall.send(payer, verdict)
    assert fallback.count("eth_sendRawTransaction") == 0


@pytest.mark.parametrize("has_fallback", [True, False])
@pytest.mark.parametrize("is_keyless", [True, False])
def test_a_rejected_second_try_does_not_hide_the_first(
    serve, relay_to, anvil, payer, tmp_path, has_fallback, is_keyless
):
    node, fallback, late = relay_to(anvil), relay_to(anvil), []
    is_full = rpc_error(-32000, "txpool is full")

    def lose(call, forward):
        if late and not has_fallback:
            return is_full(call, forward)
        late.append(forward)
        raise Drop

    node.keeps_alive = not has_fallback
    node.faults["eth_sendRawTransaction"] = lose
    fallback.faults["eth_sendRawTransaction"] = is_full
    upstreams = [node.url, fallback.url] if has_fallback else [node.url]
    agents = {"default": keystore_agent(tmp_path, payer, bare_transactions="judge")}
    firewall = serve(node, chains=[{"upstreams": upstreams}], agents=agents)

    with refused("node-unavailable") as refusal:
        if is_keyless:
            firewall.rpc("eth_sendTransaction", {"to": stranger(), "value": hex(ETHER)})
        else:
            firewall.send(payer, firewall.validate(payment(anvil, payer)))

    assert "txpool is full" in str(refusal.value)
    assert refusal.value.verdict.get("nonce") == ("0x0" if is_keyless else None)
    assert refusal.value.verdict["txHash"] == late[0]()["result"]
