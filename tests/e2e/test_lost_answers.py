"""What the firewall concludes when a node's answer is lost, or an agent's report is made up."""

import pytest

from tests.support.daemon import until
from tests.support.envelopes import ETHER, stranger
from tests.support.keystores import keystore_agent
from tests.support.relay import Drop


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
