import asyncio

import pytest
from web3 import AsyncWeb3, Web3
from web3.middleware import SignAndSendRawMiddlewareBuilder

from envelope_firewall import NATIVE, Call, Envelopes, Held, Movement, Refused, Token
from envelope_firewall.web3 import FirewallMiddleware, attach
from tests.support.crew import ether, unmined
from tests.support.envelopes import stranger
from tests.support.flows import balance
from tests.support.mainnet import ZERO_ADDRESS


@pytest.fixture(params=["keyless", "own key"])
def me(request, crew):
    agent = crew.hire(keyless=request.param == "keyless")
    agent.has_key, agent.build = request.param == "own key", Envelopes(1, agent.address)
    return agent


def guarded(w3, agent):
    w3.eth.default_account = agent.address
    if getattr(agent, "has_key", False):
        w3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build(agent.account), layer=0)
    w3.middleware_onion.inject(FirewallMiddleware, layer=0)
    return w3


def connect(agent):
    return guarded(Web3(Web3.HTTPProvider(agent.keyed_url)), agent)


def test_only_the_attached_envelopes_call_is_sent(me, crew, world):
    w3, payee = connect(me), stranger()
    transfer = w3.eth.contract(world.usdc.address, abi=world.usdc.abi).functions.transfer
    envelope = me.build.payment(payee, 5, Token(world.usdc.address, "USDC", 6))

    with pytest.raises(Refused, match="carrier-mismatch"), attach(envelope):
        transfer(payee, 6).transact()
    with attach(envelope, reason="Rent") as verdicts:
        sent = transfer(payee, 5).transact({"gas": 99_999})
    with pytest.raises(Refused, match=r"^no-intent: "):
        transfer(payee, 5).transact()

    ended = me.ended(verdicts[0].json)
    assert (ended["status"], ended["reason"]) == ("confirmed", "Rent")
    assert (w3.eth.get_transaction(sent).gas, balance(world.usdc, payee)) == (99_999, 5)
    assert crew.firewall.breakers == []


def test_a_batch_is_sent_call_by_call_equal_ones_too(me, world):
    w3, payee, amounts = connect(me), stranger(), (1, 1, 2)
    calls = [Call(payee, value=amount) for amount in amounts]
    with attach(
        me.build.calls(calls, [Movement(NATIVE, n, to=payee) for n in amounts], "x")
    ) as verdicts:
        for amount in amounts:
            w3.eth.send_transaction({"to": payee, "value": amount})
    assert me.ended(verdicts[-1].json)["status"] == "confirmed"
    assert ether(world, payee) == 4


def test_a_safe_transaction_is_the_envelopes_carrier(me, world):
    w3, payee, safe = connect(me), stranger(), world.new_safe(me.account)
    as_sender = bytes(12) + bytes.fromhex(me.address[2:]) + bytes(32) + b"\x01"
    execute = w3.eth.contract(safe.address, abi=safe.abi).functions.execTransaction
    with attach(Envelopes(1, safe.address).payment(payee, 5)):
        execute(payee, 5, b"", 0, 0, 0, 0, ZERO_ADDRESS, ZERO_ADDRESS, as_sender).transact()
    assert ether(world, payee) == 5


def test_a_held_send_goes_once_approved(me, world):
    me.mandate(limits={"native": {"hold_above": "1"}})
    w3, payee = connect(me), stranger()
    with attach(me.build.payment(payee, 2)):
        with pytest.raises(Held) as caught:
            w3.eth.send_transaction({"to": payee, "value": 2})
        me.decide("approve", caught.value.verdict.json)
        w3.eth.send_transaction({"to": payee, "value": 2})
    assert ether(world, payee) == 2


def test_a_judged_agent_does_not_pay_one_envelope_twice(crew, world):
    agent, payee = crew.hire(bare_transactions="judge"), stranger()
    w3 = connect(agent)
    with unmined(world), attach(Envelopes(1, agent.address).payment(payee, 2)):
        assert len({w3.eth.send_transaction({"to": payee, "value": 2}) for _ in range(2)}) == 1
    assert ether(world, payee) == 2


@pytest.mark.parametrize("transport", ["http", "ws"])
def test_each_task_has_its_own_envelope(crew, me, world, transport):
    payees = [stranger(), stranger()]

    async def pay(w3, payee, turn):
        with attach(me.build.payment(payee, 3)):
            await asyncio.sleep(0)
            async with turn:
                await w3.eth.send_transaction({"to": payee, "value": 3})

    async def main():
        if transport == "ws":
            url = me.keyed_url.replace("http", "ws", 1)
            w3 = await AsyncWeb3(AsyncWeb3.WebSocketProvider(url))
        else:
            w3 = AsyncWeb3(AsyncWeb3.AsyncHTTPProvider(me.keyed_url))
        try:
            # web3.py gives parallel sends that it signs the same nonce.
            turn = asyncio.Semaphore(1 if me.has_key else 2)
            guarded(w3, me)
            await asyncio.gather(*(pay(w3, payee, turn) for payee in payees))
            with pytest.raises(Refused, match=r"^no-intent: "):
                await w3.eth.send_transaction({"to": payees[0], "value": 3})
        finally:
            await w3.provider.disconnect()

    asyncio.run(main())
    assert [ether(world, payee) for payee in payees] == [3, 3]
