"""What the demo runs against: a local chain and the real daemon, both gone when it ends."""

import json
import os
import platform
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CHAIN_ID = 31337
DEFAULT_PORT = 8545
SECONDS = 60

_HERE = Path(__file__).resolve().parent
_FIREWALL = Path(sys.executable).with_name("envelope-firewall")
# A proxy named in the environment must not carry loopback requests.
_opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class RpcError(Exception):
    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error["message"])
        # The firewall's messages begin with their code.
        self.code = str(self).partition(":")[0]


@dataclass(frozen=True)
class Server:
    url: str
    process: subprocess.Popen[bytes]

    def rpc(self, method: str, *params: Any) -> Any:
        body = json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params})
        headers = {"Content-Type": "application/json"}
        request = urllib.request.Request(self.url, body.encode(), headers)
        with _opener.open(request, timeout=SECONDS) as response:
            reply = json.load(response)
        if "error" in reply:
            raise RpcError(reply["error"])
        return reply["result"]


@dataclass(frozen=True)
class Stage:
    chain: Server
    firewall: Server
    state_dir: Path

    def operate(self, *words: str) -> str:
        """Runs one of the operator's commands, and returns what it printed."""
        command = [str(_FIREWALL), *words, "--state-dir", str(self.state_dir)]
        return subprocess.check_output(command, text=True, timeout=SECONDS).strip()

    def command_line(self, *words: str) -> str:
        """The same command, for a person to type in the current directory."""
        is_below = _FIREWALL.is_relative_to(Path.cwd())
        program = os.path.relpath(_FIREWALL) if is_below else str(_FIREWALL)
        return shlex.join([program, *words, "--state-dir", str(self.state_dir)])


@contextmanager
def running() -> Iterator[Stage]:
    port = _port()
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="firewall-demo-")))
        anvil = [_anvil(), "--host", "127.0.0.1", "--port", 0, "--chain-id", CHAIN_ID]
        chain = stack.enter_context(_server(anvil, folder / "anvil.log"))
        # A configuration of its own keeps the user's out of the demo.
        config = folder / "config.yaml"
        config.write_text(json.dumps({"rules": ["baseline", str(_HERE / "demo_rules.yaml")]}))
        serve = [_FIREWALL, "serve", "--config", config, "--state-dir", folder]
        serve += ["--upstream", chain.url, "--listen", f"127.0.0.1:{port}"]
        yield Stage(chain, stack.enter_context(_server(serve, folder / "firewall.log")), folder)


def _port() -> int:
    wanted = os.environ.get("PORT")
    try:
        with socket.create_server(("127.0.0.1", int(wanted or DEFAULT_PORT))) as probe:
            return int(probe.getsockname()[1]) if wanted != "0" else 0
    except (ValueError, OverflowError):
        sys.exit("PORT must be a number from 0 to 65535.")
    except OSError as error:
        if wanted:
            sys.exit(f"Port {wanted} cannot be used: {os.strerror(error.errno or 0)}.")
    print(f"Port {DEFAULT_PORT} is taken, so the firewall picks another. PORT= chooses one.")
    return 0


def _anvil() -> Path:
    """The binary itself: npm's wrapper would stand between it and our signals."""
    machine = platform.machine().lower()
    architecture = {"x86_64": "amd64", "aarch64": "arm64"}.get(machine, machine)
    package = f"anvil-{sys.platform}-{architecture}"
    path = _HERE.parent / "node_modules" / "@foundry-rs" / package / "bin" / "anvil"
    if not path.exists():
        sys.exit(f"{path} is missing: `make run` installs it.")
    return path


@contextmanager
def _server(command: list[Any], log: Path) -> Iterator[Server]:
    with log.open("w") as output:
        process = subprocess.Popen(
            list(map(str, command)), stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + SECONDS
        ready = re.compile(r"(?:Listening on |serving on http://)(127\.0\.0\.1:\d+)\s")
        while not (address := ready.search(log.read_text(errors="replace"))):
            if process.poll() is not None or time.monotonic() > deadline:
                sys.exit(f"{log.stem} did not start:\n{log.read_text(errors='replace')}")
            time.sleep(0.05)
        yield Server(f"http://{address[1]}", process)
    finally:
        process.terminate()
        try:
            process.wait(10)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
