"""What `make run` shows."""

import contextlib
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys

import pytest

from tests.support.daemon import ENVIRONMENT, SECONDS, Agent, until
from tests.support.data import ROOT


class Demo:
    def __init__(self, folder, port, script):
        self._output, self.scratch = folder / "output", folder / "scratch"
        self.scratch.mkdir()
        with self._output.open("w") as output:
            self.process = subprocess.Popen(
                [sys.executable, script],
                stdout=output,
                stderr=output,
                cwd=ROOT,
                env=ENVIRONMENT | {"PORT": str(port), "TMPDIR": str(self.scratch)},
                start_new_session=True,
            )

    @property
    def output(self):
        return self._output.read_text()

    def says(self, pattern):
        def found():
            assert self.process.poll() is None, self.output
            return re.search(pattern, self.output)

        return until(found, 2 * SECONDS)

    def end(self):
        """Its exit status, once it has ended and left nothing behind."""
        status = self.process.wait(2 * SECONDS)
        with pytest.raises(ProcessLookupError):
            os.killpg(self.process.pid, 0)
        assert list(self.scratch.iterdir()) == []
        assert "Traceback" not in self.output
        return status


@pytest.fixture
def start(tmp_path):
    started = []

    def run(port=0, script=ROOT / "examples" / "demo.py"):
        started.append(Demo(tmp_path, port, script))
        return started[-1]

    yield run
    for demo in started:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(demo.process.pid, signal.SIGKILL)
        demo.process.wait()


def test_the_script_plays_and_the_operator_has_the_last_word(start):
    demo = start()
    demo.says("Serving until Ctrl-C")
    assert re.findall(r"  (mined|refused|held) +(\S+)", demo.output) == [
        ("mined", "block"),
        ("refused", "movement-mismatch"),
        ("refused", "unbounded-approval"),
        ("refused", "delegatecall-to-unknown"),
        ("refused", "expired"),
        ("refused", "intent-hash-mismatch"),
        ("refused", "breaker-tripped"),
        ("held", "large-payment"),
    ]
    assert Agent(demo.says(r"RPC URL: (\S+)")[1]).rpc("eth_blockNumber") == "0x1"

    def type_in(command):
        line = demo.says(rf"\S*envelope-firewall {command} .*")[0]
        return subprocess.check_output(shlex.split(line), cwd=ROOT, text=True, env=ENVIRONMENT)

    assert re.search(r"approval_pending .* 5 ETH", type_in("intents"))
    assert type_in("approve").startswith("ALLOW")
    demo.says(r"mined +block 2: the vendor has 5\.1 ETH")
    # A terminal sends Ctrl-C to the whole group.
    os.killpg(demo.process.pid, signal.SIGINT)
    assert demo.end() == 0


def test_a_signal_to_the_demo_alone_stops_what_it_started(start):
    demo = start()
    until(lambda: list(demo.scratch.glob("*/lock")), SECONDS)
    demo.process.terminate()
    assert demo.end() == 0


def test_a_port_that_is_taken(start):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        demo = start(port := taken.getsockname()[1])
        assert demo.end() == 1
    assert f"Port {port} cannot be used: Address already in use" in demo.output


def test_an_unexpected_verdict_fails_the_demo(start, tmp_path):
    examples = shutil.copytree(ROOT / "examples", tmp_path / "examples")
    (tmp_path / "node_modules").symlink_to(ROOT / "node_modules")
    with (examples / "demo_rules.yaml").open("a") as pack:
        pack.write("overrides: [{rule: unbounded-approval, verdict: warn}]\n")
    demo = start(script=examples / "demo.py")
    assert demo.end() == 1
    assert '"Grant an unlimited approval" to be refused, and it was not' in demo.output
