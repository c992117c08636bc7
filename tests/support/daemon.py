"""The real daemon in a process of its own, and an agent's client for it."""

import json
import os
import re
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

import pytest
import yaml

from firewall.operator import client as operator_client

COMMAND = Path(sys.executable).with_name("envelope-firewall")
SECONDS = 60
# Blind to any configuration in the user's home, and free to cache bytecode, which halves a start.
ENVIRONMENT = os.environ | {"XDG_CONFIG_HOME": os.devnull, "PYTHONDONTWRITEBYTECODE": ""}

_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def cli(*args, **options):
    env = ENVIRONMENT | options.pop("env", {})
    command = [COMMAND, *map(str, args)]
    result = subprocess.run(
        command, capture_output=True, text=True, timeout=SECONDS, env=env, **options
    )
    assert "Traceback" not in result.stderr, result.stderr
    return result


def until(condition, seconds=30):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.03)
    return value


def http(url, body=None, headers=None, method=None):
    """The status, headers and body. A `body` that is not bytes goes as JSON."""
    if body is not None and not isinstance(body, bytes):
        body = json.dumps(body).encode()
    headers = {"Content-Type": "application/json"} | (headers or {})
    try:
        response = _opener.open(
            urllib.request.Request(url, body, headers, method=method), None, SECONDS
        )
    except urllib.error.HTTPError as error:
        response = error
    with response:
        return response.status, response.headers, response.read()


def request(method, *params, id=1):
    return {"jsonrpc": "2.0", "id": id, "method": method, "params": list(params)}


def signed(account, transaction):
    return account.sign_transaction(transaction).raw_transaction.to_0x_hex()


def codes(verdict):
    return [warning["code"] for warning in verdict["risk"]["warnings"]]


class Refused(Exception):
    def __init__(self, error):
        super().__init__(error["message"])
        self.error = error
        self.verdict = error.get("data") if isinstance(error.get("data"), dict) else {}
        self.code = self.verdict.get("code")


class Agent:
    def __init__(self, url, token=None):
        self.url = url
        self.headers = {"Authorization": f"Bearer {token}"} if token else {}

    def post(self, body):
        reply = http(self.url, body, self.headers)[2]
        return json.loads(reply) if reply else None

    def rpc(self, method, *params):
        reply = self.post(request(method, *params))
        if "error" in reply:
            raise Refused(reply["error"])
        return reply["result"]

    def validate(self, envelope, **options):
        """`signer` stands for the option `from`."""
        if "signer" in options:
            options["from"] = options.pop("signer")
        return self.rpc("firewall_validate", envelope, options)

    def intent(self, verdict):
        return self.rpc("firewall_getIntent", verdict["intentId"])

    def send(self, account, verdict, position=0, **changes):
        transaction = verdict["transactions"][position]["transaction"] | changes
        return self.rpc("eth_sendRawTransaction", signed(account, transaction))

    def carry_out(self, account, envelope, **options):
        """Validates, signs and sends. Returns the verdict once the watcher has ended the intent."""
        verdict = self.validate(envelope, **options)
        assert verdict["decision"] == "allow", verdict["risk"]
        for position in range(len(verdict["transactions"])):
            self.send(account, verdict, position)
        return self.ended(verdict)

    def spent(self, kind="asset", window="daily"):
        """What is settled and what is reserved, in the first such budget of the first mandate."""
        budgets = self.rpc("firewall_getBudget")["mandates"][0]["budgets"]
        figures = next(budget for budget in budgets if budget["kind"] == kind)[window]
        return int(figures["settled"]), int(figures["reserved"])

    def ended(self, verdict):
        until(lambda: self.intent(verdict)["status"] not in ("reserved", "approved", "broadcasted"))
        return self.intent(verdict)


class Firewall(Agent):
    """A running daemon, which is also the client of its agent without a token."""

    def __init__(self, folder, upstream, flags=(), program=(), **config):
        folder.mkdir(parents=True, exist_ok=True)
        self.state_dir = folder / "state"
        self.config_file = folder / "firewall.yaml"
        self._log = folder / "daemon.log"
        self._flags, self._program = flags, program
        self.config = {
            "listen": "127.0.0.1:0",
            "state_dir": str(self.state_dir),
            "chains": [{"upstreams": [upstream]}],
            "poll_interval": "1s",
            "nonce_gap_wait": "1s",
        }
        self.configure(**config)
        self.start()

    def configure(self, **config):
        self.config |= config
        self.config_file.write_text(yaml.safe_dump(self.config))

    def start(self):
        earlier = len(self.log)
        with self._log.open("a") as log:
            command = [
                *(self._program or [COMMAND]),
                "serve",
                "--config",
                self.config_file,
                *self._flags,
            ]
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=ENVIRONMENT)

        def address():
            assert self.process.poll() is None, self.log
            return re.search(r"serving on (http://[\d.]+:\d+)", self.log[earlier:])

        super().__init__(until(address, SECONDS)[1])

    def stop(self):
        self.process.terminate()
        try:
            return self.process.wait(SECONDS)
        finally:
            self.kill()

    def kill(self):
        self.process.kill()
        self.process.wait()

    @property
    def log(self):
        return self._log.read_text() if self._log.exists() else ""

    def agent(self, token, path=""):
        return Agent(self.url + path, token)

    def cli(self, *args):
        return cli(*args, "--state-dir", self.state_dir)

    def operator(self, action, **arguments):
        return operator_client.call(self.state_dir, action, **arguments)

    def mandate(self, pending=False, **terms):
        """Creates one, for the default agent unless told otherwise, and returns its id."""
        terms = terms if "delegate" in terms else {"agent": "default"} | terms
        return self.operator("mandate_create", text=yaml.safe_dump(terms), pending=pending)["id"]

    @property
    def breakers(self):
        return self.operator("status")["breakers"]


@contextmanager
def refused(code, chain=None):
    """The block is refused with `code`, and `chain` neither mines nor queues anything."""

    def state():
        return chain and (chain.rpc("eth_blockNumber"), chain.rpc("txpool_status"))

    before = state()
    with pytest.raises(Refused) as caught:
        yield caught
    assert caught.value.code == code, caught.value
    assert str(caught.value).startswith(f"{code}: ")
    assert state() == before
