"""The unit files, as systemd's own tools read them, and the command that installs them."""

import json
import os
import shutil
import sys
from pathlib import Path

import pytest

from firewall import units
from tests.support.cache import ROOT
from tests.support.daemon import cli
from tests.support.systemd import run, settings

SHIPPED = ROOT / "systemd"
SERVICE, SOCKET = "envelope-firewall.service", "envelope-firewall.socket"


def install(*flags, **options):
    return cli("service", "install", *flags, **options)


@pytest.fixture
def verify(tmp_path):
    def complaints(folder, *flags, **env):
        files = sorted(file for file in folder.iterdir() if file.suffix in (".service", ".socket"))
        env = os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)} | env
        # Without --recursive-errors, a misspelt key is only a warning.
        result = run("systemd-analyze", "verify", "--recursive-errors=no", *flags, *files, env=env)
        return (result.stdout + result.stderr or "failed") if result.returncode else ""

    return complaints


def test_the_shipped_and_installed_units_verify(verify, tmp_path):
    install("--destination", tmp_path)
    install("--destination", tmp_path, "--user")
    assert verify(SHIPPED) == ""
    assert verify(tmp_path / "systemd/system") == ""
    assert verify(tmp_path / "systemd/user", "--user") == ""

    unit = tmp_path / "systemd/system" / SERVICE
    unit.write_text(unit.read_text().replace("ProtectHome=", "ProtectHouse="))
    assert "ProtectHouse" in verify(unit.parent)


def test_the_system_unit_scores_2_or_better():
    def passes(unit):
        result = run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
        assert "Overall exposure level" in result.stdout
        return result.returncode == 0

    assert passes(SHIPPED / SERVICE)
    assert not passes(SHIPPED / "user" / SERVICE)


def test_the_example_agent_has_no_way_out_but_the_relay(verify, tmp_path):
    folder = shutil.copytree(SHIPPED / "examples", tmp_path / "units")
    for name in (SERVICE, SOCKET):
        shutil.copy(SHIPPED / name, folder)
    agent, port = folder / "agent.service", folder / "agent-firewall.socket"
    agent.write_text(agent.read_text().replace("/opt/agent/run", "/bin/true"))
    assert verify(folder) == ""

    report = run("systemd-analyze", "security", "--offline=true", "--json=short", agent)
    held = {row["name"] for row in json.loads(report.stdout) if row["set"]}
    assert held >= {"PrivateNetwork=", "RestrictAddressFamilies=~AF_UNIX", "User=/DynamicUser="}
    assert settings(agent, "JoinsNamespaceOf") == [port.name]
    assert settings(port, "PrivateNetwork") == ["yes"]
    (relay,) = settings(folder / "agent-firewall.service", "ExecStart")
    assert relay.split()[1:] == settings(SHIPPED / SOCKET, "ListenStream")


def test_the_next_steps_make_the_user_and_close_the_configuration(tmp_path):
    install("--destination", tmp_path / "etc")
    made = run("systemd-sysusers", f"--root={tmp_path}", "--dry-run")
    assert (made.returncode, "envelope-firewall" in made.stderr) == (0, True)

    # Only root could give files to that user, so they go to this one.
    rules = (tmp_path / "etc/tmpfiles.d/envelope-firewall.conf").read_text()
    rules = rules.replace("root envelope-firewall", "- -").replace("root root", "- -")
    config = tmp_path / "etc/envelope-firewall/config.yaml"
    cli("init", config)
    assert (
        run("systemd-tmpfiles", f"--root={tmp_path}", "--create", "-", input=rules).returncode == 0
    )
    (credential,) = settings(SHIPPED / SERVICE, "LoadCredential")
    paths = (config.parent, config, tmp_path / credential.partition(":/")[2])
    assert [path.stat().st_mode & 0o777 for path in paths] == [0o750, 0o640, 0o700]


def test_systemd_reads_awkward_paths_back(verify, tmp_path):
    home = tmp_path / 'Zoë\'s "100%h" $HOME \\n'
    env = {"XDG_CONFIG_HOME": str(home / "config"), "XDG_STATE_HOME": str(home / "state")}
    assert install("--user", env=env).returncode == 0
    plain = shutil.copytree(home / "config/systemd/user", tmp_path / "plain")
    unit = run(
        "systemd-analyze", "verify", "--user", plain / SERVICE,
        env=os.environ | {"SYSTEMD_LOG_LEVEL": "debug", "XDG_RUNTIME_DIR": str(tmp_path)},
    ).stdout  # fmt: skip
    assert f"ENVELOPE_FIREWALL_CONFIG={home}/config/envelope-firewall/config.yaml\n" in unit
    assert f"XDG_STATE_HOME={home}/state\n" in unit

    program = tmp_path / "my 100%h tools" / "envelope-firewall"
    install("--destination", tmp_path, "--executable", program)
    assert "is not executable" in verify(tmp_path / "systemd/system")
    program.parent.mkdir()
    program.symlink_to(sys.executable)
    assert verify(tmp_path / "systemd/system") == ""


@pytest.mark.parametrize("program", ["/opt/a\nUser=root", "/opt/$HOME/run", '/opt/"a"'])
def test_a_path_that_systemd_cannot_run_is_refused(tmp_path, program):
    assert install("--destination", tmp_path, "--executable", program).returncode == 2
    assert list(tmp_path.iterdir()) == []


def test_install_never_overwrites_silently(tmp_path):
    def outcome(*flags):
        # With nothing on the PATH, it could not run systemctl.
        result = install("--destination", tmp_path, "--json", *flags, env={"PATH": ""})
        return json.loads(result.stdout)

    first = outcome()
    assert len(first["written"]) == 4
    assert first["next"][-1] == f"sudo systemctl enable --now {SERVICE}"
    assert outcome() == first | {"written": [], "unchanged": first["written"]}

    unit, socket = (tmp_path / "systemd/system" / name for name in (SERVICE, SOCKET))
    (tmp_path / "mine").write_text("mine")
    unit.unlink()
    socket.unlink()
    socket.symlink_to(tmp_path / "mine")
    refusal = install("--destination", tmp_path)
    assert (refusal.returncode, f"{socket} is there already" in refusal.stderr) == (2, True)
    assert not unit.exists()
    assert outcome("--force")["written"] == [str(unit), str(socket)]
    assert (tmp_path / "mine").read_text() == "mine"


def test_install_warns_of_a_program_that_the_sandbox_hides(tmp_path):
    hidden = install("--destination", tmp_path / "a", "--executable", "/home/me/venv/bin/firewall")
    assert (hidden.returncode, "ProtectHome=" in hidden.stderr) == (0, True)
    assert install("--destination", tmp_path / "b", "--executable", "/usr/bin/env").stderr == ""


def test_a_private_tmp_and_a_closed_directory_are_obstacles_too(tmp_path, monkeypatch):
    assert "PrivateTmp=" in units.obstacle_to(Path("/var/tmp/venv/bin/python"))
    monkeypatch.setattr(units, "_HIDDEN_BY_SANDBOX", {})
    assert "is closed to other users" in units.obstacle_to(tmp_path / "python")
