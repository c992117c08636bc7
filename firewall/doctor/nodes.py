"""Each upstream on its own, so that a working one cannot hide a broken fallback."""

import asyncio
import logging
from collections.abc import AsyncIterator

from firewall.chain import Chain
from firewall.clock import now
from firewall.config import schema
from firewall.config.schema import Config
from firewall.doctor.check import Check
from firewall.node.client import Node
from firewall.node.errors import NodeUnavailable, quantity, record
from firewall.simulation.simulator import Simulator

_MOST_SECONDS_BEHIND = 30
_MOST_SECONDS_AHEAD = 300


async def examine(config: Config) -> list[Check]:
    # The report says what the node client would log.
    logging.getLogger("firewall.node").setLevel(logging.ERROR)

    async def collect(chain: schema.Chain) -> list[Check]:
        return [check async for check in _chain(chain, config.upstream_timeout)]

    reports = await asyncio.gather(*map(collect, config.chains))
    return [check for report in reports for check in report]


async def _chain(config: schema.Chain, seconds: float) -> AsyncIterator[Check]:
    expected, has_answer = config.id, False
    for url in (*config.upstreams, *filter(None, [config.bundler])):
        node = Node((url,), seconds)
        (name,) = node.names
        try:
            found = await node.chain_id()
            yield Check("ok", "node", f"{name} answers")
            expected = expected or found
            if found != expected:
                yield Check("fail", "chain-id", f"{name} is on chain {found}, not {expected}")
                continue
            yield Check("ok", "chain-id", f"{name} is on chain {found}")
            if url in config.upstreams:
                yield await _simulation(node, name, config.simulation)
                yield await _clock(node, name)
                has_answer = True
        except NodeUnavailable as failure:
            yield Check("fail", "node", failure.cause)
        finally:
            await node.close()
    if has_answer and config.id is None and len(config.upstreams) > 1:
        risk = "without it, whichever upstream answers first at start-up decides the chain"
        yield Check("warn", "chain-id", f"add `id: {expected}`: {risk}")
    if has_answer:
        yield await _websocket(config.model_copy(update={"id": expected}), seconds)


async def _simulation(node: Node, name: str, choice: schema.SimulationChoice) -> Check:
    if choice == "off":
        return Check("warn", "simulation", "it is off, so unknown calls are held")
    try:
        backend = await Simulator(node, choice).backend()
    except NodeUnavailable as failure:
        return Check("fail", "simulation", f"{name}: {failure.cause}")
    if backend:
        return Check("ok", "simulation", f"{name} has {backend.method}")
    lack = "has neither debug_traceCall nor eth_simulateV1, so unknown calls are held"
    return Check("warn", "simulation", f"{name} {lack}")


async def _clock(node: Node, name: str) -> Check:
    (block,) = await node.batch([("eth_getBlockByNumber", ("latest", False))])
    age = now() - quantity(record(block).get("timestamp"))
    if age < -_MOST_SECONDS_BEHIND:
        effect = "this clock is behind, and expired envelopes would pass"
        return Check("fail", "clock", f"the last block of {name} is {-age} s from now: {effect}")
    if age > _MOST_SECONDS_AHEAD:
        causes = "this clock is ahead, the node is behind, or the chain is idle"
        return Check("warn", "clock", f"the last block of {name} is {age} s old: {causes}")
    return Check("ok", "clock", f"within {abs(age)} s of the last block of {name}")


async def _websocket(config: schema.Chain, seconds: float) -> Check:
    chain = Chain(config, seconds)
    try:
        await (await chain.open_feed(lambda failure: None)).close()
    except NodeUnavailable as failure:
        detail = f"eth_subscribe will not work: {failure.cause}"
        return Check("fail" if config.websocket else "warn", "websocket", detail)
    finally:
        await chain.close()
    return Check("ok", "websocket", f"subscriptions to chain {config.id} can be relayed")
