"""Taking back an intent that is unsent or pending."""

import time
from contextlib import nullcontext

import pytest

from envelope_firewall import Client
from tests.support.daemon import Refused, refused, signed
from tests.support.envelopes import ETHER, payment, payments, stranger
from tests.support.keystores import keystore_agent


def transactions(verdict):
    return [each["transaction"] for each in verdict["transactions"]]


def nonces(verdict):
    return [int(each["nonce"], 16) for each in transactions(verdict)]


def pending(firewall, anvil, payer, built):
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(built)
    for position in range(len(verdict["transactions"])):
        firewall.send(payer, verdict, position)
    return verdict


def test_cancelling_releases_an_unsent_intent(firewall, anvil, payer):
    verdict = firewall.validate(payment(anvil, payer))
    cancelled = firewall.rpc("firewall_cancel", verdict["intentId"])
    assert (cancelled["status"], cancelled["failure"]["reason"]) == ("failed", "cancelled")
    successor = firewall.validate(payment(anvil, payer))
    assert nonces(successor) == [0]
    with refused("no-intent", anvil):
        firewall.send(payer, verdict)
    firewall.send(payer, successor)
    firewall.ended(successor)
    with refused("wrong-status"):
        firewall.rpc("firewall_cancel", successor["intentId"])


def test_a_pending_transaction_is_cancelled_by_a_validated_self_send(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(honest := payment(anvil, payer, payee := stranger()))
    firewall.send(payer, verdict)

    cancel = firewall.rpc("firewall_cancel", verdict["intentId"])
    firewall.send(payer, cancel)
    anvil.rpc("anvil_mine", 1)

    self_send = cancel["transactions"][0]["transaction"]
    assert [self_send[key] for key in ("to", "value", "nonce")] == [payer.address, "0x0", "0x0"]
    assert firewall.ended(cancel)["status"] == "confirmed"
    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"
    assert (anvil.w3.eth.get_balance(payee), firewall.breakers) == (0, [])
    with refused("replayed-envelope"):
        firewall.validate(honest)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_every_pending_transaction_of_a_batch_is_replaced(firewall, anvil, payer, order):
    paid = [(stranger(), ETHER), (stranger(), ETHER)]
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    verdict = pending(firewall, anvil, payer, payments(anvil, payer, *paid))

    cancel = firewall.rpc("firewall_cancel", verdict["intentId"])
    for position in order:
        firewall.send(payer, cancel, position)
    anvil.rpc("anvil_mine", 1)

    assert nonces(cancel) == [0, 1]
    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"
    assert [anvil.w3.eth.get_balance(to) for to, _ in paid] == [0, 0]
    assert (firewall.spent(), firewall.breakers) == ((0, 0), [])


def test_a_tripped_breaker_lets_only_the_cancellation_out(firewall, anvil, payer):
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    firewall.cli("breaker", "trip", "default")

    cancel = firewall.rpc("firewall_cancel", verdict["intentId"])
    with refused("breaker-tripped", anvil):
        firewall.send(payer, cancel, value="0x1")
    with refused("breaker-tripped", anvil):
        firewall.send(payer, verdict)
    firewall.send(payer, cancel)
    anvil.rpc("anvil_mine", 1)

    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"


def test_cancelling_again_raises_the_price_only_with_the_market(firewall, anvil, payer):
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    first = firewall.rpc("firewall_cancel", verdict["intentId"])
    firewall.send(payer, first)
    for again in (verdict, first):
        repeated = firewall.rpc("firewall_cancel", again["intentId"])
        assert transactions(repeated) == transactions(first)

    market = 2 * int(transactions(first)[0]["maxFeePerGas"], 16)
    anvil.rpc("anvil_setNextBlockBaseFeePerGas", hex(market))
    dearer = firewall.rpc("firewall_cancel", verdict["intentId"])
    firewall.send(payer, dearer)
    anvil.rpc("anvil_mine", 1)

    assert int(transactions(dearer)[0]["maxFeePerGas"], 16) >= market
    assert firewall.ended(dearer)["status"] == "confirmed"


def test_a_cancellation_at_the_agents_own_price_has_no_exemption(serve, anvil, payer, tmp_path):
    firewall = serve(anvil, agents={"default": keystore_agent(tmp_path, payer)})
    firewall.mandate(limits={"native": {"daily": "1 ETH"}}, fees={"daily": "0.001 ETH"})
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    (self_send,) = transactions(firewall.rpc("firewall_cancel", verdict["intentId"]))

    with refused("fee-limit", anvil):
        firewall.rpc("eth_sendTransaction", self_send | {"gas": hex(5_000_000)})
    firewall.cli("breaker", "trip", "default")
    with refused("breaker-tripped", anvil):
        firewall.rpc("eth_sendTransaction", self_send | {"gas": hex(30_000)})
    firewall.rpc("eth_sendTransaction", self_send)
    anvil.rpc("anvil_mine", 1)

    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"


def two_payments(anvil, payer):
    return payments(anvil, payer, (stranger(), ETHER), (stranger(), ETHER))


def dropped_batch(firewall, anvil, payer):
    verdict = pending(firewall, anvil, payer, two_payments(anvil, payer))
    anvil.rpc("anvil_dropAllTransactions")
    # The firewall forgets that the node accepted them.
    firewall.stop()
    firewall.start()
    return verdict


def test_a_batch_that_the_node_has_dropped_can_be_cancelled(firewall, anvil, payer):
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    verdict = dropped_batch(firewall, anvil, payer)

    Client(firewall.url, account=payer).cancel(verdict["intentId"])
    anvil.rpc("anvil_mine", 1)

    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"
    assert (firewall.spent(), firewall.breakers) == ((0, 0), [])


def test_no_payment_parks_behind_a_cancellation_that_is_out_of_turn(firewall, anvil, payer):
    verdict = dropped_batch(firewall, anvil, payer)
    later = firewall.validate(payment(anvil, payer), transactions=[{"nonce": 2}])

    firewall.send(payer, firewall.rpc("firewall_cancel", verdict["intentId"]), 1)

    with refused("nonce-gap", anvil):
        firewall.send(payer, later)


def test_a_keyless_cancellation_does_not_wait_for_itself(serve, anvil, payer, tmp_path):
    agents = {"default": keystore_agent(tmp_path, payer)}
    firewall = serve(anvil, nonce_gap_wait="20s", agents=agents)
    anvil.rpc("evm_setAutomine", False)
    verdict, started = firewall.rpc("firewall_send", two_payments(anvil, payer)), time.monotonic()

    Client(firewall.url).cancel(verdict["intentId"])

    assert time.monotonic() - started < 20
    anvil.rpc("anvil_mine", 1)
    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"


def test_two_cancellations_do_not_bid_against_each_other(firewall, anvil, payer):
    verdict = pending(firewall, anvil, payer, two_payments(anvil, payer))
    whole = firewall.rpc("firewall_cancel", verdict["intentId"])
    firewall.send(payer, whole)

    for cancelled in (whole, verdict) * 2:
        again = firewall.rpc("firewall_cancel", cancelled["intentId"])
        assert transactions(again)[0] == transactions(whole)[0]
        with pytest.raises(Refused, match="already") if again["txHashes"] else nullcontext():
            firewall.send(payer, again)


def own_self_send(payer, verdict, times):
    (paid,) = transactions(verdict)
    keys = ("maxFeePerGas", "maxPriorityFeePerGas")
    prices = {key: hex(times * int(paid[key], 16)) for key in keys}
    return paid | prices | {"to": payer.address, "value": "0x0", "gas": hex(50_000)}


def test_the_agents_own_self_send_is_outbid_once_and_not_copied(serve, anvil, payer):
    firewall = serve(anvil, ("--bare-transactions", "judge"))
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    firewall.rpc("eth_sendRawTransaction", signed(payer, own_self_send(payer, verdict, 2)))
    firewall.cli("breaker", "trip", "default")

    cancel = firewall.rpc("firewall_cancel", verdict["intentId"])
    firewall.send(payer, cancel)
    again = firewall.rpc("firewall_cancel", verdict["intentId"])
    anvil.rpc("anvil_mine", 1)

    assert transactions(again) == transactions(cancel)
    assert int(transactions(cancel)[0]["gas"], 16) < 30_000
    assert firewall.ended(verdict)["failure"]["reason"] == "cancelled"


def test_rejecting_the_agents_own_self_send_does_not_block_a_cancellation(serve, anvil, payer):
    firewall = serve(anvil, ("--bare-transactions", "judge"))
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    with refused("approval-required") as held:
        firewall.rpc("eth_sendRawTransaction", signed(payer, own_self_send(payer, verdict, 20)))
    firewall.operator("reject", intent_id=held.value.verdict["intentId"])

    assert firewall.rpc("firewall_cancel", verdict["intentId"])["decision"] == "allow"


def test_a_cancellation_at_the_agents_own_price_waits_its_turn(serve, anvil, payer, tmp_path):
    firewall = serve(anvil, agents={"default": keystore_agent(tmp_path, payer)})
    verdict = dropped_batch(firewall, anvil, payer)
    _, last = transactions(firewall.rpc("firewall_cancel", verdict["intentId"]))
    with refused("nonce-gap", anvil):
        firewall.rpc("eth_sendTransaction", last | {"gas": hex(30_000)})


def test_what_is_mined_cannot_be_cancelled_though_it_is_not_yet_confirmed(serve, anvil, payer):
    firewall = serve(anvil, chains=[{"upstreams": [anvil.url], "confirmations": 5}])
    verdict = pending(firewall, anvil, payer, payment(anvil, payer))
    anvil.rpc("anvil_mine", 1)
    with refused("wrong-status") as refusal:
        firewall.rpc("firewall_cancel", verdict["intentId"])
    assert "has been mined" in str(refusal.value)
