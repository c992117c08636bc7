"""A real node's answers, changed on their way to the firewall."""

from random import Random

import pytest

from decoders.logs import inner_failures_in_logs, movements_in_logs, takeovers_in_logs
from decoders.model import Malformed
from decoders.trace import read_trace
from firewall.node.errors import NodeUnavailable
from firewall.simulation.model import LOGGER_STEP
from firewall.watcher.evidence import read_operation_receipt, read_receipt, read_transaction
from tests.fuzz.generators import MAINNET
from tests.fuzz.mutations import mutate
from tests.fuzz.verdicts import outcome
from tests.support import flows
from tests.support.envelopes import call, envelope, payment

ERRORS = [
    {"error": {"code": 3, "message": "execution reverted", "data": "0x08c379a0"}},
    {"error": {"code": -32005, "message": "rate limit"}},
    {"error": {"code": -32601, "message": "Method not found"}},
]


def changing(seed, method):
    """A fault for the relay. It spares the probes, or simulation would be off for minutes."""
    rng = Random(seed)

    def fault(asked, forward):
        reply = forward()
        if asked["method"] != method or LOGGER_STEP["to"] in str(asked) or rng.random() < 0.3:
            return reply
        if "result" in reply and rng.random() < 0.85:
            return {"result": mutate(rng, reply["result"])}
        changed = mutate(rng, rng.choice([reply, *ERRORS]))
        return changed if isinstance(changed, dict) else {"error": changed}

    return fault


@pytest.fixture(params=["debug_traceCall", "eth_simulateV1"])
def relayed(request, world, serve, relay_to):
    node = relay_to(world)
    if request.param == "eth_simulateV1":
        node.without("debug_traceCall")
    return node, serve(node), request.param


def test_a_decision_survives_any_answer_and_no_answer_clears_a_lie(fuzz, world, relayed):
    node, firewall, simulation = relayed
    account = world.new_account()
    safe, (calls, declared) = world.new_safe(account), flows.approve_and_swap(world, account)
    honest = [envelope(world, account, calls, declared), payment(world, safe, amount=5)]
    lying = envelope(world, account, calls, declared[1:])
    methods = [simulation] * 8 + ["eth_call", "eth_getBlockByNumber"] * 2
    methods += ["eth_getTransactionCount", "eth_estimateGas", "eth_getCode", "eth_chainId"]
    methods += ["eth_gasPrice", "eth_maxPriorityFeePerGas"]

    def make(rng):
        return rng.choice([*honest, lying]), rng.choice(methods), rng.random()

    def explain(built):
        return firewall.rpc("firewall_explain", built, {"from": account.address})

    def check(given):
        built, method, seed = given
        node.faults["*"] = changing(seed, method)
        try:
            verdict = explain(built)
        finally:
            del node.faults["*"]
            node.exchanges.clear()
        assert built is not lying or verdict["decision"] == "deny"
        return {outcome(verdict), verdict.get("simulation", {}).get("method")}

    assert [explain(built)["decision"] for built in honest] == ["allow"] * 2
    reached = fuzz(120, make, check)
    assert reached.keys() >= {"allow", "movement-mismatch", "node-unavailable", simulation}


@pytest.fixture(scope="module")
def mined(world):
    """A swap inside a delegated account's batch: its trace, its transaction and its receipt."""
    account = world.new_account()
    calls, _ = flows.approve_and_swap(world, account)
    consent = {"chainId": 1, "address": world.simple_7702_account.address, "nonce": 1}
    batch = flows.rows([*calls, call(world.weth.functions.deposit(), value=5)])
    fields = {
        "to": account.address,
        "data": world.simple_7702_account.encode_abi("executeBatch", [batch]),
        "authorizationList": [account.sign_authorization(consent)],
        "gas": 1_000_000,
    }
    sent = world.send(fields, account).transactionHash.to_0x_hex()
    tracer = {"tracer": "callTracer", "tracerConfig": {"withLog": True}}
    return (
        world.rpc("debug_traceTransaction", sent, tracer),
        world.rpc("eth_getTransactionByHash", sent),
        world.rpc("eth_getTransactionReceipt", sent),
    )


def read_logs(logs):
    takeovers_in_logs(logs)
    inner_failures_in_logs(logs)
    return movements_in_logs(logs, MAINNET, simulated=True)


def test_traces(fuzz, mined):
    trace, *_ = mined
    genuine = read_logs(read_trace(trace).logs)
    failed = {"error": "execution reverted", "output": "0x4e487b71" + "00" * 32, "position": "0x1"}

    def check(changed):
        try:
            read = read_trace(changed)
        except Malformed:
            return "refused"
        assert read.error is None or read.error.isprintable()
        return "the same" if read_logs(read.logs) == genuine else "other movements"

    reached = fuzz(1000, lambda rng: mutate(rng, trace, [failed]), check)
    assert reached.keys() == {"refused", "the same", "other movements"}


def test_transactions_and_receipts(fuzz, mined):
    _, transaction, receipt = mined
    operation = {"success": True, "actualGasUsed": "0x1", "actualGasCost": "0x1", "logs": []}
    readers = {
        "transaction": (transaction, lambda reply: read_transaction(reply).last_nonce),
        "receipt": (receipt, lambda reply: read_logs(read_receipt(reply).logs)),
        "operation": (operation | {"receipt": receipt}, read_operation_receipt),
    }

    def make(rng):
        name = rng.choice(list(readers))
        return name, mutate(rng, readers[name][0])

    def check(given):
        name, reply = given
        try:
            readers[name][1](reply)
        except NodeUnavailable:
            return name, "refused"
        return name, "read"

    assert len(fuzz(1500, make, check)) == 2 * len(readers)
