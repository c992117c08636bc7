"""The chain, the proxies in front of it, and the tools that load them. All on loopback."""

import http.client
import json
import re
import socket
import statistics
import subprocess
import sys
import time
from dataclasses import astuple, dataclass
from pathlib import Path
from urllib.parse import urlsplit

from eth_account import Account

from tests.support.anvil import Anvil
from tests.support.contracts import deploy
from tests.support.daemon import Firewall, request, signed, until
from tests.support.envelopes import payment, stranger, token_terms

PASS_THROUGH, FIREWALL = "pass-through", "firewall"

_NGINX = """
daemon off; master_process off; pid {folder}/nginx.pid; error_log {folder}/nginx.log;
events {{}}
http {{
  access_log off; keepalive_requests 1000000;
  client_body_temp_path {folder}; proxy_temp_path {folder}; fastcgi_temp_path {folder};
  uwsgi_temp_path {folder}; scgi_temp_path {folder};
  upstream node {{ server 127.0.0.1:{node}; keepalive 64; keepalive_requests 1000000; }}
  server {{
    listen 127.0.0.1:{port};
    location / {{ proxy_pass http://node; proxy_http_version 1.1; proxy_set_header Connection ""; }}
  }}
}}
"""
_WRK_SCRIPT = """
wrk.method, wrk.body = "POST", [[{body}]]
wrk.headers["Content-Type"] = "application/json"
done = function(summary, latency)
  local errors = summary.errors
  local failed = errors.connect + errors.read + errors.write + errors.status + errors.timeout
  print("RESULT", summary.requests, summary.duration, latency:percentile(50),
        latency:percentile(99), failed)
end
"""


@dataclass
class Figures:
    """Latencies are in milliseconds."""

    p50: float
    p99: float
    per_second: float = 0

    @classmethod
    def of(cls, seconds):
        ordered = sorted(seconds)
        p99 = ordered[int(len(ordered) * 0.99)]
        return cls(1000 * statistics.median(ordered), 1000 * p99, len(ordered) / sum(ordered))

    @classmethod
    def median(cls, runs):
        return cls(*(statistics.median(column) for column in zip(*map(astuple, runs), strict=True)))


class Client:
    """One kept connection, so that a timing holds no handshake."""

    def __init__(self, url):
        self._connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=120)

    def post(self, body):
        self._connection.request("POST", "/", body, {"Content-Type": "application/json"})
        return self._connection.getresponse()

    def timed(self, method, *params):
        """The seconds that it took, and its result."""
        body = json.dumps(request(method, *params)).encode()
        started = time.perf_counter()
        reply = self.post(body).read()
        elapsed, parsed = time.perf_counter() - started, json.loads(reply)
        assert "result" in parsed, parsed
        return elapsed, parsed["result"]


class Stage:
    def __init__(self, folder, stack):
        self.folder, self._stack = Path(folder), stack
        self.anvil = stack.enter_context(Anvil(args=["--prune-history", "256"]))
        self.node = Client(self.anvil.url)
        self.token = deploy(self.anvil, "Token", "USD Coin", "USDC", 6)
        self.firewall = self.new_firewall("firewall")
        self.urls, self.pids = {"anvil direct": self.anvil.url}, {}
        config = self.folder / "nginx.conf"
        port = _free_port()
        config.write_text(_NGINX.format(folder=self.folder, node=self.anvil.port, port=port))
        self._start("nginx", port, ["nginx", "-e", "stderr", "-c", config])
        port = _free_port()
        script = Path(__file__).with_name("pass_through.py")
        self._start(PASS_THROUGH, port, [sys.executable, script, str(port), self.anvil.url])
        self.urls[FIREWALL], self.pids[FIREWALL] = self.firewall.url, self.firewall.process.pid

    def new_firewall(self, name, upstream=None, profiler=None):
        """With `baseline`, a mandate, and the default time between polls."""
        program = (sys.executable, Path(__file__).with_name(profiler)) if profiler else ()
        upstream = upstream or self.anvil.url
        firewall = Firewall(self.folder / name, upstream, program=program, poll_interval="2s")
        self._stack.callback(firewall.kill)
        limits = token_terms(self.anvil, self.token, per_transaction="10 USDC", daily="1e9 USDC")
        firewall.mandate_id = firewall.mandate(**limits, fees={"daily": "1e6 ETH"})
        return firewall

    def new_payer(self, url, *, is_gated):
        account = Account.create()
        self.anvil.rpc("anvil_setBalance", account.address, hex(10**22))
        self.anvil.send(self.token.functions.mint(account.address, 10**12))
        return Payer(self, account, url, is_gated)

    def reads(self, url, seconds):
        body = json.dumps(request("eth_getBalance", self.token.address, "latest"))
        assert "result" in json.load(Client(url).post(body.encode()))
        (script := self.folder / "read.lua").write_text(_WRK_SCRIPT.format(body=body))
        command = [
            "wrk",
            "-t1",
            "-c32",
            f"-d{seconds}s",
            "--timeout=20s",
            "-s",
            script,
            url,
        ]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
        count, micros, p50, p99, failed = map(float, output.partition("RESULT")[2].split())
        assert not failed, output
        return Figures(p50 / 1000, p99 / 1000, count / micros * 10**6)

    def _start(self, name, port, command):
        process = subprocess.Popen(command)
        self._stack.callback(process.wait)
        self._stack.callback(process.kill)
        until(lambda: _is_open(port))
        self.urls[name], self.pids[name] = f"http://127.0.0.1:{port}", process.pid


class Payer:
    """Makes token payments through one URL, and keeps their timings."""

    def __init__(self, stage, account, url, is_gated):
        self._stage, self._account, self._is_gated = stage, account, is_gated
        self._client, self._nonce = Client(url), 0
        self.envelope = payment(stage.anvil, account, stranger(), 1, stage.token, lasts=7200)
        self.validations, self.sends = [], []

    def reconnect(self, url):
        self._client = Client(url)

    def pay(self):
        if self._is_gated:
            fresh = self.envelope | {"id": str(self._nonce)}
            elapsed, verdict = self._client.timed("firewall_validate", fresh)
            assert verdict["simulation"]["status"] == "succeeded"
            self.validations.append(elapsed)
            transaction = verdict["transactions"][0]["transaction"]
        else:
            transaction = self.envelope["content"]["calls"][0] | {"nonce": self._nonce}
            transaction |= {"chainId": self._stage.anvil.chain_id, "gas": 100_000}
            transaction |= {"maxFeePerGas": 3 * 10**9, "maxPriorityFeePerGas": 10**9}
        elapsed, sent = self._client.timed(
            "eth_sendRawTransaction", signed(self._account, transaction)
        )
        self.sends.append(elapsed)
        self._nonce += 1
        # Or else the next timing would include the mining of this one.
        while not self._stage.node.timed("eth_getTransactionReceipt", sent)[1]:
            time.sleep(0.001)


def memory(pid, measure="VmRSS"):
    """In MB. VmHWM is the peak."""
    return (
        int(re.search(rf"{measure}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1])
        * 1024
        / 10**6
    )


def _free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def _is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
