"""Installed with pip, away from the checkout, the firewall serves with its packs."""

import shutil
import subprocess
import sys
import venv

import pytest

from tests.support import daemon
from tests.support.data import ROOT
from tests.support.envelopes import payment

pytestmark = pytest.mark.timeout(900)


def call(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def pip(*args):
    return call(sys.executable, "-m", "pip", "--disable-pip-version-check", "--quiet", *args)


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Shared, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, symlinks=True)
    return folder / "bin"


@pytest.fixture
def repository(tmp_path):
    """The checkout as it stands, uncommitted work included."""
    folder = tmp_path / "source"
    listed = call("git", "ls-files", "-z", "--cached", "--others", "--exclude-standard", cwd=ROOT)
    for name in listed.split("\0"):
        if (ROOT / name).is_file():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, folder / name)
    settings = ("-c", "user.name=test", "-c", "user.email=", "-c", "commit.gpgsign=false")
    for command in (("init",), ("add", "."), ("commit", "--message", "Test")):
        call("git", *settings, *command, cwd=folder)
    return folder


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_serves(way, environment, repository, serve, anvil, payer, tmp_path, monkeypatch):
    source = f"git+{repository.as_uri()}"
    if way == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, repository)
        (source,) = tmp_path.glob("*.whl")
    python = environment / "python"
    pip("--python", python, "uninstall", "--yes", "envelope-firewall")
    pins = ("--constraint", ROOT / "requirements-dev.txt")
    pip("--python", python, "install", "--no-compile", *pins, source)
    shutil.rmtree(repository)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(daemon, "COMMAND", environment / "envelope-firewall")

    where = call(python, "-I", "-c", "import envelope_firewall as e; print(e.__file__)")
    assert where.startswith(str(environment.parent))
    firewall = serve(anvil, agents={"default": {}, "careful": {"token": "t", "rules": "strict"}})
    assert firewall.process.args[0].parent == environment
    assert firewall.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"
    with daemon.refused("unsigned-producer", anvil):
        firewall.agent("t").validate(payment(anvil, payer))
    assert "Policy: baseline" in firewall.cli("status").stdout
    assert daemon.cli("init", "config.yaml").returncode == 0
