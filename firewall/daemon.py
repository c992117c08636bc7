"""Starting, reloading and stopping the daemon."""

import asyncio
import logging
import signal
import socket
from collections.abc import Coroutine
from contextlib import AsyncExitStack
from typing import Any

from aiohttp import web

from firewall import parts, state_dir
from firewall.chain import Chain
from firewall.clock import now
from firewall.config.load import ConfigSource
from firewall.config.schema import Config
from firewall.config.values import Endpoint
from firewall.files import UnusableInput
from firewall.node.errors import NodeUnavailable
from firewall.operator.server import operator_app
from firewall.operator.socket_path import SOCKET_NAME, socket_address
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.settings import Settings
from firewall.store import audit
from firewall.store.database import FILE_NAME, Store
from firewall.strict_json import Json
from rules.source.faults import PackError

log = logging.getLogger(__name__)

_SECONDS_TO_FINISH = 30
_FIXED_UNTIL_RESTART = ("listen", "state_dir", "upstream_timeout")


def load_settings(source: ConfigSource) -> Settings:
    """Raises PackError or UnusableInput."""
    config = source.load()
    if not config.chains:
        raise UnusableInput("there is no node: pass --upstream URL, or a --config with chains")
    if not config.listen.is_loopback and (agent := config.unprotected_agent()):
        need = f"so the agent {agent} needs a token of 16 characters or more"
        raise UnusableInput(f"{config.listen} is beyond loopback, {need}")
    return Settings(config)


class Daemon:
    def __init__(self, source: ConfigSource, runtime: Runtime) -> None:
        self._source = source
        self._runtime = runtime
        self._reloading = asyncio.Lock()
        self._tasks: set[asyncio.Task[Any]] = set()

    async def run(self) -> None:
        config = self._runtime.settings.config
        service = Service(self._runtime)
        actions = {**parts.operator_actions(service), "reload": self.reload}
        stopping = asyncio.Event()
        loop = asyncio.get_running_loop()
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(stop_signal, stopping.set)
        loop.add_signal_handler(signal.SIGHUP, lambda: self._start(self._reload_quietly()))

        async with AsyncExitStack() as stack:
            stack.push_async_callback(self._stop_tasks)
            listener = _listen(config.listen)
            await _serve(stack, operator_app(actions), _operator_socket(config))
            port = AgentPort(service)
            port.app.add_routes(parts.rest_routes(service, port))
            await _serve(stack, port.app, listener)
            log.info("serving on http://%s", Endpoint(*listener.getsockname()[:2]))
            for chain in self._runtime.chains:
                self._start(_greet(chain))
            for work in parts.background_work(self._runtime):
                self._start(work)
            await stopping.wait()
            log.info("stopping")

    async def reload(self) -> Json:
        """All or nothing: on any fault the old settings stay."""
        async with self._reloading:
            settings = await asyncio.to_thread(load_settings, self._source)
            _require_reloadable(self._runtime.settings.config, settings.config)
            policy = settings.policy_of(None).policy
            hashes = {name: settings.policy_of(name).policy.hash for name in settings.config.agents}
            await self._runtime.store.write(
                lambda db: audit.append(db, "reload", now(), policyHash=policy.hash, agents=hashes)
            )
            self._runtime.settings = settings
            for chain, config in zip(self._runtime.chains, settings.config.chains, strict=True):
                chain.config = config
        log.info("reloaded; the policy is %s", policy.hash)
        return {"policyHash": policy.hash, "packs": [pack.name for pack in policy.packs]}

    async def _reload_quietly(self) -> None:
        try:
            await self.reload()
        except (PackError, UnusableInput, Refusal) as fault:
            for line in str(fault).splitlines():
                log.error("not reloaded: %s", line)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _stop_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for chain in self._runtime.chains:
            await chain.close()


async def serve(source: ConfigSource) -> None:
    """Runs until SIGINT or SIGTERM. Raises PackError or UnusableInput if it cannot start."""
    settings = load_settings(source)
    config = settings.config
    with state_dir.claim(config.state_dir):
        store = Store(config.state_dir / FILE_NAME)
        try:
            chains = [Chain(chain, config.upstream_timeout) for chain in config.chains]
            await Daemon(source, Runtime(settings, store, chains)).run()
        finally:
            store.close()
            (config.state_dir / SOCKET_NAME).unlink(missing_ok=True)


def _require_reloadable(old: Config, new: Config) -> None:
    def nodes(config: Config) -> list[object]:
        return [(chain.id, chain.upstreams, chain.bundler) for chain in config.chains]

    changed = [key for key in _FIXED_UNTIL_RESTART if getattr(old, key) != getattr(new, key)]
    if nodes(old) != nodes(new):
        changed.append("the chains' nodes")
    if changed:
        raise UnusableInput(f"a change of {' or '.join(changed)} needs a restart")


def _listen(endpoint: Endpoint) -> socket.socket:
    family = socket.AF_INET6 if ":" in endpoint.host else socket.AF_INET
    try:
        return socket.create_server(endpoint, family=family)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise UnusableInput(f"cannot listen on {endpoint}: {cause}. Pass --listen") from None


def _operator_socket(config: Config) -> socket.socket:
    path = config.state_dir / SOCKET_NAME
    path.unlink(missing_ok=True)
    listener = socket.socket(socket.AF_UNIX)
    with socket_address(config.state_dir) as address:
        listener.bind(address)
    path.chmod(0o600)
    return listener


async def _serve(stack: AsyncExitStack, app: web.Application, listener: socket.socket) -> None:
    # No access log, since a URL may hold a token. No decompression, since a body could be a bomb.
    runner = web.AppRunner(
        app, access_log=None, auto_decompress=False, shutdown_timeout=_SECONDS_TO_FINISH
    )
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    await web.SockSite(runner, listener, backlog=1024).start()


async def _greet(chain: Chain) -> None:
    try:
        backend = await chain.simulator.backend()
    except NodeUnavailable:
        log.warning("requests are refused until %s answers", chain.node.names[0])
    else:
        method = backend.method if backend else "none"
        log.info("chain %s: simulation is %s", chain.node.known_chain_id, method)
