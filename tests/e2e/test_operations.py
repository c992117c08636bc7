"""Metrics, readiness, logs, rate limits and a stop."""

import http.client as http_client
import json
import re
import socket
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from prometheus_client.parser import text_string_to_metric_families

from firewall.operator.client import OperatorRefused
from firewall.operator.socket_path import socket_address
from tests.support.daemon import cli, http, refused, request, until
from tests.support.envelopes import payment
from tests.support.relay import Raw
from tests.support.sockets import open_socket

SCRAPER = {"Authorization": "Bearer for-prometheus"}


def samples(text):
    """By name, less the prefix, and the labels' values in the order of their names."""
    return {
        (sample.name.removeprefix("envelope_firewall_"), *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text.decode())
        for sample in family.samples
    }


def metrics(firewall):
    with (
        closing(http_client.HTTPConnection("localhost")) as connection,
        socket_address(firewall.state_dir) as address,
    ):
        connection.sock = socket.socket(socket.AF_UNIX)
        connection.sock.connect(address)
        connection.request("GET", "/metrics")
        return samples(connection.getresponse().read())


def readiness(firewall):
    status, _, body = http(f"{firewall.url}/readyz")
    return status, json.loads(body)


def unavailable(call, forward):
    raise Raw(503, b"")


def test_metrics_count_what_happened(serve, anvil, payer, relay_to):
    relay = relay_to(anvil)
    firewall = serve(relay)
    firewall.validate(payment(anvil, payer))
    assert firewall.validate(payment(anvil, payer, lasts=10**6))["decision"] == "hold"
    firewall.post([request("eth_blockNumber")] * 3)
    firewall.post([request(f"made_up{number}") for number in range(4)])
    firewall.operator("trip", agent="default")
    with open_socket(firewall.url) as client:
        client.rpc("eth_chainId")
        found = metrics(firewall)
    expected = {
        ("decisions_total", "default", "", "allow"): 1,
        ("decisions_total", "default", "long-validity", "hold"): 1,
        ("decisions_total", "default", "method-not-allowed", "deny"): 4,
        ("request_duration_seconds_count", "read"): 4,
        ("request_duration_seconds_bucket", "10.0", "read"): 4,
        ("request_duration_seconds_count", "firewall_validate"): 2,
        ("request_duration_seconds_count", "other"): 4,
        ("intents", "approval_pending"): 1,
        ("breaker_tripped", "default"): 1,
        ("breaker_tripped", "*"): 0,
        ("websockets", "default"): 1,
        ("node_errors_total", "0", "node"): 0,
        ("node_up", "0", "node"): 1,
        ("store_up",): 1,
    }
    assert {key: found.get(key) for key in expected} == expected
    assert 0 < found["request_duration_seconds_sum", "read"] < 40
    assert "made_up" not in str(found)

    relay.faults["*"] = unavailable
    with refused("node-unavailable"):
        firewall.rpc("eth_blockNumber")
    found = metrics(firewall)
    assert found["node_errors_total", "0", "node"] >= 1
    assert found["node_up", "0", "node"] == 0


def test_metrics_over_tcp_need_their_own_token(serve, anvil, tmp_path):
    firewall = serve(anvil, agents={"bot": {"token": "for-the-agent"}}, allowed_hosts=["a.example"])
    origin = firewall.operator("addresses")["operator"]
    url, agent = f"{origin}/metrics", {"Authorization": "Bearer for-the-agent"}
    assert urlsplit(url).hostname == "127.0.0.1"
    assert http(url, headers=SCRAPER)[0] == 403

    (tmp_path / "scraper").write_text("for-prometheus\n")
    firewall.configure(operator={"metrics_token_file": str(tmp_path / "scraper")})
    firewall.operator("reload")
    status, headers, body = http(url, headers=SCRAPER)
    assert (status, headers.get_content_type()) == (200, "text/plain")
    assert samples(body)["breaker_tripped", "bot"] == 0
    assert http(url)[0] == http(url, headers=agent)[0] == 401
    assert http(url, headers=SCRAPER | {"Origin": origin})[0] == 200
    for header in ({"Host": "a.example"}, {"Host": "192.0.2.1"}, {"Origin": firewall.url}):
        assert http(url, headers=SCRAPER | header)[0] == 403
    assert http(f"{origin}/status", {}, SCRAPER)[0] == 404
    for credential in (SCRAPER, agent):
        assert http(f"{firewall.url}/metrics", headers=credential)[0] == 404

    for operator, cause in (
        ({"metrics_token": "for-the-agent"}, "must not be the token of the agent bot"),
        ({"listen": "0.0.0.0:0"}, "must be on loopback"),
        ({"listen": "127.0.0.1:9545"}, "operator.listen needs a restart"),
        ({"metrics_token": "x", "metrics_token_file": str(tmp_path / "scraper")}, "has both"),
    ):
        firewall.configure(operator=operator)
        with pytest.raises(OperatorRefused, match=cause):
            firewall.operator("reload")


def test_readiness_follows_the_node(serve, anvil, relay_to):
    relay = relay_to(anvil)
    firewall = serve(relay, agents={"bot": {"token": "secret"}}, poll_interval="1h")
    good = (200, {"ready": True, "node": True, "store": True})
    assert readiness(firewall) == good
    for fault in (unavailable, lambda *_: {"result": "0x5"}, lambda *_: time.sleep(4) or {}):
        relay.faults["*"] = fault
        until(lambda: readiness(firewall) == (503, {"ready": False, "node": False, "store": True}))
        assert http(f"{firewall.url}/healthz")[0] == 200
        relay.faults.clear()
        until(lambda: readiness(firewall) == good)

    asked, started = relay.count("eth_chainId"), time.monotonic()
    with ThreadPoolExecutor(8) as pool:
        assert all(each == good for each in pool.map(readiness, [firewall] * 100))
    assert relay.count("eth_chainId") - asked <= time.monotonic() - started + 1


def test_readiness_follows_the_store_with_no_traffic(firewall):
    with closing(sqlite3.connect(firewall.state_dir / "firewall.db", isolation_level=None)) as db:
        db.execute("BEGIN IMMEDIATE")
        until(lambda: "the database failed" in firewall.log)
        assert readiness(firewall) == (503, {"ready": False, "node": True, "store": False})
        db.execute("ROLLBACK")
        until(lambda: readiness(firewall)[0] == 200)
        assert db.execute("SELECT type FROM events").fetchall()[-1] == ("store-recovered",)
    assert metrics(firewall)["store_up",] == 1


@pytest.mark.parametrize(
    "request_for_json", [{"log_format": "json"}, {"flags": ("--log-format", "json")}]
)
def test_json_logs(serve, anvil, request_for_json):
    firewall = serve(anvil, **request_for_json)
    firewall.operator("reload")
    assert firewall.stop() == 0
    entries = [json.loads(line) for line in firewall.log.splitlines()]
    assert all(entry.keys() == {"time", "level", "logger", "message"} for entry in entries)
    assert (entries[0]["level"], entries[0]["message"]) == ("info", f"serving on {firewall.url}")
    assert entries[-1]["message"] == "stopping"


def test_running_without_baseline_is_warned_of(serve, anvil, tmp_path):
    (tmp_path / "team.yaml").write_text("pack: team\nversion: 1\n")
    agents = {"bare": {"token": "b"}, "covered": {"rules": ["baseline"]}}
    firewall = serve(anvil, rules=[str(tmp_path / "team.yaml")], agents=agents)
    firewall.operator("reload")
    assert re.findall(r"agent (\w+) is judged without baseline", firewall.log) == ["bare", "bare"]


def test_a_rate_limit_is_one_agents_whatever_the_transport(serve, anvil, relay_to):
    relay = relay_to(anvil)
    agents = {"slow": {"token": "s", "rate_limit": {"requests": 6, "per": "1h"}}, "free": {}}
    firewall = serve(relay, agents=agents)
    url, read = f"{firewall.url}/?key=s", request("eth_gasPrice", id=7)

    status, _, body = http(url, [read] * 7)
    assert (status, json.loads(body)[0]["error"]["data"]["code"]) == (413, "limit-exceeded")
    assert http(url, [read] * 3)[0] == http(url, b"{")[0] == 200
    status, headers, body = http(url, [read, {"jsonrpc": "2.0", "method": "eth_gasPrice"}, read])
    assert (status, [reply["id"] for reply in json.loads(body)]) == (429, [7, 7])
    assert 540 < int(headers["Retry-After"]) <= 600
    with open_socket(url) as client:
        assert len(client.post([read] * 2)) == 2
        reply = client.post(read)
    assert (reply["id"], reply["error"]["code"]) == (7, -32005)
    verdict = reply["error"]["data"]
    assert (verdict["code"], verdict["retry"]) == ("rate-limited", "later")
    assert 540 < verdict["retryAfter"] <= 600
    firewall.operator("reload")
    assert http(url, read)[0] == 429
    assert relay.count("eth_gasPrice") == 5
    assert metrics(firewall)["rate_limited_total", "slow"] == 12
    assert all("result" in reply for reply in firewall.post([read] * 50))


def test_waiting_as_told_is_enough(serve, anvil):
    firewall = serve(anvil, agents={"bot": {"rate_limit": {"requests": 2, "per": "2s"}}})
    batch = [request("eth_chainId")] * 2
    assert http(firewall.url, batch)[0] == 200
    time.sleep(int(http(firewall.url, batch)[1]["Retry-After"]))
    assert http(firewall.url, batch)[0] == 200


def test_a_stop_waits_for_a_body_but_not_for_an_idle_connection(firewall, anvil):
    address, body = urlsplit(firewall.url).netloc, json.dumps(request("eth_chainId")).encode()
    with (
        closing(http_client.HTTPConnection(address)) as idle,
        closing(http_client.HTTPConnection(address)) as busy,
    ):
        headers = {"Content-Type": "application/json", "Content-Length": len(body)}
        busy.request("POST", "/", body[:10], headers)
        idle.request("GET", "/healthz")
        idle.getresponse().read()
        firewall.process.terminate()
        until(lambda: "stopping" in firewall.log)
        time.sleep(0.2)
        with pytest.raises(OSError, match="refused"):
            http(f"{firewall.url}/healthz")
        busy.send(body[10:])
        response = busy.getresponse()
        assert json.load(response)["result"] == hex(anvil.chain_id)
        assert response.will_close
        assert firewall.process.wait(10) == 0
    assert not (firewall.state_dir / "operator.sock").exists()


def test_a_second_daemon_on_the_same_state_is_refused(firewall):
    second = cli("serve", "--config", firewall.config_file)
    assert (second.returncode, "another daemon is using" in second.stderr) == (2, True)
    assert firewall.operator("addresses")["agents"] == [firewall.url]
    files = [firewall.state_dir, *firewall.state_dir.iterdir()]
    assert [file for file in files if file.stat().st_mode & 0o077] == []
