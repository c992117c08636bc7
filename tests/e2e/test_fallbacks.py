"""Later upstreams stand in for the first, but only on the same chain."""

import asyncio
import time

import pytest

from firewall.node import client
from firewall.node.client import Node
from tests.support.anvil import Anvil
from tests.support.daemon import refused, until
from tests.support.envelopes import payment
from tests.support.relay import Drop, Raw, rpc_error
from tests.support.sockets import unused_port


def raising(failure):
    def fault(call, forward):
        raise failure

    return fault


def chain_of(*nodes, **more):
    return [{"upstreams": [getattr(node, "url", node) for node in nodes]} | more]


@pytest.mark.parametrize(
    "failure",
    [
        Drop(),
        Raw(502, b"<html>"),
        Raw(429, b'{"error":{"code":429,"message":"slow down"}}'),
        Raw(401, b'{"error":{"code":-32600,"message":"the key has expired"}}'),
    ],
    ids=lambda failure: str(getattr(failure, "status", "drop")),
)
def test_a_payment_goes_on_through_the_fallback(serve, anvil, payer, relay_to, failure):
    first, second = relay_to(anvil), relay_to(anvil)
    firewall = serve(anvil, chains=chain_of(first, second))
    verdict = firewall.validate(payment(anvil, payer))
    assert second.calls == []
    first.faults["*"] = raising(failure)
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert second.calls[0]["method"] == "eth_chainId"
    assert second.count("eth_sendRawTransaction") == 1


def test_a_fallback_on_another_chain_gets_nothing_but_the_question(serve, anvil, payer, relay_to):
    with Anvil(chain_id=5) as other:
        first, wrong = relay_to(anvil), relay_to(other)
        firewall = serve(anvil, chains=chain_of(first, wrong))
        verdict = firewall.validate(payment(anvil, payer))
        first.faults["*"] = raising(Drop())
        with refused("node-unavailable") as refusal:
            firewall.rpc("eth_blockNumber")
        with refused("node-unavailable", anvil):
            firewall.send(payer, verdict)
    assert "is on chain 5, not 31337" in str(refusal.value)
    assert {call["method"] for call in wrong.calls} == {"eth_chainId"}


def test_a_node_that_changes_chain_without_failing_is_left(serve, anvil, relay_to):
    with Anvil(chain_id=5) as other:
        first = relay_to(anvil)
        firewall = serve(anvil, chains=chain_of(first, anvil))
        assert firewall.rpc("eth_chainId") == hex(anvil.chain_id)
        first.target = other.url
        until(lambda: "is on chain 5, not 31337" in firewall.log)
        assert firewall.rpc("eth_chainId") == hex(anvil.chain_id)


def test_a_node_that_answers_only_errors_is_left(serve, anvil, relay_to):
    first = relay_to(anvil)
    firewall = serve(anvil, chains=chain_of(first, anvil))
    firewall.rpc("eth_blockNumber")
    first.faults["*"] = rpc_error(-32005, "the daily quota is used up")
    until(lambda: "quota" in firewall.log)
    assert firewall.rpc("eth_blockNumber") == "0x0"


def test_a_chain_learnt_from_a_fallback_is_remarked_on(serve, anvil):
    chains = chain_of(f"http://127.0.0.1:{unused_port()}", anvil)
    unpinned, pinned = serve(anvil, chains=chains), serve(anvil, chains=[chains[0] | {"id": 31337}])
    assert unpinned.rpc("eth_chainId") == pinned.rpc("eth_chainId") == hex(31337)
    assert ["learnt from the fallback" in each.log for each in (unpinned, pinned)] == [True, False]


def test_one_request_tries_a_silent_node_again_and_then_it_is_first(anvil, relay_to, monkeypatch):
    monkeypatch.setattr(client, "_SECONDS_BEFORE_RETRY", 1)
    first, second = relay_to(anvil), relay_to(anvil)
    first.faults["*"] = lambda call, forward: time.sleep(3) or {}

    async def story():
        node = Node([first.url, second.url], 1)
        assert await node.call("eth_blockNumber") == "0x0"
        await asyncio.sleep(1.1)
        await asyncio.gather(*(node.call("eth_blockNumber") for _ in range(10)))
        assert len(first.calls) == 2
        first.faults.clear()
        await asyncio.sleep(1.1)
        for _ in range(3):
            await node.call("eth_gasPrice")
        await node.close()

    asyncio.run(story())
    assert (first.count("eth_gasPrice"), second.count("eth_gasPrice")) == (3, 0)
