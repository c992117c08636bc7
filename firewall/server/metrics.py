"""Prometheus metrics. Labels hold only names from the code, the configuration and the packs."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate

from aiohttp import web
from prometheus_client import CollectorRegistry, Metric, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.exposition import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.registry import Collector

from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.server.http import AgentPort
from firewall.server.latency import BOUNDS, Latency
from firewall.store import breakers, intents
from firewall.store.breakers import ALL_AGENTS

_PREFIX = "envelope_firewall_"

Rows = Iterable[tuple[Sequence[object], float]]


@dataclass(eq=False)
class _Snapshot(Collector):
    metrics: list[Metric]

    def collect(self) -> list[Metric]:
        return self.metrics


async def scrape(runtime: Runtime, port: AgentPort) -> web.Response:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    stored = await _stored(runtime)
    registry.register(_Snapshot([*_traffic(runtime, port), *_nodes(runtime), *stored]))
    headers = {"Content-Type": CONTENT_TYPE_PLAIN_0_0_4}
    return web.Response(body=generate_latest(registry), headers=headers)


def _traffic(runtime: Runtime, port: AgentPort) -> Iterator[Metric]:
    agents = runtime.settings.config.agents
    yield _counter("decisions", "Verdicts.", "agent decision code", runtime.decisions.items())
    yield _histogram(port.pipeline.latencies)
    refused = [((agent,), port.rate_limits.refused[agent]) for agent in agents]
    yield _counter("rate_limited", "Requests that a rate limit turned away.", "agent", refused)
    sockets = [((agent,), port.websockets.count(agent)) for agent in agents]
    yield _gauge("websockets", "Open WebSocket clients.", "agent", sockets)


def _nodes(runtime: Runtime) -> Iterator[Metric]:
    # By position, since a chain has no id until its node answers.
    nodes = [
        ((position, role), node)
        for position, chain in enumerate(runtime.chains)
        for role, node in (("node", chain.node), ("bundler", chain.bundler))
        if node
    ]
    errors = [(labels, node.errors) for labels, node in nodes]
    yield _counter("node_errors", "Attempts at which an upstream failed.", "chain role", errors)
    up = [(labels, node.failure is None) for labels, node in nodes]
    yield _gauge("node_up", "Whether the last request found an upstream.", "chain role", up)


async def _stored(runtime: Runtime) -> list[Metric]:
    def health() -> Metric:
        return _gauge("store_up", "Whether the database works.", "", [((), not store.failure)])

    store = runtime.store
    try:
        live, tripped = await store.read(lambda db: (intents.count_live(db), breakers.tripped(db)))
    except Refusal:
        # Absent, since a zero would say that no breaker is tripped.
        return [health()]
    stopped = {breaker.agent for breaker in tripped}
    names = sorted({ALL_AGENTS, *runtime.settings.config.agents, *stopped})
    states = [((name,), name in stopped) for name in names]
    return [
        health(),
        _gauge("intents", "Live intents.", "status", [((key,), n) for key, n in live.items()]),
        _gauge("breaker_tripped", "Whether a breaker is tripped.", "agent", states),
    ]


def _histogram(latencies: Mapping[str, Latency]) -> Metric:
    name = f"{_PREFIX}request_duration_seconds"
    family = HistogramMetricFamily(name, "Time to answer a JSON-RPC call.", labels=["method"])
    bounds = [*map(str, BOUNDS), "+Inf"]
    for method, latency in latencies.items():
        buckets = list(zip(bounds, accumulate(latency.counts), strict=True))
        family.add_metric([method], buckets, latency.seconds)
    return family


def _counter(name: str, meaning: str, labels: str, rows: Rows) -> Metric:
    return _filled(CounterMetricFamily(_PREFIX + name, meaning, labels=labels.split()), rows)


def _gauge(name: str, meaning: str, labels: str, rows: Rows) -> Metric:
    return _filled(GaugeMetricFamily(_PREFIX + name, meaning, labels=labels.split()), rows)


def _filled(family: CounterMetricFamily | GaugeMetricFamily, rows: Rows) -> Metric:
    for labels, value in rows:
        family.add_metric(list(map(str, labels)), value)
    return family
