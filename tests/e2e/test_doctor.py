"""Each of the doctor's checks, passing and failing."""

import json
import tempfile
import time
from pathlib import Path

import pytest
import yaml

from tests.support.anvil import Anvil
from tests.support.daemon import cli
from tests.support.sockets import unused_port


@pytest.fixture
def folder():
    """Open to other users, as pytest's own directories are not."""
    with tempfile.TemporaryDirectory(dir="/tmp") as name:
        Path(name).chmod(0o755)
        yield Path(name)


@pytest.fixture
def doctor(folder, anvil):
    def examine(mode=0o600, **config):
        """What did not pass, as `status name: detail`."""
        file = folder / "config.yaml"
        usual = {"state_dir": "state", "chains": [{"upstreams": anvil.url}]}
        file.write_text(yaml.safe_dump(usual | config))
        file.chmod(mode)
        result = cli("doctor", "--config", file, "--json")
        report = json.loads(result.stdout)
        lines = ["{status} {name}: {detail}".format(**check) for check in report["checks"]]
        has_failed = any(line.startswith("fail") for line in lines)
        assert (result.returncode, report["ok"], result.stderr) == (has_failed, not has_failed, "")
        return [line for line in lines if not line.startswith("ok")]

    return examine


def test_a_sound_setup_passes_and_is_left_as_it_was(anvil, folder):
    result = cli("doctor", "--upstream", anvil.url, "--state-dir", folder / "state")
    *lines, summary = result.stdout.splitlines()
    names = "config packs node chain-id simulation clock websocket permissions state"
    assert [line.split()[:2] for line in lines] == [["ok", name] for name in names.split()]
    assert (result.returncode, summary) == (0, "9 passed, 0 warned, 0 failed.")
    assert list(folder.iterdir()) == []


def test_it_finds_a_running_daemon_and_reads_a_stopped_ones_state(firewall):
    assert f"serves {firewall.url}" in cli("doctor", "--config", firewall.config_file).stdout
    firewall.stop()
    result = cli("doctor", "--config", firewall.config_file)
    assert (result.returncode, "no daemon is using it" in result.stdout) == (0, True)
    (firewall.state_dir / "firewall.db").write_text("not a database" * 100)
    result = cli("doctor", "--config", firewall.config_file)
    assert (result.returncode, "cannot be opened" in result.stdout) == (1, True)


@pytest.mark.parametrize(
    ("config", "name", "cause"),
    [
        ({"lisen": "x"}, "config", "lisen is not a known key"),
        ({"chains": []}, "config", "there is no node"),
        ({"listen": "0.0.0.0:1"}, "config", "beyond loopback"),
        ({"agents": {"bot": {"token_file": "absent"}}}, "config", "cannot be read"),
        ({"agents": {"bot": {"rules": "./absent.yaml"}}}, "packs", "absent.yaml"),
        ({"state_dir": "config.yaml/state"}, "state", "is not a directory"),
    ],
)
def test_a_fault_in_the_files(doctor, config, name, cause):
    (line,) = doctor(**config)
    assert line.startswith(f"fail {name}: ")
    assert cause in line


def test_every_upstream_is_checked(doctor, anvil):
    port = unused_port()
    with Anvil(chain_id=5) as other:
        upstreams = [anvil.url, f"http://127.0.0.1:{port}/an-api-key", other.url]
        dead, wrong, unpinned, websocket = doctor(
            chains=[{"upstreams": upstreams, "websocket": other.ws_url}]
        )
    assert dead == f"fail node: 127.0.0.1:{port} cannot be reached"
    assert wrong == f"fail chain-id: 127.0.0.1:{other.port} is on chain 5, not 31337"
    assert unpinned.startswith("warn chain-id: add `id: 31337`")
    assert websocket.startswith("fail websocket: ")
    (pinned,) = doctor(chains=[{"upstreams": anvil.url, "id": 1}])
    assert pinned.endswith("is on chain 31337, not 1")


def test_what_a_node_lacks_is_a_warning(doctor, anvil, relay_to):
    relay = relay_to(anvil).without("debug_traceCall", "eth_simulateV1")
    found = doctor(chains=[{"upstreams": relay.url}])
    assert [line.partition(":")[0] for line in found] == ["warn simulation", "warn websocket"]


@pytest.mark.parametrize(("offset", "expected"), [(3600, "fail clock"), (-3600, "warn clock")])
def test_the_clock_is_held_against_the_chain(doctor, offset, expected):
    with Anvil(args=("--timestamp", int(time.time()) + offset)) as chain:
        (line,) = doctor(chains=[{"upstreams": chain.url}])
    assert line.startswith(expected)


def test_a_configuration_is_secret_only_if_it_holds_a_secret(doctor, folder, anvil):
    file = folder / "config.yaml"
    exposed = [f"fail permissions: any user can read {file}: chmod o-rwx {file}"]
    assert doctor(0o644) == doctor(0o640, agents={"bot": {"token": "secret"}}) == []
    assert doctor(0o644, agents={"bot": {"token": "secret"}}) == exposed
    assert doctor(0o644, chains=[{"upstreams": f"{anvil.url}/?apikey=1"}]) == exposed
    folder.chmod(0o700)
    (line,) = doctor(0o644, agents={"bot": {"token": "secret"}})
    assert line.startswith(f"warn permissions: but for the mode of {folder}")


def test_secrets_packs_and_state_that_others_can_reach(doctor, folder):
    (folder / "state").mkdir()
    (folder / "packs").mkdir()
    (folder / "token").write_text("secret")
    (folder / "packs/team.yaml").write_text("pack: team\nversion: 1\n")
    for name, mode in {
        "state": 0o755,
        "token": 0o644,
        "packs": 0o777,
        "packs/team.yaml": 0o666,
    }.items():
        (folder / name).chmod(mode)
    found = doctor(agents={"bot": {"token_file": "token"}}, rules=["./packs/team.yaml"])
    assert found[0].startswith("warn packs: the agent bot is judged without baseline")
    assert [line.rpartition(": chmod")[0] for line in found[1:]] == [
        f"warn permissions: any user can list {folder}/state",
        f"fail permissions: any user can read {folder}/token",
        f"fail permissions: any user can change {folder}/packs/team.yaml",
        f"fail permissions: any user can replace team.yaml in {folder}/packs",
    ]
