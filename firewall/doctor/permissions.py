"""Who else could read the secrets, or change the policy and the state."""

import os
import shlex
import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from firewall.doctor.check import Check, Status
from firewall.files import read_text
from firewall.state_dir import OWN_FILES
from rules.source.yaml_tree import parse_yaml, plain


@dataclass
class Secrets:
    files: list[str] = field(default_factory=list)
    """As the configuration writes them."""
    inline: bool = False


def secrets_in(config_file: Path | None) -> Secrets:
    """From the text, since a Config keeps no paths of secrets. Raises PackError, UnusableInput."""
    found = Secrets()
    tree = plain(parse_yaml(read_text(config_file), str(config_file))) if config_file else None
    for key, value in _scalars("", tree):
        if key.endswith("_file") or key == "keystore":
            found.files.append(value)
        elif key.endswith(("token", "secret", "password")) or _could_hold_a_key(value):
            found.inline = True
    return found


def examine(
    config_file: Path | None, secrets: Secrets, packs: Iterable[Path], state_dir: Path
) -> list[Check]:
    private = [state_dir, *(state_dir / name for name in sorted(OWN_FILES))]
    public = sorted(packs)
    if config_file:
        named = (Path(os.path.expandvars(name)).expanduser() for name in secrets.files)
        private += (config_file.parent / path for path in named)
        (private if secrets.inline else public).append(config_file)
    checks = [
        check
        for path in (*private, *public)
        if os.access(path, os.F_OK)
        for check in _exposure(path.resolve(), is_secret=path in private)
    ]
    fine = "other users can neither read the secrets and state nor change the policy"
    return checks or [Check("ok", "permissions", fine)]


def _exposure(path: Path, *, is_secret: bool) -> Iterator[Check]:
    """A file's group is taken to be a choice, as it is for the system service."""
    mode, folder_mode = path.stat().st_mode, path.parent.stat().st_mode
    if mode & stat.S_IWOTH:
        yield _open_to_all(path, "change", "o-rwx")
    elif is_secret and mode & stat.S_IROTH:
        yield _open_to_all(path, "list" if path.is_dir() else "read", "o-rwx")
    if folder_mode & stat.S_IWOTH and not folder_mode & stat.S_ISVTX:
        yield _open_to_all(path.parent, f"replace {path.name} in", "o-w")


def _open_to_all(path: Path, verb: str, change: str) -> Check:
    remedy = f"chmod {change} {shlex.quote(str(path))}"
    for folder in path.parents:
        if not folder.stat().st_mode & stat.S_IXOTH:
            risk = f"but for the mode of {folder}, any user could {verb} {path}"
            return Check("warn", "permissions", f"{risk}: {remedy}")
    status: Status = "warn" if verb == "list" else "fail"
    return Check(status, "permissions", f"any user can {verb} {path}: {remedy}")


def _scalars(key: str, value: Any) -> Iterator[tuple[str, str]]:
    if isinstance(value, dict):
        for name, member in value.items():
            yield from _scalars(name.lower(), member)
    elif isinstance(value, list):
        for item in value:
            yield from _scalars(key, item)
    elif value:
        yield key, value.strip()


def _could_hold_a_key(text: str) -> bool:
    try:
        url = urlsplit(text)
    except ValueError:
        return False
    return bool(url.netloc and (url.path.strip("/") or url.query or url.username))
