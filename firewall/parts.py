"""The daemon's parts, listed once."""

from collections.abc import Coroutine, Iterator
from typing import Any

from aiohttp import web

from firewall.audit import upkeep
from firewall.audit.actions import actions as audit_actions
from firewall.mandates import upkeep as mandate_upkeep
from firewall.mandates.office import Office
from firewall.notify import notifier
from firewall.operator.actions import Operator
from firewall.operator.server import Actions
from firewall.rest.mandaitor_api import MandaitorApi
from firewall.rest.mandate_api import MandateApi
from firewall.rest.proof_api import ProofApi
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.watcher.watcher import Watcher


def operator_actions(service: Service) -> Actions:
    return {
        **Operator(service).actions,
        **Office(service.runtime).actions,
        **audit_actions(service.runtime),
    }


def rest_routes(service: Service, port: AgentPort) -> list[web.RouteDef]:
    return [
        *MandateApi(service, port).routes,
        *MandaitorApi(service, port).routes,
        *ProofApi(service, port).routes,
    ]


def background_work(runtime: Runtime) -> Iterator[Coroutine[Any, Any, None]]:
    for chain in runtime.chains:
        yield Watcher(runtime, chain).run()
    yield mandate_upkeep.run(runtime)
    yield notifier.run(runtime)
    yield upkeep.run(runtime)
