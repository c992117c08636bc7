"""The checks that only a race or an odd request reaches."""

import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest

from tests.support.daemon import refused, until
from tests.support.envelopes import call, envelope, payment, signature_envelope, stranger

GWEI = 10**9
DAYS = 2 * 86_400


@contextmanager
def stalled(node, method, work):
    """Runs the block while `work` waits for the node's answer to `method`. Gives its future."""
    arrived, go_on = threading.Event(), threading.Event()

    def stall(request, forward):
        # The watcher asks by block number, and is left alone.
        if not arrived.is_set() and request["params"][1:] != ["0x0"]:
            arrived.set()
            go_on.wait(30)
        return forward()

    node.faults[method] = stall
    with ThreadPoolExecutor(1) as pool:
        future = pool.submit(work)
        assert arrived.wait(30)
        try:
            yield future
        finally:
            go_on.set()


@pytest.fixture
def node(relay_to, anvil):
    return relay_to(anvil)


@pytest.fixture
def firewall(serve, node):
    return serve(node, poll_interval="1h", nonce_gap_wait="10s", upstream_timeout="30s")


@pytest.mark.parametrize(
    ("code", "interfere"),
    [
        ("breaker-tripped", lambda firewall, _: firewall.operator("trip", agent="default")),
        ("no-intent", lambda firewall, id: firewall.rpc("firewall_cancel", id)),
        ("approval-rejected", lambda firewall, id: firewall.operator("reject", intent_id=id)),
    ],
)
def test_what_changes_while_a_send_waits_its_turn_stops_it(
    firewall, node, anvil, payer, code, interfere
):
    first, second = (firewall.validate(payment(anvil, payer)) for _ in range(2))
    with stalled(node, "eth_getTransactionCount", lambda: firewall.send(payer, second)) as sending:
        firewall.send(payer, first)
        interfere(firewall, second["intentId"])
    with refused(code):
        sending.result()
    assert node.count("eth_sendRawTransaction") == 1


def test_a_trip_during_validation_stops_it(firewall, node, anvil, payer):
    firewall.validate(payment(anvil, anvil.accounts[2]))
    with stalled(
        node, "debug_traceCall", lambda: firewall.validate(payment(anvil, payer))
    ) as asking:
        firewall.operator("trip", agent="default")
    with refused("breaker-tripped"):
        asking.result()


def test_a_tripped_agent_costs_the_node_no_simulation(firewall, node, anvil, payer):
    firewall.validate(payment(anvil, payer))
    firewall.operator("trip", agent="default")
    simulations = node.count("debug_traceCall")
    with refused("breaker-tripped"):
        firewall.validate(payment(anvil, payer))
    assert node.count("debug_traceCall") == simulations


def test_a_tripped_agents_swap_is_refused_for_the_trip(firewall, anvil, payer):
    verdict = firewall.validate(payment(anvil, payer))
    firewall.operator("trip", agent="default")
    with refused("breaker-tripped", anvil):
        firewall.send(payer, verdict, to=stranger())


def test_a_rejection_during_an_approval_stands(firewall, node, anvil, payer):
    held = firewall.validate(payment(anvil, payer, lasts=DAYS))["intentId"]
    with stalled(
        node, "debug_traceCall", lambda: firewall.operator("approve", intent_id=held)
    ) as approving:
        firewall.operator("reject", intent_id=held)
    with pytest.raises(Exception, match="this intent is rejected"):
        approving.result()


def test_an_envelope_sent_while_it_is_validated_again_gets_no_second_nonce(
    firewall, node, anvil, payer
):
    verdict = firewall.validate(honest := payment(anvil, payer))
    with stalled(
        node, "debug_traceCall", lambda: firewall.validate(honest, transactions=[{"nonce": 1}])
    ) as again:
        firewall.send(payer, verdict)
    with refused("replayed-envelope"):
        again.result()


def test_a_nonce_freed_during_validation_is_the_one_given(firewall, node, anvil, payer):
    earlier = firewall.validate(payment(anvil, payer))
    with stalled(
        node, "debug_traceCall", lambda: firewall.validate(payment(anvil, payer))
    ) as asking:
        firewall.rpc("firewall_cancel", earlier["intentId"])
    assert asking.result()["transactions"][0]["transaction"]["nonce"] == "0x0"


def test_before_the_watcher_has_looked_a_used_nonce_is_never_given_again(firewall, anvil, payer):
    firewall.send(payer, firewall.validate(mined := payment(anvil, payer)))
    until(lambda: anvil.w3.eth.block_number == 1)
    with refused("replayed-envelope"):
        firewall.validate(mined)
    with refused("nonce-unavailable"):
        firewall.validate(payment(anvil, payer), transactions=[{"nonce": 0}])
    firewall.validate(overtaken := payment(anvil, payer))
    anvil.send({"to": stranger()}, payer)
    with refused("nonce-unavailable"):
        firewall.validate(overtaken)


def test_a_pending_transaction_can_change_only_its_price(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    firewall.send(payer, firewall.validate(honest := payment(anvil, payer)))
    blobs = {"maxFeePerBlobGas": "0x1", "blobVersionedHashes": ["0x01" + "11" * 31]}
    with refused("replayed-envelope"):
        firewall.validate(honest, transactions=[blobs])
    with refused("approval-required"):
        firewall.validate(honest, transactions=[{"maxFeePerGas": 900 * GWEI}])


def test_an_envelope_that_expires_while_its_send_waits_is_not_sent_again(serve, node, anvil, payer):
    firewall = serve(node, poll_interval="1h", inclusion_margin="3s")
    soon = payment(anvil, payer, lasts=5)
    verdict = firewall.validate(soon)
    until(lambda: time.time() > soon["content"]["validity"]["notAfter"] - 2)
    with refused("expired", anvil):
        firewall.send(payer, verdict)


def test_options_that_make_no_sense_are_refused(firewall, anvil, payer):
    one = payment(anvil, payer)
    two = envelope(anvil, payer, [call(stranger()), call(stranger())])
    for code, built, options in (
        ("invalid-params", one, []),
        ("invalid-params", one, {"gas": 1}),
        ("invalid-params", one, {"reason": "x" * 1001}),
        ("invalid-params", one, {"entryPoint": stranger()}),
        ("invalid-params", one, {"transactions": {}}),
        ("invalid-params", one, {"from": payer.address, "transactions": [{"from": stranger()}]}),
        ("invalid-params", one, {"transactions": [{"nonce": 2**63}]}),
        ("invalid-params", two, {"transactions": [{"nonce": 0}, {"nonce": 2}]}),
        ("invalid-params", signature_envelope(anvil, payer, "Hello"), {"transactions": [{}]}),
        ("invalid-params", one | {"content": one["content"] | {"from": None}}, {}),
        (
            "invalid-params",
            one,
            {"userOperation": {"sender": payer.address}, "entryPoint": stranger()},
        ),
        ("chain-mismatch", one, {"transactions": [{"chainId": 1}]}),
        ("carrier-mismatch", one, {"transactions": [{"to": stranger()}]}),
        ("carrier-mismatch", two, {"transactions": [{}]}),
        ("account-not-allowed", signature_envelope(anvil, payer, "Hello"), {"from": stranger()}),
    ):
        with refused(code, anvil):
            firewall.rpc("firewall_validate", built, options)
    with refused("method-not-allowed"):
        firewall.rpc("eth_sendUserOperation", {}, stranger())
    assert firewall.operator("intents") == []
