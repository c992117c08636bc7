"""Starting, reloading and stopping the daemon."""

import asyncio
import logging
import os
import signal
import socket
from collections.abc import Coroutine, Sequence
from contextlib import AsyncExitStack, suppress
from typing import Any

from firewall import logs, parts, state_dir, supervisor
from firewall.chain import Chain
from firewall.clock import now
from firewall.config.load import ConfigSource
from firewall.config.schema import Config
from firewall.config.serving import cautions, require_reloadable, require_servable
from firewall.console.server import Console
from firewall.console.sessions import Sessions
from firewall.files import UnusableInput
from firewall.node.errors import NodeUnavailable
from firewall.operator.server import operator_app
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.server.listeners import Servers, endpoint_of, listen, operator_socket, url_of
from firewall.server.operator_port import OperatorPort
from firewall.service import Service
from firewall.settings import Settings
from firewall.store import audit
from firewall.store.database import FILE_NAME, Store
from firewall.strict_json import Json
from rules.source.faults import PackError

log = logging.getLogger(__name__)

_EXPECTED_FAULTS = (PackError, UnusableInput, Refusal)


class Daemon:
    def __init__(
        self,
        source: ConfigSource,
        log_format: str | None,
        runtime: Runtime,
        passed: Sequence[socket.socket],
    ) -> None:
        """Listens for agents on the sockets that systemd `passed`, or else on `listen`."""
        config = runtime.settings.config
        self._source = source
        self._log_format = log_format
        self._runtime = runtime
        self._listeners = passed or [listen(config.listen, "Pass --listen")]
        self._operator_listener = listen(config.operator.listen, "Change operator.listen")
        self._urls = [url_of(listener) for listener in self._listeners]
        self._service = Service(runtime)
        self._port = AgentPort(self._service)
        self._operator_port = OperatorPort(
            runtime, self._port, endpoint_of(self._operator_listener)
        )
        self._reloading = asyncio.Lock()
        self._stopping = asyncio.Event()
        self._tasks: set[asyncio.Task[Any]] = set()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        for stop_signal in (signal.SIGINT, signal.SIGTERM):
            loop.add_signal_handler(stop_signal, self._stopping.set)
        loop.add_signal_handler(signal.SIGHUP, lambda: self._start(self._reload_quietly()))

        async with AsyncExitStack() as stack:
            stack.push_async_callback(self._stop_tasks)
            await self._serve(stack)
            self._warn()
            for chain in self._runtime.chains:
                self._start(_greet(chain))
            for work in parts.background_work(self._runtime):
                self._start(work)
            self._start(supervisor.feed_watchdog(self._reach_store))
            self._report_ready()
            await self._stopping.wait()
            log.info("stopping")
            supervisor.stopping()
            self._port.websockets.stop()

    async def reload(self) -> Json:
        """All or nothing: on any fault the old settings stay."""
        async with self._reloading:
            if self._stopping.is_set():
                raise UnusableInput("the daemon is stopping")
            supervisor.reloading()
            outcome = "; the last reload failed"
            try:
                await self._replace_settings()
                outcome = ""
            except _EXPECTED_FAULTS as fault:
                for line in str(fault).splitlines():
                    log.error("not reloaded: %s", line)
                raise
            finally:
                # After a failure too: systemd waits for it, and the old settings are being served.
                self._report_ready(outcome)
            policy = self._runtime.settings.policy_of(None).policy
        log.info("reloaded; the policy is %s", policy.hash)
        return {"policyHash": policy.hash, "packs": [pack.name for pack in policy.packs]}

    async def addresses(self) -> Json:
        return {"agents": self._urls, "operator": f"http://{self._operator_port.address}"}

    async def _serve(self, stack: AsyncExitStack) -> None:
        private = stack.enter_context(operator_socket(self._runtime.settings.config.state_dir))
        own_actions = {"reload": self.reload, "addresses": self.addresses}
        actions = {**parts.operator_actions(self._service), **own_actions}
        address = self._operator_port.address
        console = Console(actions, lambda: self._runtime.settings, address, Sessions())
        console.mount(self._operator_port.app)
        private_app = operator_app({**actions, **console.actions})
        private_app.router.add_get("/metrics", self._operator_port.metrics)
        self._port.app.add_routes(parts.rest_routes(self._service, self._port))

        servers = Servers()
        stack.push_async_callback(servers.stop)
        await servers.start(private_app, [private])
        await servers.start(self._operator_port.app, [self._operator_listener])
        await servers.start(self._port.app, self._listeners)
        log.info("serving on %s", " and ".join(self._urls))
        log.info("the operator's port is %s", address)

    async def _replace_settings(self) -> None:
        settings = await asyncio.to_thread(lambda: Settings(self._source.load()))
        require_reloadable(self._runtime.settings.config, settings.config)
        _require_servable_on(settings.config, self._listeners)
        policy = settings.policy_of(None).policy
        hashes = {name: settings.policy_of(name).policy.hash for name in settings.config.agents}
        await self._runtime.store.write(
            lambda db: audit.append(db, "reload", now(), policyHash=policy.hash, agents=hashes)
        )
        self._runtime.settings = settings
        for chain, config in zip(self._runtime.chains, settings.config.chains, strict=True):
            chain.config = config
        self._port.websockets.review()
        logs.configure(self._log_format or settings.config.log_format)
        self._warn()

    def _warn(self) -> None:
        for caution in cautions(self._runtime.settings):
            log.warning("%s", caution)

    async def _reload_quietly(self) -> None:
        with suppress(*_EXPECTED_FAULTS):
            await self.reload()

    def _report_ready(self, remark: str = "") -> None:
        if not self._stopping.is_set():
            supervisor.ready(f"Serving on {' and '.join(self._urls)}{remark}")

    async def _reach_store(self) -> None:
        # A failing disk still shows that the thread runs, and a restart would not mend it.
        with suppress(Refusal):
            await self._runtime.store.read(lambda db: None)

    def _start(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (fault := task.exception()):
            log.error("background work has ended on a fault", exc_info=fault)

    async def _stop_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        for chain in self._runtime.chains:
            await chain.close()


async def serve(source: ConfigSource, log_format: str | None = None) -> None:
    """Runs until SIGINT or SIGTERM. Raises PackError or UnusableInput if it cannot start."""
    os.umask(0o077)
    passed = supervisor.passed_sockets()
    config = source.load()
    logs.configure(log_format or config.log_format)
    _require_servable_on(config, passed)
    settings = Settings(config)
    with state_dir.claim(config.state_dir):
        store = Store(config.state_dir / FILE_NAME)
        try:
            chains = [Chain(chain, config.upstream_timeout) for chain in config.chains]
            await Daemon(source, log_format, Runtime(settings, store, chains), passed).run()
        finally:
            store.close()


def _require_servable_on(config: Config, listeners: Sequence[socket.socket]) -> None:
    """A socket unit can listen beyond loopback, whatever `listen` says."""
    endpoints = [endpoint_of(each) for each in listeners if each.family != socket.AF_UNIX]
    require_servable(config, endpoints if listeners else [config.listen])


async def _greet(chain: Chain) -> None:
    try:
        backend = await chain.simulator.backend()
    except NodeUnavailable as failure:
        log.warning("requests are refused for now: %s", failure.cause)
    else:
        method = backend.method if backend else "none"
        log.info("chain %s: simulation is %s", chain.node.known_chain_id, method)
