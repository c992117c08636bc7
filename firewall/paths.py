"""Where the configuration and the state are when nobody says."""

import os
from pathlib import Path

from firewall.operator.socket_path import SOCKET_NAME

_NAME = "envelope-firewall"

SYSTEM_CONFIG_FILE = Path("/etc", _NAME, "config.yaml")
SYSTEM_STATE_DIR = Path("/var/lib", _NAME)


def config_home() -> Path:
    return _xdg("XDG_CONFIG_HOME", ".config")


def state_home() -> Path:
    return _xdg("XDG_STATE_HOME", ".local/state")


def _xdg(variable: str, fallback: str) -> Path:
    # The specification says to ignore a relative value.
    given = Path(os.environ.get(variable, ""))
    return given if given.is_absolute() else Path.home() / fallback


def default_config_file() -> Path:
    return config_home() / _NAME / "config.yaml"


def default_state_dir() -> Path:
    from_systemd = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(from_systemd) if from_systemd else state_home() / _NAME


def operator_state_dir() -> Path:
    """Where to look for a daemon: the user's own if one has the socket, else the system service."""
    own = default_state_dir()
    # Path.exists would raise on a directory that is closed to this user.
    has_own = os.access(own / SOCKET_NAME, os.F_OK)
    return SYSTEM_STATE_DIR if not has_own and SYSTEM_STATE_DIR.is_dir() else own
