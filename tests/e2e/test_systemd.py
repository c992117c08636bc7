"""The daemon under systemd's protocols. The test stands in for the service manager."""

import json
import os
import secrets
import shlex
import signal
import socket
import sqlite3
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import pytest
import yaml

from tests.support.daemon import ENVIRONMENT, SECONDS, Agent, cli, http, until
from tests.support.envelopes import payment
from tests.support.sockets import open_socket, unused_port
from tests.support.systemd import Notifications, settings, tool

# As systemd does it: the sockets from descriptor 3 on, and LISTEN_PID set by the child itself.
PASS_STDIN = ("sh", "-c", 'LISTEN_FDS=1 LISTEN_PID=$$ exec "$@" 3<&0 </dev/null', "sh")


class Service:
    """Runs the commands of the installed system unit, with its paths moved into `folder`."""

    def __init__(self, folder, stack, upstream):
        self._folder, self._stack = folder, stack
        self.state_dir, self.config_file = folder / "state", folder / "config.yaml"
        self.notifications = self.notify_at(f"@{secrets.token_hex(8)}")
        self.config = {"listen": "127.0.0.1:0", "chains": [{"upstreams": upstream}]}
        self.configure(poll_interval="1s")
        cli("service", "install", "--destination", folder)
        self.unit = folder / "systemd/system/envelope-firewall.service"
        self.env = {
            "ENVELOPE_FIREWALL_CONFIG": str(self.config_file),
            "STATE_DIRECTORY": str(self.state_dir),
            "NOTIFY_SOCKET": self.notifications.address,
        }

    def notify_at(self, address):
        return self._stack.enter_context(closing(Notifications(address)))

    def configure(self, **config):
        self.config |= config
        self.config_file.write_text(yaml.safe_dump(self.config))

    def command(self, key):
        (line,) = settings(self.unit, key)
        return shlex.split(line)

    def start(self, *wrapper, stdin=None, journal=False, **env):
        with (self._folder / "log").open("w") as log:
            stream = os.fstat(log.fileno())
            env["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino}" if journal else "1:1"
            self.process = subprocess.Popen(
                [*wrapper, *self.command("ExecStart")],
                stdin=stdin,
                stderr=log,
                env=ENVIRONMENT | self.env | env,
            )
        self._stack.callback(self.process.wait)
        self._stack.callback(self.process.kill)

    def ready(self):
        message = self.notifications.next()
        assert message and message["READY"] == "1", self.log
        return message["STATUS"].removeprefix("Serving on ")

    def reload(self):
        command, env = self.command("ExecReload"), ENVIRONMENT | self.env
        return subprocess.run(command, env=env, capture_output=True, text=True, timeout=SECONDS)

    @property
    def log(self):
        return (self._folder / "log").read_text()


@pytest.fixture
def node(anvil, relay_to):
    return relay_to(anvil)


@pytest.fixture
def service(tmp_path, node):
    with ExitStack() as stack:
        service = Service(tmp_path, stack, node.url)
        yield service
    assert "Traceback" not in service.log, service.log


def test_the_first_connection_starts_it_and_is_served(service, anvil, tmp_path):
    port, path = unused_port(), tmp_path / "agents.sock"
    passed_on = [f"--setenv={name}" for name in service.env]
    service.start(tool("systemd-socket-activate"), f"-l127.0.0.1:{port}", f"-l{path}", *passed_on)
    until(lambda: service.log.count("Listening on") == 2)
    assert not service.state_dir.exists()

    url = f"http://127.0.0.1:{port}"
    assert Agent(url).rpc("eth_chainId") == hex(anvil.chain_id)
    assert service.ready() == f"{url} and unix:{path}"
    with socket.socket(socket.AF_UNIX) as link:
        link.connect(str(path))
        link.sendall(b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert link.recv(100).startswith(b"HTTP/1.1 200")
    service.process.terminate()
    assert service.process.wait(SECONDS) == 0
    assert path.exists(), "the socket is systemd's, for the next start"


def test_a_request_waits_out_a_restart(service, anvil):
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        service.start(*PASS_STDIN, stdin=listener)
        agent = Agent(service.ready())
        service.process.terminate()
        assert service.process.wait(SECONDS) == 0
        waiting = pool.submit(agent.rpc, "eth_chainId")
        service.start(*PASS_STDIN, stdin=listener)
        assert waiting.result() == hex(anvil.chain_id)


def test_a_passed_socket_beyond_loopback_needs_tokens(service):
    with socket.create_server(("0.0.0.0", 0)) as listener:
        service.start(*PASS_STDIN, stdin=listener)
        assert service.process.wait(SECONDS) == 2
        assert "is beyond loopback" in service.log

        service.configure(agents={"bot": {"token": secrets.token_hex(16)}})
        service.start(*PASS_STDIN, stdin=listener)
        service.ready()
        service.configure(agents={"bot": {}})
        assert "is beyond loopback" in service.reload().stderr


def test_a_datagram_socket_is_refused(service):
    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        service.start(*PASS_STDIN, stdin=listener)
        assert service.process.wait(SECONDS) == 2
    assert "needs ListenStream=" in service.log


def test_variables_meant_for_another_process_are_ignored(service, tmp_path):
    service.notifications = service.notify_at(str(tmp_path / "notify"))
    other = {"LISTEN_FDS": "1", "LISTEN_PID": "1", "WATCHDOG_USEC": "100000", "WATCHDOG_PID": "1"}
    service.start(NOTIFY_SOCKET=service.notifications.address, **other)
    assert http(f"{service.ready()}/healthz")[0] == 200
    assert service.notifications.next(0.5) is None
    assert not service.log.startswith("<")


def test_the_watchdog_is_fed_only_while_the_store_thread_answers(service):
    service.start(WATCHDOG_USEC="1500000")
    url, notifications = service.ready(), service.notifications
    assert notifications.next() == {"WATCHDOG": "1"}
    assert not notifications.fall_silent(1.5, within=2)
    with closing(sqlite3.connect(service.state_dir / "firewall.db", isolation_level=None)) as db:
        # The watcher's next write now keeps the store's thread waiting.
        db.execute("BEGIN IMMEDIATE")
        assert notifications.fall_silent(1.5, within=10)
        assert http(f"{url}/healthz")[0] == 200
    assert notifications.next() == {"WATCHDOG": "1"}


def test_a_reload_is_reported_and_a_bad_one_changes_nothing(service, anvil):
    service.configure(agents={"bot": {"token": "first"}})
    service.start(journal=True)
    url = service.ready()

    service.configure(agents={"bot": {"token": "second"}})
    before = time.monotonic()
    assert service.reload().returncode == 0
    reloading = service.notifications.next()
    assert reloading["RELOADING"] == "1"
    assert before < int(reloading["MONOTONIC_USEC"]) / 1e6 < time.monotonic()
    assert service.ready() == url

    service.configure(agents={"bot": {"token": "third"}}, rules=["./missing.yaml"])
    assert service.reload().returncode == 2
    service.process.send_signal(signal.SIGHUP)
    for _ in range(2):
        assert "RELOADING" in service.notifications.next()
        assert service.ready() == f"{url}; the last reload failed"
    statuses = [http(f"{url}/?key={token}", {})[0] for token in ("first", "second", "third")]
    assert statuses == [401, 200, 401]
    lines = service.log.splitlines()
    assert lines[0] == f"<6>serving on {url}"
    assert sum(line.startswith("<3>not reloaded: ") for line in lines) == 2


def test_a_stop_is_reported_and_finishes_a_send(service, node, anvil, payer):
    node.faults["eth_sendRawTransaction"] = lambda call, forward: time.sleep(1) or forward()
    service.start()
    agent = Agent(service.ready())
    with ThreadPoolExecutor() as pool, open_socket(agent.url) as client:
        sending = pool.submit(agent.send, payer, agent.validate(payment(anvil, payer)))
        until(lambda: node.count("eth_sendRawTransaction"))
        service.process.terminate()
        assert service.notifications.next()["STOPPING"] == "1"
        assert client.close_frame().code == 1001
        assert anvil.w3.eth.wait_for_transaction_receipt(sending.result()).status == 1
    assert service.process.wait(10) == 0


@pytest.mark.parametrize("config_is_a_credential", [False, True])
def test_credentials_reach_the_daemon_and_the_operator_needs_none(
    service, anvil, tmp_path, config_is_a_credential
):
    credentials = tmp_path / "credentials"
    credentials.mkdir()
    (credentials / "secret_bot").write_text("from-systemd\n")
    service.configure(
        agents={"bot": {"token_file": "$CREDENTIALS_DIRECTORY/secret_bot"}},
        state_dir=str(service.state_dir),
    )
    if config_is_a_credential:
        (credentials / "config.yaml").write_text(service.config_file.read_text())
        service.env["ENVELOPE_FIREWALL_CONFIG"] = str(credentials / "config.yaml")
    service.start(CREDENTIALS_DIRECTORY=str(credentials))
    assert Agent(service.ready(), "from-systemd").rpc("eth_chainId") == hex(anvil.chain_id)

    status = cli("status", "--config", service.config_file, "--json")
    assert [agent["name"] for agent in json.loads(status.stdout)["agents"]] == ["bot"]
    report = cli("doctor", "--config", service.config_file)
    assert (report.returncode, "secret files were not read" in report.stdout) == (0, True)
