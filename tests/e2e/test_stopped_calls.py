"""An agent that falls back to a plain send does not get past the operator."""

import time

import pytest

from tests.support.daemon import refused, signed
from tests.support.envelopes import ETHER, payment, payments, stranger
from tests.support.keystores import keystore_agent
from tests.support.mandate_wallet import KEY, Wallet

LONG_ENOUGH_TO_HOLD = 2 * 86_400


@pytest.fixture
def judging(serve, anvil, payer, tmp_path):
    agents = {"default": keystore_agent(tmp_path, payer, bare_transactions="judge")}
    return lambda **config: serve(anvil, agents=agents, **config)


def send_bare(firewall, anvil, payer, call, method="eth_sendTransaction"):
    batch = {"version": "2.0.0", "chainId": hex(anvil.chain_id), "atomicRequired": False}
    rest = {"nonce": 0, "gas": 21_000, "gasPrice": 2 * anvil.w3.eth.gas_price}
    forms = {
        "eth_sendTransaction": call,
        "wallet_sendCalls": batch | {"calls": [call]},
        "eth_sendRawTransaction": signed(payer, call | rest | {"chainId": anvil.chain_id}),
    }
    return firewall.rpc(method, forms[method])


@pytest.mark.parametrize(
    "method", ["wallet_sendCalls", "eth_sendTransaction", "eth_sendRawTransaction"]
)
def test_no_call_of_a_held_or_rejected_envelope_is_judged_bare(judging, anvil, payer, method):
    firewall, paid = judging(), [(stranger(), ETHER), (stranger(), ETHER)]
    slow = payments(anvil, payer, *paid, lasts=LONG_ENOUGH_TO_HOLD)
    held, calls = firewall.validate(slow), slow["content"]["calls"]

    for call in calls:
        with refused("approval-required", anvil):
            send_bare(firewall, anvil, payer, call, method)
    firewall.operator("reject", intent_id=held["intentId"])
    for call in calls:
        with refused("approval-rejected", anvil):
            send_bare(firewall, anvil, payer, call, method)

    assert send_bare(firewall, anvil, payer, calls[0] | {"to": stranger()}, method)


def test_rejecting_an_allowed_envelope_stops_its_call_until_it_would_have_expired(
    judging, anvil, payer
):
    firewall, built = judging(lifetimes={"reserved": "4s"}), payment(anvil, payer)
    (call,) = built["content"]["calls"]
    firewall.operator("reject", intent_id=firewall.validate(built)["intentId"])
    with refused("approval-rejected", anvil):
        send_bare(firewall, anvil, payer, call)
    time.sleep(5)
    assert send_bare(firewall, anvil, payer, call)


def test_a_hold_that_the_agent_cancels_stops_nothing(judging, anvil, payer):
    firewall, slow = judging(), payment(anvil, payer, lasts=LONG_ENOUGH_TO_HOLD)
    firewall.rpc("firewall_cancel", firewall.validate(slow)["intentId"])
    assert send_bare(firewall, anvil, payer, slow["content"]["calls"][0])


def test_mandates_api_does_not_pass_a_stopped_call(serve, anvil, payer, token):
    firewall = serve(anvil, agents={"trader": {"token": KEY, "accounts": [payer.address]}})
    wallet = Wallet(firewall, anvil, payer, token)
    slow = payment(anvil, payer, stranger(), 10**6, token, lasts=LONG_ENOUGH_TO_HOLD)
    held = wallet.node.validate(slow)
    fields = wallet.prepare(calldata=slow["content"]["calls"][0]["data"])

    answers = [wallet.validate(fields)]
    firewall.operator("reject", intent_id=held["intentId"])
    answers.append(wallet.validate(fields))

    assert [(status, answer["allowed"]) for status, answer in answers] == [(422, False)] * 2
