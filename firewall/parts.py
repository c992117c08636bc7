"""The daemon's parts, listed once."""

from collections.abc import Coroutine, Iterator
from typing import Any

from aiohttp import web

from firewall.audit import upkeep
from firewall.audit.actions import actions as audit_actions
from firewall.notify import notifier
from firewall.operator.actions import Operator
from firewall.operator.server import Actions
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.watcher.watcher import Watcher


def operator_actions(service: Service) -> Actions:
    return {**Operator(service).actions, **audit_actions(service.runtime)}


def rest_routes(service: Service, port: AgentPort) -> list[web.RouteDef]:
    return []


def background_work(runtime: Runtime) -> Iterator[Coroutine[Any, Any, None]]:
    for chain in runtime.chains:
        yield Watcher(runtime, chain).run()
    yield notifier.run(runtime)
    yield upkeep.run(runtime)
