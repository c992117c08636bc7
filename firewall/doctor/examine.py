"""All the checks, in order."""

import asyncio
import os
from collections.abc import Iterator
from pathlib import Path

from firewall.config.load import ConfigSource
from firewall.config.schema import Config
from firewall.config.serving import cautions, require_servable
from firewall.doctor import nodes, permissions
from firewall.doctor.check import Check, failures
from firewall.files import UnusableInput
from firewall.operator import client
from firewall.paths import SYSTEM_CONFIG_FILE, SYSTEM_STATE_DIR
from firewall.settings import Settings
from firewall.store.database import FILE_NAME, connect
from rules.source.faults import PackError

_CREDENTIALS = "CREDENTIALS_DIRECTORY"


def examine(source: ConfigSource) -> list[Check]:
    try:
        named = permissions.secrets_in(source.file)
        # Those files exist only inside the service.
        is_blind = _CREDENTIALS not in os.environ and any(_CREDENTIALS in f for f in named.files)
        config = source.load(secrets=not is_blind)
    except (PackError, UnusableInput) as fault:
        return failures("config", fault)
    checks = _config(source, config, is_blind)

    pack_files = set()
    try:
        settings = Settings(config)
    except PackError as fault:
        checks += failures("packs", fault)
    else:
        policies = [settings.policy_of(agent).policy for agent in (None, *config.agents)]
        packs = {pack.name: pack for policy in policies for pack in policy.packs}
        pack_files = {Path(pack.file) for pack in packs.values()}
        checks.append(Check("ok", "packs", ", ".join(packs)))
        checks += (Check("warn", "packs", caution) for caution in cautions(settings))

    state_dir = _state_dir(source, config)
    checks += asyncio.run(nodes.examine(config))
    checks += permissions.examine(source.file, named, pack_files, state_dir)
    return [*checks, *_state(state_dir)]


def _config(source: ConfigSource, config: Config, is_blind: bool) -> list[Check]:
    try:
        require_servable(config, [config.listen], secrets=not is_blind)
    except UnusableInput as fault:
        return failures("config", fault)
    checks = [
        Check("ok", "config", f"{source.file} is valid" if source.file else "no file is used")
    ]
    if is_blind:
        unread = f"secret files were not read: only the service has ${_CREDENTIALS}"
        checks.append(Check("warn", "config", unread))
    return checks


def _state_dir(source: ConfigSource, config: Config) -> Path:
    is_default = "state_dir" not in config.model_fields_set
    is_system = source.file is not None and source.file.absolute() == SYSTEM_CONFIG_FILE
    return SYSTEM_STATE_DIR if is_system and is_default else config.state_dir


def _state(state_dir: Path) -> Iterator[Check]:
    try:
        addresses = client.call(state_dir, "addresses")
    except (UnusableInput, client.OperatorRefused):
        pass
    else:
        served = (
            f"{' and '.join(addresses['agents'])}; the operator's port is {addresses['operator']}"
        )
        yield Check("ok", "state", f"a daemon is using {state_dir}, and serves {served}")
        return
    try:
        if os.access(state_dir / FILE_NAME, os.F_OK):
            connect(state_dir / FILE_NAME, read_only=True).close()
    except UnusableInput as fault:
        yield from failures("state", fault)
        return
    nearest = next(p for p in (state_dir, *state_dir.absolute().parents) if os.access(p, os.F_OK))
    if nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK):
        yield Check("ok", "state", f"{state_dir} can hold the state; no daemon is using it")
    else:
        yield Check("fail", "state", f"{nearest} is not a directory that this user can write to")
