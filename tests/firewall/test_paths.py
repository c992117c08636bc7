import pytest

from firewall import paths


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    for variable in ("XDG_CONFIG_HOME", "XDG_STATE_HOME", "STATE_DIRECTORY"):
        monkeypatch.delenv(variable, raising=False)
    monkeypatch.setattr(paths, "SYSTEM_STATE_DIR", tmp_path / "system")


def test_xdg_variables_count_only_when_absolute(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CONFIG_HOME", "relative")
    monkeypatch.setenv("XDG_STATE_HOME", "/state")
    assert paths.default_config_file() == tmp_path / ".config/envelope-firewall/config.yaml"
    assert str(paths.default_state_dir()) == "/state/envelope-firewall"
    monkeypatch.setenv("STATE_DIRECTORY", "/var/lib/first:/var/lib/second")
    assert str(paths.default_state_dir()) == "/var/lib/first"


def test_the_operator_finds_their_own_daemon_before_the_systems(tmp_path):
    own = tmp_path / ".local/state/envelope-firewall"
    own.mkdir(parents=True)
    assert paths.operator_state_dir() == own
    (tmp_path / "system").mkdir()
    assert (paths.operator_state_dir(), paths.default_state_dir()) == (tmp_path / "system", own)
    (own / "operator.sock").touch()
    assert paths.operator_state_dir() == own
