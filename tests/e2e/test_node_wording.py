"""The ways in which clients and providers word their errors, and what each is taken to mean."""

import asyncio
import json

import pytest

from firewall.node import client
from tests.support.daemon import refused
from tests.support.envelopes import payment
from tests.support.relay import Raw, rpc_error

TRACER, SIMULATE = BACKENDS = ("debug_traceCall", "eth_simulateV1")


def simulated_by(firewall, built):
    return firewall.validate(built)["simulation"]["method"]


@pytest.mark.parametrize(
    "message", ["missing trie node abc (path ) state 0xabc is not available", "block not found"]
)
def test_missing_state_is_not_a_missing_method(serve, relay_to, anvil, payer, message):
    node = relay_to(anvil)
    firewall = serve(node)
    assert simulated_by(firewall, payment(anvil, payer)) == TRACER
    node.faults = dict.fromkeys(BACKENDS, rpc_error(-32000, message))
    # The first fails in the simulation, and the second in the probe that follows.
    for _ in range(2):
        with refused("node-unavailable"):
            firewall.validate(payment(anvil, payer))
    node.faults = {}
    assert simulated_by(firewall, payment(anvil, payer)) == TRACER


def test_a_fault_at_the_first_probe_refuses_and_is_not_remembered(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    node.faults = dict.fromkeys(BACKENDS, rpc_error(-32603, "internal error"))
    firewall = serve(node)
    with refused("node-unavailable") as refusal:
        firewall.validate(payment(anvil, payer))
    assert "simulation: off" in str(refusal.value)
    node.faults = {}
    assert simulated_by(firewall, payment(anvil, payer)) == TRACER


def test_a_method_refused_in_words_is_not_asked_for_again(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    node.faults = {m: rpc_error(-32600, f"{m} is not available on this plan") for m in BACKENDS}
    firewall = serve(node)
    assert simulated_by(firewall, payment(anvil, payer)) == "none"
    probes = node.count(TRACER)
    assert simulated_by(firewall, payment(anvil, payer)) == "none"
    assert node.count(TRACER) == probes


def test_a_token_is_paid_through_a_node_that_never_says_reverted(
    serve, relay_to, anvil, payer, token
):
    node, reworded = relay_to(anvil), []

    def as_nethermind(call, forward):
        if "error" not in (reply := forward()):
            return reply
        reworded.append(call)
        return {"error": {"code": -32015, "message": "VM execution error.", "data": "revert"}}

    node.faults["eth_call"] = as_nethermind
    assert simulated_by(serve(node), payment(anvil, payer, amount=5, token=token)) == TRACER
    assert reworded


def test_a_call_that_fails_is_not_blamed_on_the_node(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    firewall = serve(node)
    for message in (
        "insufficient sender balance",
        "insufficient sender balance for transfer",
        "insufficient MaxFeePerGas for sender balance",
        "write protection",
        "return data out of bounds",
        "stack limit reached 1024 (1023)",
        "max call depth exceeded",
        "gas uint64 overflow",
    ):
        node.faults["eth_estimateGas"] = rpc_error(-32000, message)
        with refused("simulation-reverted"):
            firewall.validate(payment(anvil, payer))


def test_a_tracer_that_insists_on_the_base_fee_is_used(serve, relay_to, anvil, payer, token):
    node = relay_to(anvil).without(SIMULATE)
    too_cheap = rpc_error(-32000, "tracing failed: fee cap less than block base fee")

    def as_erigon(call, forward):
        step = call["params"][0]
        price = int(step.get("gasPrice") or step.get("maxFeePerGas") or "0x0", 16)
        base_fee = int(anvil.rpc("eth_getBlockByNumber", "latest", False)["baseFeePerGas"], 16)
        return forward() if price >= base_fee else too_cheap(call, forward)

    node.faults[TRACER] = as_erigon
    assert simulated_by(serve(node), payment(anvil, payer, amount=5, token=token)) == TRACER


def batches_after(relay, fault):
    """Whether a batch is still sent as one, after the first call of an earlier one met a fault."""

    async def ask_twice():
        node, calls = client.Node([relay.url], 30), [("eth_blockNumber", ())] * 2
        relay.faults["*"] = lambda call, forward: forward() if call["id"] else fault(call, forward)
        await node.batch(calls)
        relay.faults.clear()
        relay.exchanges.clear()
        await node.batch(calls)
        await node.close()

    asyncio.run(ask_twice())
    return any(body.startswith(b"[") for _, _, body in relay.exchanges)


def whole_batch_error(code, message):
    def fault(call, forward):
        error = {"code": code, "message": message}
        raise Raw(200, json.dumps({"jsonrpc": "2.0", "id": None, "error": error}).encode())

    return fault


@pytest.mark.parametrize(
    "fault",
    [rpc_error(3, "execution reverted: empty batch"), whole_batch_error(-32005, "rate limited")],
    ids=["revert", "rate limit"],
)
def test_only_a_refusal_of_batches_switches_them_off(relay_to, anvil, fault):
    assert batches_after(relay_to(anvil), fault)


@pytest.mark.parametrize("refusal", [rpc_error, whole_batch_error])
def test_a_refusal_of_batches_lapses(relay_to, anvil, monkeypatch, refusal):
    fault = refusal(-32600, "batch too large")
    assert not batches_after(relay_to(anvil), fault)
    monkeypatch.setattr(client, "_SECONDS_WITHOUT_BATCHES", 0)
    assert batches_after(relay_to(anvil), fault)


def test_simulation_can_be_switched_off_or_required(serve, relay_to, anvil, payer):
    odd, lacking = relay_to(anvil), relay_to(anvil).without(*BACKENDS)
    odd.faults = dict.fromkeys(BACKENDS, rpc_error(-32603, "internal error"))
    off = serve(odd, chains=[{"upstreams": [odd.url], "simulation": "off"}])
    required = serve(lacking, chains=[{"upstreams": [lacking.url], "simulation": "required"}])

    assert simulated_by(off, payment(anvil, payer)) == "none"
    with refused("node-unavailable"):
        required.validate(payment(anvil, payer))
    lacking.faults = {}
    assert simulated_by(required, payment(anvil, payer)) == TRACER


@pytest.mark.parametrize("is_json", [True, False])
def test_a_cap_on_batches_is_worked_round(serve, relay_to, anvil, payer, is_json):
    node = relay_to(anvil)
    error = {"code": 31, "message": "Batch of more than 3 requests are not allowed on free tier"}

    def capped(call, forward):
        batches = (json.loads(body) for _, _, body in node.exchanges[-3:] if body[:1] == b"[")
        for batch in (batch for batch in batches if len(batch) > 3 and call in batch):
            replies = json.dumps([{"id": each["id"], "error": error} for each in batch]).encode()
            node.exchanges.clear()
            raise Raw(500, replies) if is_json else Raw(413, b"Request Entity Too Large")
        return forward()

    node.faults["*"] = capped
    assert simulated_by(serve(node, poll_interval="1h"), payment(anvil, payer)) == TRACER


def test_a_plan_without_tracing_is_a_missing_method(serve, relay_to, anvil, payer):
    node = relay_to(anvil).without(SIMULATE)
    message = "Archive, Debug and Trace requests are not available on your current plan."
    node.faults[TRACER] = rpc_error(-32002, message)
    assert simulated_by(serve(node), payment(anvil, payer)) == "none"


def test_a_throttled_read_gets_the_code_on_which_clients_retry(serve, relay_to, anvil):
    def throttled(call, forward):
        raise Raw(429, b"Too Many Requests")

    firewall = serve(node := relay_to(anvil))
    node.faults["eth_gasPrice"] = throttled
    with refused("rate-limited") as refusal:
        firewall.rpc("eth_gasPrice")
    assert refusal.value.error["code"] == -32005


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        (BACKENDS, "Daily request limit reached. Please upgrade your plan."),
        (BACKENDS, "The quota for this method is used up, so upgrade"),
        (BACKENDS, "Request limit reached for this method. Please upgrade your plan."),
        ((*BACKENDS, "eth_call"), "This key is disabled for every method"),
    ],
)
def test_a_spent_quota_does_not_switch_simulation_off(
    serve, relay_to, anvil, payer, methods, message
):
    node = relay_to(anvil)
    node.faults = dict.fromkeys(methods, rpc_error(-32003, message))
    firewall = serve(node)
    with refused("node-unavailable"):
        firewall.validate(payment(anvil, payer))
    node.faults = {}
    assert simulated_by(firewall, payment(anvil, payer)) == TRACER


def test_a_tracer_that_costs_credits_leaves_the_other_method(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    node.faults[TRACER] = rpc_error(-32600, f"{TRACER} is not available for free: buy credits")
    assert simulated_by(serve(node), payment(anvil, payer)) == SIMULATE
