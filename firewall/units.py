"""The systemd units, made to fit this installation. Quoting follows systemd.syntax(7)."""

import os
import stat
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

from firewall.files import UnusableInput
from firewall.paths import default_config_file, state_home

_PACKAGE = Path(__file__).parent
_SHIPPED_COMMAND = "/usr/bin/env envelope-firewall"
_SERVICE = "envelope-firewall.service"
_SOCKET = "envelope-firewall.socket"
_HIDDEN_BY_SANDBOX = {
    "/home": "ProtectHome",
    "/root": "ProtectHome",
    "/run/user": "ProtectHome",
    "/tmp": "PrivateTmp",
    "/var/tmp": "PrivateTmp",
}


def own_command() -> list[str]:
    # -P keeps the working directory, which for a user's service is their home, out of sys.path.
    return [sys.executable, "-P", "-m", "firewall"]


def own_files() -> list[Path]:
    """What `own_command` needs to reach."""
    return [Path(sys.executable), _PACKAGE]


def system_files(command: Sequence[str]) -> dict[str, str]:
    """Each file's text, by its path under /etc or /usr/lib."""
    return {
        f"systemd/system/{_SERVICE}": _running(command, _shipped(_SERVICE)),
        f"systemd/system/{_SOCKET}": _shipped(_SOCKET),
        "sysusers.d/envelope-firewall.conf": _shipped("envelope-firewall.sysusers"),
        "tmpfiles.d/envelope-firewall.conf": _shipped("envelope-firewall.tmpfiles"),
    }


def user_files(command: Sequence[str], *, for_this_user: bool) -> dict[str, str]:
    """Each file's text, by its path under ~/.config or /usr/lib."""
    lines = _running(command, _shipped(f"user/{_SERVICE}")).splitlines()
    if for_this_user:
        # The user's service manager may not have the XDG variables that their shell has.
        paths = {"ENVELOPE_FIREWALL_CONFIG": default_config_file(), "XDG_STATE_HOME": state_home()}
        lines = [_with_paths(line, paths) for line in lines]
    return {
        f"systemd/user/{_SERVICE}": "\n".join(lines) + "\n",
        f"systemd/user/{_SOCKET}": _shipped(_SOCKET),
    }


def obstacle_to(path: Path) -> str | None:
    """Why the system service could not reach `path`, if it could not."""
    for form in (path, path.resolve()):
        for folder, setting in _HIDDEN_BY_SANDBOX.items():
            if form.is_relative_to(folder):
                return f"{form} is under {folder}, which the service cannot see ({setting}=)"
        for step in (*reversed(form.parents), form):
            if os.access(step, os.F_OK) and not step.stat().st_mode & stat.S_IXOTH:
                return f"{step} is closed to other users, and the service has a user of its own"
    return None


def write(files: Mapping[Path, str], *, replace: bool) -> list[Path]:
    """The files that changed. Unless told to `replace`, one that differs stops them all."""
    try:
        changed = [path for path in files if not _holds(path, files[path])]
        if not replace and (taken := [path for path in changed if os.path.lexists(path)]):
            lines = [f"{path} is there already, and differs" for path in taken]
            raise UnusableInput("\n".join([*lines, "Nothing was written. --force replaces them."]))
        for path in changed:
            path.parent.mkdir(parents=True, exist_ok=True)
            # A masked or linked unit is a symbolic link, which must not be written through.
            path.unlink(missing_ok=True)
            path.write_text(files[path], encoding="utf-8")
            path.chmod(0o644)
    except PermissionError as error:
        remedy = "run this as root, or pass --user"
        raise UnusableInput(f"{error.filename}: {error.strerror}: {remedy}") from None
    except OSError as error:
        raise UnusableInput(f"{error.filename}: {error.strerror}") from None
    return changed


def _holds(path: Path, text: str) -> bool:
    return path.is_file() and path.read_bytes() == text.encode()


def _shipped(name: str) -> str:
    installed = _PACKAGE / "systemd_units"
    return ((installed if installed.is_dir() else _PACKAGE.parent / "systemd") / name).read_text()


def _running(command: Sequence[str], unit: str) -> str:
    # systemd refuses the first three in a program's path, and has no escape there for the last.
    if any(character in command[0] for character in "\"'\\$"):
        raise UnusableInput(f"systemd cannot run {command[0]}: the path has a quote, \\ or $")
    return unit.replace(_SHIPPED_COMMAND, " ".join([_quoted(command[0]), *command[1:]]))


def _with_paths(line: str, paths: Mapping[str, Path]) -> str:
    for variable, path in paths.items():
        if line.startswith(f"Environment={variable}="):
            return "Environment=" + _quoted(f"{variable}={path}")
    return line


def _quoted(word: str) -> str:
    if not word.isprintable():
        raise UnusableInput(f"a unit cannot hold {word!a}: it has an unprintable character")
    return '"' + word.replace("\\", "\\\\").replace('"', '\\"').replace("%", "%%") + '"'
