import asyncio

import pytest

from firewall.node.client import Node
from firewall.node.errors import NodeUnavailable
from firewall.simulation.simulator import Simulator
from tests.support.relay import rpc_error

TRACER, SIMULATE = "debug_traceCall", "eth_simulateV1"


def chosen(relay, *faults):
    """The method that each probe picks, as each fault in turn befalls the tracer."""

    async def probe():
        node, methods = Node([relay.url], 30), []
        simulator = Simulator(node)
        for fault in faults:
            relay.faults[TRACER] = fault
            simulator.forget()
            try:
                methods.append(getattr(await simulator.backend(), "method", None))
            except NodeUnavailable:
                methods.append("unavailable")
        await node.close()
        return methods

    return asyncio.run(probe())


def ignoring(option):
    def fault(call, forward):
        *rest, options = call["params"]
        kept = {key: value for key, value in options.items() if key != option}
        return forward(call | {"params": [*rest, kept]})

    return fault


@pytest.mark.parametrize("option", ["tracer", "tracerConfig", "stateOverrides"])
def test_a_tracer_that_ignores_an_option_is_not_used(relay_to, world, option):
    assert chosen(relay_to(world), None, ignoring(option)) == [TRACER, SIMULATE]


def test_no_error_switches_simulation_off_once_it_has_worked(relay_to, world):
    odd, gone = rpc_error(-32603, "Internal error"), rpc_error(-32601, "Method not found")
    methods = chosen(relay_to(world).without(SIMULATE), odd, gone, None, odd, gone, None)
    assert methods == ["unavailable", None, TRACER, "unavailable", "unavailable", TRACER]


def test_a_fault_in_one_method_leaves_the_other(relay_to, world):
    assert chosen(relay_to(world), rpc_error(-32603, "Internal error")) == [SIMULATE]
