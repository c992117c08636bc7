"""The official x402 client, with no key, against the official server and facilitator."""

import asyncio
import time

import pytest
from x402 import x402Client, x402ClientSync
from x402.http.clients import x402_requests, x402HttpxClient
from x402.mechanisms.evm.exact.register import register_exact_evm_client

from envelope_firewall import Client, Held, Refused
from envelope_firewall.x402 import FirewallSigner
from tests.support.daemon import until
from tests.support.envelopes import MAX, stranger, token_terms
from tests.support.flows import balance
from tests.support.x402_market import NETWORK, PRICE, market

METHODS = ("eip3009", "permit2")
SHOP, OTHER_SHOP = stranger(), stranger()
BRIEF_SECONDS = 16
"""The facilitator wants six seconds of validity left, so it never settles an `instant` payment."""


@pytest.fixture(scope="module")
def url(world):
    terms = {
        "goods": (SHOP, 300),
        "brief": (SHOP, BRIEF_SECONDS),
        "instant": (SHOP, 4),
        "other": (OTHER_SHOP, 300),
    }
    stalls = {
        f"/{method}/{name}": (payee, method, seconds)
        for method in METHODS
        for name, (payee, seconds) in terms.items()
    }
    with market(world, stalls) as served:
        yield served


@pytest.fixture
def hire(crew, world):
    """An agent whose account approved Permit2 long ago."""
    approve = world.usdc.functions.approve(world.permit2.address, MAX)
    return lambda: crew.hire(prepare=lambda account: world.send(approve, account))


def buyer(kind, agent, world):
    client = register_exact_evm_client(kind(), FirewallSigner(Client(agent.keyed_url)), NETWORK)
    return client.set_spend_controls(
        {"allowed_assets": [{"network": NETWORK, "asset": world.usdc.address}]}
    )


def buy(agent, world, url):
    with x402_requests(buyer(x402ClientSync, agent, world)) as session:
        return session.get(url, timeout=60).status_code


def refusal(agent, world, url):
    with pytest.raises(Exception, match="Failed to handle payment") as caught:
        buy(agent, world, url)
    assert isinstance(caught.value.__cause__, Refused), caught.value
    return caught.value.__cause__


@pytest.mark.parametrize("method", METHODS)
def test_it_buys_from_its_service_until_its_daily_limit(hire, world, url, method):
    agent, before = hire(), balance(world.usdc, SHOP)
    terms = token_terms(world, world.usdc, daily=str(3 * PRICE))
    agent.mandate(**terms, services={SHOP: {"daily": "1 USDC"}})

    async def buy_with_httpx():
        async with x402HttpxClient(buyer(x402Client, agent, world), timeout=60) as session:
            return (await session.get(f"{url}/{method}/goods")).json()

    assert refusal(agent, world, f"{url}/{method}/other").code == "service-not-allowed"
    assert [buy(agent, world, f"{url}/{method}/goods") for _ in range(2)] == [200, 200]
    assert asyncio.run(buy_with_httpx()) == "the goods"
    last = refusal(agent, world, f"{url}/{method}/goods")

    assert (last.code, last.retry) == ("daily-limit", "later")
    assert (balance(world.usdc, SHOP) - before, balance(world.usdc, OTHER_SHOP)) == (3 * PRICE, 0)
    assert agent.spent() == agent.spent("service") == (3 * PRICE, 0)


def test_only_what_expires_unused_gives_its_budget_back(hire, crew, world, url):
    agents = {method: hire() for method in METHODS}
    for method, agent in agents.items():
        agent.mandate(**token_terms(world, world.usdc, daily=str(2 * PRICE)))
        assert buy(agent, world, f"{url}/{method}/brief") == 200
    all_dead = time.time() + BRIEF_SECONDS + 1
    for method, agent in agents.items():
        assert buy(agent, world, f"{url}/{method}/instant") == 402
        assert agent.spent() == (2 * PRICE, 0)
        assert refusal(agent, world, f"{url}/{method}/goods").code == "daily-limit"

    # Past every deadline, by both clocks, before any block shows it.
    until(lambda: time.time() > all_dead)
    assert [agent.spent() for agent in agents.values()] == [(2 * PRICE, 0)] * 2
    world.rpc("evm_mine")

    for method, agent in agents.items():
        until(lambda agent=agent: agent.spent() != (2 * PRICE, 0))
        assert agent.spent() == (PRICE, 0)
        assert buy(agent, world, f"{url}/{method}/goods") == 200


def test_an_approval_of_permit2_under_the_mandate_is_not_charged_twice(crew, world, url):
    agent = crew.hire()
    agent.mandate(**token_terms(world, world.usdc, daily=str(PRICE)))
    client = Client(agent.keyed_url)
    approval = client.envelopes().approval(
        world.permit2.address, PRICE, client.read_token(world.usdc.address)
    )
    client.wait_for_confirmation(client.send(approval).intent_id)
    assert buy(agent, world, f"{url}/permit2/goods") == 200
    assert refusal(agent, world, f"{url}/permit2/goods").code == "daily-limit"
    assert agent.spent() == (PRICE, 0)


def test_a_held_payment_is_not_signed(hire, world, url):
    agent = hire()
    agent.mandate(**token_terms(world, world.usdc, hold_above="1"))
    assert isinstance(refusal(agent, world, f"{url}/eip3009/goods"), Held)


def test_it_signs_nothing_but_a_payment_on_its_chain(crew, world):
    signer = FirewallSigner(Client(crew.hire().keyed_url))
    domain = {"name": "USDC", "chainId": 1, "verifyingContract": world.usdc.address}
    with pytest.raises(ValueError, match="Permit is not"):
        signer.sign_typed_data(domain, {}, "Permit", {"spender": SHOP, "value": 1})
    with pytest.raises(ValueError, match="on chain 8453"):
        signer.sign_typed_data(domain | {"chainId": 8453}, {}, "TransferWithAuthorization", {})
