"""The checks that only a race or an odd request reaches."""

import sqlite3
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from tests.support.contracts import deploy
from tests.support.daemon import codes, refused, until
from tests.support.envelopes import call, envelope, movement, payment, signature_envelope, stranger
from tests.support.relay import rpc_error
from tests.support.world import World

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


def test_the_inclusion_margin_applies_at_the_gate_too(serve, node, anvil, payer):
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
        ("invalid-params", one, {"transactions": [{"gasPrice": hex(2**96 + 1)}]}),
        ("invalid-params", two, {"transactions": [{"nonce": 0}, {"nonce": 2}]}),
        ("invalid-params", signature_envelope(anvil, payer, "Hello"), {"transactions": [{}]}),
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


def test_bytes_are_not_sent_again_if_the_envelope_expires_while_the_disk_is_slow(
    firewall, node, anvil, payer
):
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(soon := payment(anvil, payer, lasts=6))
    firewall.send(payer, verdict)
    not_after = soon["content"]["validity"]["notAfter"]
    until(lambda: time.time() > not_after - 1)
    with (
        closing(sqlite3.connect(firewall.state_dir / "firewall.db")) as db,
        ThreadPoolExecutor(1) as pool,
    ):
        db.execute("BEGIN IMMEDIATE")
        sending = pool.submit(firewall.send, payer, verdict)
        until(lambda: time.time() > not_after + 1)
        db.rollback()
    with refused("expired"):
        sending.result()
    assert node.count("eth_sendRawTransaction") == 1


def test_a_rule_that_now_holds_it_sends_the_agent_back_to_validate(
    firewall, anvil, payer, tmp_path
):
    verdict = firewall.validate(honest := payment(anvil, payer))
    (pack := tmp_path / "p.yaml").write_text(
        "pack: p\noverrides: [{rule: unsigned-producer, verdict: hold}]"
    )
    firewall.configure(rules=["baseline", str(pack)])
    firewall.operator("reload")
    with refused("approval-required", anvil) as refusal:
        firewall.send(payer, verdict)
    assert refusal.value.verdict["retry"] == "reprepare"
    firewall.send(
        payer, firewall.operator("approve", intent_id=firewall.validate(honest)["intentId"])
    )


def test_refusals_name_their_cause(serve, anvil, payer):
    firewall = serve(anvil, limits={"decoded_calls": 2})
    one, two = payment(anvil, payer), envelope(anvil, payer, [call(stranger())] * 2)
    wordy = envelope(anvil, payer, [call(stranger())], [movement("native", payer, payer, 0)] * 3)
    for code, cause, built in (
        (
            "invalid-params",
            "the signer is not known",
            one | {"content": one["content"] | {"from": None}},
        ),
        ("carrier-required", "has no code", two | {"capabilities": {"atomicRequired": True}}),
        ("limit-exceeded", "limits.decoded_calls", wordy),
    ):
        with refused(code) as refusal:
            firewall.validate(built)
        assert cause in str(refusal.value)
    one["content"]["chainId"] = 5
    assert "chain-alias-mismatch" in codes(firewall.validate(one))
    with refused("method-not-allowed"):
        firewall.rpc("firewall_send", one)


def test_an_agent_learns_nothing_of_anothers_intent(serve, anvil, payer):
    firewall = serve(anvil, agents={"one": {"token": "t1"}, "two": {"token": "t2"}})
    verdict = firewall.agent("t1").validate(honest := payment(anvil, payer))
    with refused("replayed-envelope") as refusal:
        firewall.agent("t2").validate(honest)
    assert verdict["intentId"] not in str(refusal.value.error)


def test_the_operator_cannot_do_what_makes_no_sense(firewall, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    firewall.send(payer, sent := firewall.validate(payment(anvil, payer)))
    with pytest.raises(Exception, match="cannot be rejected"):
        firewall.operator("reject", intent_id=sent["intentId"])
    with pytest.raises(Exception, match="is not tripped"):
        firewall.operator("reset", agent="default", note="why")
    firewall.operator("trip", agent="default")
    with pytest.raises(Exception, match="needs a note"):
        firewall.operator("reset", agent="default", note=" ")


def test_a_node_that_fails_while_a_carrier_is_built_is_not_the_envelopes_fault(
    firewall, node, anvil, payer
):
    node.faults["eth_call"] = rpc_error(-32005, "rate limit exceeded")
    with refused("node-unavailable"):
        firewall.validate(payment(anvil, deploy(anvil, "Counter")), signer=payer.address)


def test_a_safes_batch_is_not_built_on_a_library_that_is_not_there(serve):
    with World() as world:
        owner = world.new_account()
        batch = envelope(world, world.new_safe(owner), [call(stranger())] * 2)
        world.rpc("anvil_setCode", world.multi_send_call_only.address, "0x")
        with refused("carrier-required", world):
            serve(world).validate(batch, signer=owner.address)


def test_a_node_that_fails_over_a_carrier_is_no_finding_against_the_envelope(
    serve, relay_to, anvil, payer
):
    firewall = serve(node := relay_to(anvil))
    atomic = {"capabilities": {"atomicRequired": True}}

    def fail_once(request, forward):
        del node.faults["eth_getCode"]
        return {"error": {"code": -32005, "message": "rate limited"}}

    node.faults["eth_getCode"] = fail_once
    with refused("node-unavailable") as refusal:
        firewall.validate(envelope(anvil, payer, [call(stranger())] * 2) | atomic)
    assert "calls" not in refusal.value.verdict


def test_a_tripped_breaker_answers_before_a_send_waits_for_its_turn(firewall, anvil, payer):
    _, second = (firewall.validate(payment(anvil, payer)) for _ in range(2))
    firewall.cli("breaker", "trip", "default")
    with refused("breaker-tripped", anvil):
        firewall.send(payer, second)
