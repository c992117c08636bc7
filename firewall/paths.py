"""Where the configuration and the state are when nobody says."""

import os
from pathlib import Path

_NAME = "envelope-firewall"


def _xdg(variable: str, fallback: str) -> Path:
    # The specification says to ignore a relative value.
    given = Path(os.environ.get(variable, ""))
    return (given if given.is_absolute() else Path.home() / fallback) / _NAME


def default_config_file() -> Path:
    return _xdg("XDG_CONFIG_HOME", ".config") / "config.yaml"


def default_state_dir() -> Path:
    from_systemd = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(from_systemd) if from_systemd else _xdg("XDG_STATE_HOME", ".local/state")
