"""WebSocket clients meet the same checks as HTTP ones, and can subscribe."""

import asyncio
import json
import re
import subprocess
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from web3 import AsyncWeb3, WebSocketProvider
from web3.exceptions import Web3RPCError
from websockets.exceptions import ConnectionClosedError, InvalidStatus

from tests.support.anvil import Anvil
from tests.support.daemon import SECONDS, Refused, http, refused, request, signed, until
from tests.support.envelopes import ETHER, payment, stranger
from tests.support.sockets import open_socket, scripted_node, ws_url

TWO_AGENTS = {"one": {"token": "token-of-one"}, "two": {"token": "token-of-two"}}


def handshake_status(url, **options):
    with pytest.raises(InvalidStatus) as caught, open_socket(url, **options):
        pass
    return caught.value.response.status_code


def behind(serve, anvil, websocket, **config):
    return serve(anvil, chains=[{"upstreams": [anvil.url], "websocket": websocket}], **config)


def notification(subscription, result):
    params = {"subscription": subscription, "result": result}
    return json.dumps({"jsonrpc": "2.0", "method": "eth_subscription", "params": params})


def peak_megabytes(firewall):
    status = Path(f"/proc/{firewall.process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1024


def test_viem_subscribes_and_meets_the_gate(firewall, anvil, payer):
    payee = stranger()
    script = Path(__file__).with_name("viem_websocket.mjs")
    envelope = json.dumps(payment(anvil, payer, payee))
    command = ["node", script, ws_url(firewall.url), payer.key.to_0x_hex(), envelope]
    run = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS)
    assert run.returncode == 0, run.stderr
    story = json.loads(run.stdout)
    assert story["refusal"].startswith("no-intent: ")
    assert anvil.w3.eth.get_transaction_receipt(story["hash"]).blockNumber == story["head"] == 1
    assert anvil.w3.eth.get_balance(payee) == ETHER


def test_web3_follows_logs_and_meets_the_gate(firewall, anvil, payer, token):
    envelope = payment(anvil, payer, amount=5, token=token)

    async def agent():
        provider = WebSocketProvider(ws_url(firewall.url), websocket_kwargs={"proxy": None})
        async with AsyncWeb3(provider) as w3:
            subscription = await w3.eth.subscribe("logs", {"address": token.address})
            verdict = await w3.manager.coro_request("firewall_validate", [envelope])
            transaction = dict(verdict["transactions"][0]["transaction"])
            with pytest.raises(Web3RPCError, match="no-intent"):
                await w3.eth.send_raw_transaction(signed(payer, transaction | {"nonce": 9}))
            sent = await w3.eth.send_raw_transaction(signed(payer, transaction))
            event = await anext(w3.socket.process_subscriptions())
            assert event["subscription"] == subscription
            assert event["result"]["transactionHash"] == sent
            assert await w3.eth.unsubscribe(subscription)

    asyncio.run(asyncio.wait_for(agent(), SECONDS))


def test_a_swapped_transaction_trips_the_breaker(firewall, anvil, payer):
    with open_socket(f"{firewall.url}/chain/{anvil.chain_id}") as client:
        verdict = client.validate(payment(anvil, payer))
        with refused("intent-hash-mismatch", anvil):
            client.send(payer, verdict, to=stranger())
    assert [breaker["agent"] for breaker in firewall.breakers] == ["default"]


def test_messages_are_answered_as_http_bodies_are(firewall):
    bodies = [
        b"{",
        b"[]",
        b'{"jsonrpc":"2.0","id":1,"method":"eth_chainId","method":"anvil_mine"}',
        json.dumps([request("eth_chainId"), 7, request("eth_accounts", id="x")]).encode(),
        *(json.dumps(request("eth_accounts", id="x" * n)).encode() for n in (88, 89, 70_000)),
    ]
    with open_socket(firewall.url) as client:
        client.link.send(json.dumps({"jsonrpc": "2.0", "method": "eth_chainId"}))
        for body in bodies:
            assert client.post(body) == client.post(body.decode()) == firewall.post(body)
        with refused("method-not-allowed"):
            client.rpc("anvil_mine")
    with refused("method-not-allowed"):
        firewall.rpc("eth_subscribe", "newHeads")


def test_the_handshake_is_checked(serve, anvil):
    firewall = serve(anvil, agents=TWO_AGENTS, allowed_origins=["https://wallet.example"])
    url = f"{firewall.url}/?key=token-of-one"
    assert handshake_status(firewall.url) == 401
    assert handshake_status(f"{firewall.url}/?key=wrong") == 401
    assert handshake_status(url, origin="https://other.example") == 403
    assert handshake_status(f"{firewall.url}/chain/5?key=token-of-one") == 404
    assert http(url, headers={"Upgrade": "websocket", "Host": "rebound.example"})[0] == 403
    assert http(url, headers={"Upgrade": "websocket"})[0] == 400
    assert http(url)[0] == 405
    bearer = {"Authorization": "Bearer token-of-two"}
    with (
        open_socket(url, origin="https://wallet.example") as one,
        open_socket(firewall.url, additional_headers=bearer) as two,
    ):
        assert one.rpc("eth_chainId") == two.rpc("eth_chainId") == hex(anvil.chain_id)


def test_a_message_past_the_body_limit_ends_the_socket(serve, anvil):
    firewall = serve(anvil, limits={"body": 1000})
    text = json.dumps(request("eth_chainId"))
    with open_socket(firewall.url) as client:
        assert "result" in client.post(text.ljust(1000))
        client.link.send(text.ljust(1001))
        assert client.close_frame().code == 1009
    with open_socket(firewall.url) as client:
        firewall.configure(limits={"body": 500})
        firewall.operator("reload")
        client.link.send(text.ljust(501))
        assert "limits.body" in client.close_frame().reason


@pytest.mark.parametrize("heir", [{}, {"three": {"token": "token-of-one"}}])
def test_a_reload_ends_the_sockets_of_a_revoked_token(serve, anvil, heir):
    firewall = serve(anvil, agents=TWO_AGENTS)
    with (
        open_socket(f"{firewall.url}/?key=token-of-one") as one,
        open_socket(f"{firewall.url}/?key=token-of-two") as two,
    ):
        firewall.configure(agents=TWO_AGENTS | {"one": {"token": "another"}} | heir)
        firewall.operator("reload")
        frame = one.close_frame()
        assert (frame.code, frame.reason.partition(":")[0]) == (1008, "unauthorized")
        assert two.rpc("eth_chainId") == hex(anvil.chain_id)


def test_a_subscription_is_its_own_sockets(firewall, anvil):
    with open_socket(firewall.url) as owner, open_socket(firewall.url) as other:
        subscription = owner.rpc("eth_subscribe", "newHeads")
        assert other.rpc("eth_unsubscribe", subscription) is False
        anvil.rpc("anvil_mine")
        head = owner.notification()
        assert (head["subscription"], head["result"]["number"]) == (subscription, "0x1")
        assert owner.rpc("eth_unsubscribe", subscription) is True
        assert owner.rpc("eth_unsubscribe", subscription) is False
        anvil.rpc("anvil_mine")
        for client in (owner, other):
            with pytest.raises(TimeoutError):
                client.notification(0.3)
        for params in ([], ["traces"], [["logs"]], ["logs", "all"], ["newHeads", {}, 1]):
            with refused("invalid-params"):
                owner.rpc("eth_subscribe", *params)
        with pytest.raises(Refused) as from_node:
            owner.rpc("eth_subscribe", "logs", {"address": "nobody"})
        assert from_node.value.code is None


def test_sockets_and_subscriptions_are_limited(serve, anvil):
    firewall = serve(anvil, limits={"websockets": 1, "subscriptions": 2})
    with open_socket(firewall.url) as client:
        assert handshake_status(firewall.url) == 429
        for number in range(5):
            client.link.send(json.dumps(request("eth_subscribe", "newHeads", id=number)))
        replies = [client.receive() for _ in range(5)]
        made = [reply["result"] for reply in replies if "result" in reply]
        codes = [reply["error"]["data"]["code"] for reply in replies if "error" in reply]
        assert (len(made), codes) == (2, ["limit-exceeded"] * 3)
        client.rpc("eth_unsubscribe", made[0])
        assert client.rpc("eth_subscribe", "newHeads")


def test_a_websocket_on_another_chain_is_not_used(serve, anvil):
    with Anvil(chain_id=5) as other, open_socket(behind(serve, anvil, other.ws_url).url) as client:
        with refused("node-unavailable") as refusal:
            client.rpc("eth_subscribe", "newHeads")
        assert "is on chain 5, not 31337" in str(refusal.value)
        assert client.rpc("eth_chainId") == hex(anvil.chain_id)


def test_a_node_without_websockets_is_named_without_its_key(serve, anvil, relay_to):
    firewall = serve(relay_to(anvil).url + "/v3/an-api-key-1234")
    with open_socket(firewall.url) as client:
        with refused("node-unavailable") as refusal:
            client.rpc("eth_subscribe", "newHeads")
        assert "chains[].websocket" in str(refusal.value)
        assert "an-api-key" not in json.dumps(refusal.value.error) + firewall.log
        firewall.configure(chains=[firewall.config["chains"][0] | {"websocket": anvil.ws_url}])
        firewall.operator("reload")
        assert client.rpc("eth_subscribe", "newHeads")


def test_a_redirect_is_not_followed(serve, anvil):
    def redirect(link, _):
        response = link.respond(307, "")
        response.headers["Location"] = anvil.url
        return response

    with (
        scripted_node(anvil.chain_id, None, process_request=redirect) as url,
        open_socket(behind(serve, anvil, url).url) as client,
        refused("node-unavailable"),
    ):
        client.rpc("eth_subscribe", "newHeads")


def test_only_subscribers_are_ended_when_the_node_goes(firewall, anvil):
    with open_socket(firewall.url) as subscriber, open_socket(firewall.url) as former:
        subscriber.rpc("eth_subscribe", "newHeads")
        former.rpc("eth_unsubscribe", former.rpc("eth_subscribe", "newHeads"))
        anvil.stop()
        frame = subscriber.close_frame()
        assert (frame.code, frame.reason.partition(":")[0]) == (1013, "node-unavailable")
        with Anvil(port=anvil.port):
            assert former.rpc("eth_subscribe", "newHeads")


def test_the_id_comes_before_its_notifications(serve, anvil):
    seen = []

    def eager(link, call):
        seen.append(call)
        link.send(json.dumps({"id": call["id"], "result": f"0x{len(seen)}"}))
        link.send(notification("0xother", "unasked"))
        link.send(notification(f"0x{len(seen)}", "first"))

    with (
        scripted_node(anvil.chain_id, eager) as url,
        open_socket(behind(serve, anvil, url).url) as client,
    ):
        batch = [request("eth_subscribe", "newHeads", None, id=name) for name in ("a", "b")]
        client.link.send(json.dumps(batch))
        assert [reply["result"] for reply in client.receive()] == ["0x1", "0x2"]
        for subscription in ("0x1", "0x2"):
            assert client.notification() == {"subscription": subscription, "result": "first"}
    assert [(call["id"], call["params"]) for call in seen] == [(2, ["newHeads"]), (3, ["newHeads"])]


def test_a_node_that_misbehaves_is_a_refusal(serve, anvil):
    answers = [
        None,
        "<html>",
        "[1]",
        "7",
        '{"id":2}',
        '{"id":2,"result":5}',
        '{"id":9,"result":""}',
    ]
    script = iter(answers)

    def answer(link, call):
        if text := next(script):
            link.send(text)

    with (
        scripted_node(anvil.chain_id, answer) as url,
        open_socket(behind(serve, anvil, url, upstream_timeout="1s").url) as client,
    ):
        for _ in answers:
            with refused("node-unavailable"):
                client.rpc("eth_subscribe", "newHeads")
    assert next(script, "all used") == "all used"


def test_a_client_that_does_not_read_is_ended_and_costs_little(serve, anvil):
    flooded = threading.Event()

    def flood(link, call):
        link.send(json.dumps({"id": call["id"], "result": "0x1"}))
        try:
            for _ in range(1000):
                link.send(notification("0x1", "x" * 100_000))
        finally:
            flooded.set()

    with scripted_node(anvil.chain_id, flood) as url:
        firewall = behind(serve, anvil, url)
        before = peak_megabytes(firewall)
        with open_socket(firewall.url, max_queue=1) as client:
            client.rpc("eth_subscribe", "newHeads")
            assert flooded.wait(SECONDS)
            assert firewall.rpc("eth_chainId") == hex(anvil.chain_id)
            frame = client.close_frame()
    assert (frame.code, frame.reason.partition(":")[0]) == (1008, "limit-exceeded")
    assert peak_megabytes(firewall) - before < 25


def test_a_long_reply_is_one_message_and_is_not_held_whole(serve, anvil, relay_to):
    relay, logs = relay_to(anvil), "x" * 50_000_000
    relay.faults["eth_getLogs"] = lambda call, forward: {"result": logs}
    firewall = serve(relay)
    before = peak_megabytes(firewall)
    with open_socket(firewall.url) as client:
        for call in (request("eth_getLogs", {}), *[request("eth_chainId", id=2)] * 20):
            client.link.send(json.dumps(call))
        results = [client.receive()["result"] for _ in range(21)]
    assert (results.count(logs), results.count(hex(anvil.chain_id))) == (1, 20)
    assert peak_megabytes(firewall) - before < 25


def test_half_a_reply_does_not_look_like_a_whole_one(serve):
    class BreaksOff(BaseHTTPRequestHandler):
        def do_POST(self):
            is_long = b"eth_getLogs" in self.rfile.read(int(self.headers["Content-Length"]))
            body = b'{"id":1,"result":"0x1"}' + b" " * 10**6 * is_long
            self.send_response(200)
            self.send_header("Content-Length", len(body) + is_long)
            self.end_headers()
            self.wfile.write(body)

    with ThreadingHTTPServer(("127.0.0.1", 0), BreaksOff) as node:
        threading.Thread(target=node.serve_forever, daemon=True).start()
        with open_socket(serve(f"http://127.0.0.1:{node.server_port}").url) as client:
            assert client.rpc("eth_chainId") == "0x1"
            with pytest.raises(ConnectionClosedError):
                client.rpc("eth_getLogs", {})
        node.shutdown()


def slow_sends(relay):
    def slowly(call, forward):
        time.sleep(1)
        return forward()

    relay.faults["eth_sendRawTransaction"] = slowly
    return relay


def test_a_stop_answers_a_send_in_flight_and_then_closes(serve, anvil, payer, relay_to):
    relay = slow_sends(relay_to(anvil))
    firewall = serve(relay)
    with open_socket(firewall.url) as client, open_socket(firewall.url) as idle:
        transaction = client.validate(payment(anvil, payer))["transactions"][0]["transaction"]
        client.link.send(json.dumps(request("eth_sendRawTransaction", signed(payer, transaction))))
        assert client.rpc("eth_chainId") == hex(anvil.chain_id)
        until(lambda: relay.count("eth_sendRawTransaction"))
        firewall.process.terminate()
        assert anvil.w3.eth.wait_for_transaction_receipt(client.receive()["result"]).status == 1
        assert client.close_frame().code == idle.close_frame().code == 1001
    assert firewall.process.wait(10) == 0


def test_a_client_that_leaves_mid_send_does_not_stop_it(serve, anvil, payer, relay_to):
    firewall = serve(slow_sends(relay_to(anvil)))
    with open_socket(firewall.url) as client:
        verdict = client.validate(payment(anvil, payer))
        raw = signed(payer, verdict["transactions"][0]["transaction"])
        client.link.send(json.dumps(request("eth_sendRawTransaction", raw)))
    assert firewall.ended(verdict)["status"] == "confirmed"
