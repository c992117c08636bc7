"""Unmodified web3.py and viem, with no key: each pays, swaps with a permit, and signs in."""

import time
from types import SimpleNamespace

import pytest
from eth_account import Account
from eth_account.messages import encode_defunct
from web3 import Web3
from web3.exceptions import Web3RPCError

from envelope_firewall import Call, Client, Movement
from tests.decoders.protocols.uniswap import plans
from tests.support.daemon import until
from tests.support.envelopes import stranger
from tests.support.flows import MINIMUM, QUOTE, SOLD, balance, permit_single
from tests.support.genesis import POOL_FEE
from tests.support.scripts import script


@pytest.fixture(params=["refuse", "judge"])
def scene(request, crew, world):
    """An agent that must bring envelopes has them, less its swap's calls and its sign-in's text."""
    agent, payee = crew.hire(bare_transactions=request.param), stranger()
    client, router = Client(agent.keyed_url), world.universal_router.address
    build, permit = client.envelopes(), permit_single(world, router, SOLD)
    usdc, dai = (client.read_token(token.address) for token in (world.usdc, world.dai))
    granted = Movement(usdc, SOLD, to=router, kind="permit")
    traded = [Movement(usdc, SOLD, to=router), Movement(dai, QUOTE, source=router)]
    envelopes = {
        "payment": build.payment(payee, 5, usdc),
        "approval": build.approval(world.permit2.address, SOLD, usdc),
        "permit": build.typed_data(permit, [granted], "A permit"),
        "swap": build.calls(
            [Call(router)], [granted, *traded], "A swap", deadline=int(time.time()) + 600
        ),
        "signIn": build.sign_in("", "https://app.example"),
    }
    is_judged, dai_before = request.param == "judge", balance(world.dai, agent)
    yield SimpleNamespace(
        agent=agent,
        payee=payee,
        permit=permit,
        envelopes=None if is_judged else envelopes,
        refusal="unbounded-approval: " if is_judged else "no-intent: ",
    )

    assert balance(world.usdc, payee) == 5
    assert balance(world.dai, agent) >= dai_before + MINIMUM

    def statuses():
        return [v["status"] for v in crew.firewall.operator("intents") if v["agent"] == agent.name]

    until(lambda: statuses() == ["confirmed"] * 5)
    assert crew.firewall.breakers == []


def test_viem(scene, world):
    swap = {
        "router": world.universal_router.address,
        "usdc": world.usdc.address,
        "dai": world.dai.address,
        "fee": POOL_FEE,
        "sold": SOLD,
        "minimum": str(MINIMUM),
        "permit": scene.permit,
    }
    given = {"envelopes": scene.envelopes, "payee": scene.payee, "swap": swap}

    result = script("viem_wallet", "live", url=scene.agent.keyed_url, **given)

    assert (result["paid"], result["swapped"], result["signedIn"]) == ("success", "success", True)
    assert result["refused"].startswith(scene.refusal)


def test_web3(scene, world):
    w3, permit = Web3(Web3.HTTPProvider(scene.agent.keyed_url)), scene.permit
    me = w3.eth.default_account = w3.eth.accounts[0]
    usdc = w3.eth.contract(world.usdc.address, abi=world.usdc.abi).functions
    mined = w3.eth.wait_for_transaction_receipt

    def declare(name, **more):
        if scene.envelopes:
            scene.envelopes[name]["content"] |= more
            w3.manager.request_blocking("firewall_validate", [scene.envelopes[name]])

    declare("payment")
    mined(usdc.transfer(scene.payee, 5).transact())
    declare("approval")
    mined(usdc.approve(world.permit2.address, SOLD).transact())
    declare("permit")
    signature = w3.eth.sign_typed_data(me, permit)
    details, spender, deadline = permit["message"].values()
    data = plans.execute(
        plans.permit((tuple(details.values()), spender, deadline), signature),
        plans.v3_sell(me, SOLD, MINIMUM, [world.usdc.address, world.dai.address]),
    )
    swap = {"to": spender, "data": "0x" + data.hex()}
    declare("swap", calls=[swap])
    mined(w3.eth.send_transaction(swap))

    text = (
        f"app.example wants you to sign in with your Ethereum account:\n{me}\n\n\n"
        "URI: https://app.example\nVersion: 1\nChain ID: 1\nNonce: abcd1234\n"
        f"Issued At: {time.strftime('%Y-%m-%dT%H:%M:%SZ', time.gmtime())}"
    )
    declare("signIn", messageText=text)
    signature = w3.manager.request_blocking("personal_sign", [w3.to_hex(text=text), me])
    assert Account.recover_message(encode_defunct(text=text), signature=signature) == me

    details |= {"amount": 2**160 - 1, "nonce": 1}
    with pytest.raises(Web3RPCError, match=scene.refusal):
        w3.eth.sign_typed_data(me, permit)
