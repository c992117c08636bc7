"""Nodes that are absent, slow, wrong or talkative, and several of them at once."""

import json
import socket
import threading
import time

import pytest

from tests.support.anvil import Anvil
from tests.support.daemon import Refused, http, refused, request, signed, until
from tests.support.envelopes import payment, stranger
from tests.support.relay import Drop, Raw, Relay, rpc_error
from tests.support.shared_daemon import shared_daemon


def raising(exception):
    def fault(call, forward):
        raise exception

    return fault


@pytest.fixture
def closed_port():
    """Ours, and refusing connections until the socket is closed and the port is used."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield holder


def url_of(holder):
    return f"http://127.0.0.1:{holder.getsockname()[1]}"


def chain_id(agent):
    return int(agent.rpc("eth_chainId"), 16)


def test_a_node_that_is_down_at_the_start_and_later(serve, closed_port, payer):
    port = closed_port.getsockname()[1]
    firewall = serve(url_of(closed_port))
    assert http(f"{firewall.url}/healthz")[0] == 200

    def assert_down():
        for method, params in (("eth_chainId", []), ("firewall_validate", [payment(5, payer)])):
            with refused("node-unavailable") as refusal:
                firewall.rpc(method, *params)
            assert f"127.0.0.1:{port}" in str(refusal.value)
            assert refusal.value.verdict["retry"] == "later"
        assert "cannot be reached" in firewall.cli("status").stdout

    assert_down()
    closed_port.close()
    with Anvil(chain_id=5, port=port):
        assert firewall.carry_out(payer, payment(5, payer))["status"] == "confirmed"
    assert_down()
    with Anvil(chain_id=6, port=port), refused("node-unavailable") as refusal:
        chain_id(firewall)
    assert "is on chain 6, not 5" in str(refusal.value)
    with Anvil(chain_id=5, port=port):
        assert chain_id(firewall) == 5


@pytest.fixture(scope="module")
def flaky(tmp_path_factory):
    with Anvil() as chain:
        node = Relay(chain.url)
        with shared_daemon(tmp_path_factory, node.url, upstream_timeout="3s") as firewall:
            yield chain, node, firewall
        node.close()


BUSY = b'{"jsonrpc": "2.0", "id": 1, "error": {"code": -32005, "message": "rate limit"}}'


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (Drop(), "broke"),
        (Raw(200, b""), "without a JSON-RPC reply"),
        (Raw(200, b"<html>\x1b[2JSign in</html>"), "without a JSON-RPC reply"),
        (Raw(200, b'{"jsonrpc": "2.0", "id": 1}'), "without a JSON-RPC reply"),
        (Raw(200, b"\xff" * 400_000), "without a JSON-RPC reply"),
        (Raw(200, b"[" * 200_000), "without a JSON-RPC reply"),
        (Raw(302, b""), "HTTP 302"),
        (Raw(401, b"Unauthorized"), "HTTP 401"),
        (Raw(429, b"Too Many Requests"), "HTTP 429"),
        (Raw(429, BUSY), "HTTP 429: rate limit"),
        (Raw(502, b"Bad Gateway"), "HTTP 502"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_node_that_answers_badly_is_named_and_then_recovers(flaky, fault, cause):
    chain, node, firewall = flaky
    honest, before = payment(chain, chain.accounts[1]), len(firewall.operator("intents"))
    node.faults["*"] = raising(fault)
    try:
        for method, params in (("eth_gasPrice", []), ("firewall_validate", [honest])):
            is_throttled_read = "429" in cause and not params
            code = "rate-limited" if is_throttled_read else "node-unavailable"
            with refused(code, chain) as refusal:
                firewall.rpc(method, *params)
            assert cause in str(refusal.value)
        assert len(firewall.operator("intents")) == before
    finally:
        node.faults.clear()
    assert firewall.validate(honest)["decision"] == "allow"


@pytest.mark.parametrize("junk", [None, "0xzz", -1, [], {"baseFeePerGas": []}], ids=str)
@pytest.mark.parametrize(
    "method", ["eth_getTransactionCount", "eth_getBlockByNumber", "eth_getCode", "debug_traceCall"]
)
def test_a_result_of_the_wrong_shape_allows_nothing(flaky, method, junk):
    chain, node, firewall = flaky
    assert (
        firewall.rpc("firewall_explain", payment(chain, chain.accounts[2]))["decision"] == "allow"
    )
    node.faults[method] = lambda call, forward: {"result": junk}
    try:
        with refused("node-unavailable", chain):
            firewall.validate(payment(chain, chain.accounts[2]))
    finally:
        node.faults.clear()


def test_a_slow_node_times_out_and_blocks_nobody_else(flaky):
    chain, node, firewall = flaky
    released, replies = threading.Event(), []
    node.faults["eth_getLogs"] = lambda call, forward: released.wait(30) and forward()
    slow = threading.Thread(
        target=lambda: replies.append(firewall.post(request("eth_getLogs", {})))
    )
    started = time.monotonic()
    try:
        slow.start()
        until(lambda: node.count("eth_getLogs"))
        assert (chain_id(firewall), replies) == (chain.chain_id, [])
        slow.join()
    finally:
        released.set()
        node.faults.clear()
    assert "did not answer within 3 s" in replies[0]["error"]["message"]
    assert 2.9 < time.monotonic() - started < 20
    assert firewall.rpc("eth_getLogs", {}) == []


def test_a_large_reply_is_relayed_intact(flaky):
    chain, _, firewall = flaky
    address, code = stranger(), "0x" + bytes(range(256)).hex() * 3000
    chain.rpc("anvil_setCode", address, code)
    ask = request("eth_getCode", address, "latest")
    assert firewall.post(ask)["result"] == code
    replies = firewall.post([ask, request("eth_chainId"), ask])
    assert [reply["result"] for reply in replies] == [code, hex(chain.chain_id), code]


@pytest.mark.parametrize("status", [200, 413])
def test_a_node_without_batches_is_asked_one_call_at_a_time(serve, relay_to, anvil, payer, status):
    node, error = relay_to(anvil), {"code": -32600, "message": "batch requests are not supported"}
    refusal = Raw(status, json.dumps({"jsonrpc": "2.0", "id": None, "error": error}).encode())

    def refuse_batches(call, forward):
        # Only the first call of a batch has the id 0.
        if call["id"] == 0:
            raise refusal
        return forward()

    node.faults["*"] = refuse_batches
    firewall = serve(node)
    assert firewall.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"
    assert any(body.startswith(b"[") for _, _, body in node.exchanges)


def test_each_chain_has_its_own_url_and_intents(serve, anvil, payer):
    with Anvil(chain_id=8453) as base:
        chains = [{"upstreams": [anvil.url]}, {"id": 8453, "upstreams": [base.url]}]
        firewall = serve(anvil, chains=chains)
        first, second = (firewall.agent(None, f"/chain/{n}") for n in (anvil.chain_id, 8453))
        assert list(map(chain_id, (firewall, first, second))) == [31337, 31337, 8453]

        verdict = second.validate(payment(base, payer))
        with refused("chain-mismatch", anvil):
            first.validate(payment(base, payer))
        with refused("chain-mismatch", anvil):
            first.send(payer, verdict)
        with refused("no-intent", anvil):
            first.send(payer, verdict, chainId=anvil.chain_id)
        second.send(payer, verdict)
        assert second.ended(verdict)["status"] == "confirmed"
        assert (anvil.rpc("eth_blockNumber"), base.rpc("eth_blockNumber")) == ("0x0", "0x1")
        status, _, body = http(f"{firewall.url}/chain/10", request("eth_chainId"))
        assert (status, json.loads(body)["error"]["data"]["code"]) == (404, "chain-mismatch")


def test_a_node_on_another_chain_than_the_pinned_one_is_not_used(serve, relay_to, anvil, payer):
    node = relay_to(anvil)
    firewall = serve(node, chains=[{"id": 8453, "upstreams": [node.url]}])
    for method, params in (("eth_gasPrice", []), ("firewall_validate", [payment(8453, payer)])):
        with refused("node-unavailable", anvil) as refusal:
            firewall.rpc(method, *params)
        assert "is on chain 31337, not 8453" in str(refusal.value)
    assert {call["method"] for call in node.calls} == {"eth_chainId"}


def test_fallbacks_take_over_but_never_on_another_chain(serve, relay_to, closed_port, anvil, payer):
    with Anvil(chain_id=8453) as other:
        main, wrong, spare = relay_to(anvil), relay_to(other), relay_to(anvil)
        urls = [main.url, url_of(closed_port), wrong.url, spare.url]
        firewall = serve(main, chains=[{"upstreams": urls}])
        verdict = firewall.validate(payment(anvil, payer))
        assert spare.calls == []

        main.faults["*"] = raising(Raw(503, b""))
        firewall.send(payer, verdict)
        assert firewall.ended(verdict)["status"] == "confirmed"
        assert spare.count("eth_sendRawTransaction") == 1
        assert {call["method"] for call in wrong.calls} == {"eth_chainId"}

        main.faults, spare.faults = {}, main.faults
        assert firewall.rpc("eth_blockNumber") == "0x1"


def test_secrets_and_signed_bytes_are_in_no_log_error_or_file(serve, relay_to, anvil, payer):
    node, token = relay_to(anvil), "the-agents-own-token"
    keys = ["url-password", "key-in-the-path", "key-in-the-query"]
    upstream = node.url.replace("//", f"//user:{keys[0]}@") + f"/v2/{keys[1]}?apikey={keys[2]}"
    firewall = serve(upstream, agents={"agent": {"token": token}})
    agent, said = firewall.agent(None, f"/?key={token}"), []

    def attempt(method, *params):
        with pytest.raises(Refused) as refusal:
            agent.rpc(method, *params)
        said.append(json.dumps(refusal.value.error))

    verdicts = [agent.validate(payment(anvil, payer)) for _ in range(2)]
    mined, bounced = (verdict["transactions"][0]["transaction"] for verdict in verdicts)
    sent = [mined, bounced, bounced | {"nonce": 9}, bounced | {"chainId": 1}, bounced | {"gas": 1}]
    raws = [signed(payer, transaction) for transaction in sent]
    agent.rpc("eth_sendRawTransaction", raws[0])
    assert node.exchanges[-1][0] == f"/v2/{keys[1]}?apikey={keys[2]}"
    agent.ended(verdicts[0])
    for raw in (*raws[2:], raws[2] + "00", raws[2][2:]):
        attempt("eth_sendRawTransaction", raw)
    attempt("eth_sendPrivateTransaction", raws[2])

    telling = f"{upstream} cannot take {raws[1]}"
    error = {"code": -32000, "message": telling}
    for fault in (
        rpc_error(**error),
        raising(Raw(429, json.dumps({"id": 1, "error": error}).encode())),
        raising(Raw(500, telling.encode())),
        raising(Drop()),
    ):
        node.faults = {"eth_sendRawTransaction": fault}
        attempt("eth_sendRawTransaction", raws[1])
    node.faults = {"*": rpc_error(-32000, f"{upstream} is over its quota")}
    attempt("eth_gasPrice")
    attempt("firewall_validate", payment(anvil, payer))
    said += [json.dumps(firewall.operator(action)) for action in ("status", "intents")]
    firewall.kill()

    files = [path.read_bytes() for path in firewall.state_dir.rglob("*") if path.is_file()]
    assert any(verdicts[0]["intentId"].encode() in content for content in files)
    # A signature is what makes the bytes dangerous, and they end with one.
    signatures = [raw[-60:] for raw in raws]
    for text in (*said, firewall.log):
        assert not [secret for secret in (*keys, token, *signatures) if secret in text], text
    forms = [*map(str.encode, (*keys, token, *signatures)), *map(bytes.fromhex, signatures)]
    assert not [form for form in forms for content in files if form in content]
