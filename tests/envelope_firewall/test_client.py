import asyncio
import inspect
import pickle
import socket
import threading
import time
import traceback
from contextlib import closing

import pytest
from eth_account import Account
from eth_account.messages import encode_defunct, encode_typed_data

from envelope_firewall import (
    NATIVE,
    AsyncClient,
    Call,
    Client,
    Envelopes,
    Held,
    IntentFailed,
    Limit,
    Movement,
    Refused,
    RpcError,
    Token,
    Unreachable,
)
from tests.support.contracts import deploy
from tests.support.crew import ether, lose_the_reply, on_send, unmined
from tests.support.daemon import codes
from tests.support.envelopes import ETHER, MAX, authorized_transfer, payments, stranger, token_terms
from tests.support.flows import MINIMUM, QUOTE, SOLD, approve_and_swap, balance, deadline
from tests.support.relay import Raw, Relay


class Awaited:
    """An AsyncClient, called as a Client is."""

    def __init__(self, *args, **options):
        self._client = AsyncClient(*args, **options)

    def __getattr__(self, name):
        return lambda *args, **options: asyncio.run(getattr(self._client, name)(*args, **options))


@pytest.fixture(params=["keyless, blocking", "own key, async"])
def me(request, crew):
    """The two ways of signing meet the two ways of waiting; neither knows of the other."""
    is_keyless = request.param.startswith("keyless")
    agent = crew.hire(keyless=is_keyless)
    agent.key = None if is_keyless else agent.account
    agent.client = (Client if is_keyless else Awaited)(
        agent.url, token=agent.token, account=agent.key
    )
    agent.build = agent.client.envelopes()
    return agent


def confirmed(client, envelope, **options):
    return client.wait_for_confirmation(client.send(envelope, **options).intent_id, timeout=30)


def test_both_clients_have_the_same_methods():
    def methods(kind):
        return {n: inspect.signature(m) for n, m in vars(kind).items() if not n.startswith("_")}

    assert methods(Client) == methods(AsyncClient)


def test_every_builders_envelope_passes_and_does_what_it_says(me, world):
    client, build, payee, router = me.client, me.build, stranger(), world.swap_router02.address
    usdc, dai = (client.read_token(token.address) for token in (world.usdc, world.dai))
    allowance = world.usdc.functions.allowance(me.address, payee).call
    assert (build, usdc) == (Envelopes(1, me.address), Token(world.usdc.address, "USDC", 6))
    calls = [Call(made["to"], made["data"]) for made in approve_and_swap(world, me)[0]]
    movements = [
        Movement(usdc, SOLD, to=router, kind="approve"),
        Movement(usdc, SOLD, to=router),
        Movement(dai, 2 * MINIMUM - 1, source=router),
    ]
    before = balance(world.dai, me)

    client.send(build.payment(payee, 5))
    client.send(build.payment(payee, 6, usdc))
    client.send(build.approval(payee, 7, usdc))
    assert (ether(world, payee), balance(world.usdc, payee), allowance()) == (5, 6, 7)
    confirmed(client, build.approval(payee, 0, usdc))
    assert client.explain(build.calls(calls, movements, "A swap")).code == "movement-mismatch"
    atomic = client.explain(build.calls(calls, movements, "A swap", atomic=True))
    assert "carrier-required" in codes(atomic.json)
    swapped = confirmed(client, build.calls(calls, movements, "A swap", min_output=MINIMUM))

    assert (swapped.status, len(swapped.tx_hashes), allowance()) == ("confirmed", 2, 0)
    assert MINIMUM <= balance(world.dai, me) - before <= QUOTE


def test_messages_are_signed_as_judged(me, world):
    payee, usdc = stranger(), me.client.read_token(world.usdc.address)
    typed = authorized_transfer(world, world.usdc, me, payee, 1, deadline())
    typed["message"] |= {"value": 10**20, "nonce": b"\x01" * 32}
    text = (
        f"app.example wants you to sign in with your Ethereum account:\n{me.address}\n\n\n"
        "URI: https://app.example\nVersion: 1\nChain ID: 1\nNonce: abcd1234\n"
        "Issued At: 2020-01-01T00:00:00Z"
    )
    for envelope, message in (
        (
            me.build.typed_data(typed, [Movement(usdc, 10**20, to=payee)], "A payment"),
            encode_typed_data(full_message=typed),
        ),
        (me.build.sign_in(text, "https://app.example"), encode_defunct(text=text)),
    ):
        assert Account.recover_message(message, signature=me.client.sign(envelope)) == me.address
    for code, envelope in (
        ("movement-mismatch", me.build.typed_data(typed, [], "Nothing")),
        ("origin-mismatch", me.build.sign_in(text, "https://other.example")),
    ):
        with pytest.raises(Refused, match=f"^{code}: "):
            me.client.sign(envelope)
    with pytest.raises(ValueError, match="sign"):
        me.client.send(envelope)
    with pytest.raises(ValueError, match="send"):
        me.client.sign(me.build.payment(payee, 1))


def test_refusals_and_the_budget_are_typed(me, world):
    usdc = me.client.read_token(world.usdc.address)
    assert (me.client.budget().is_limited, me.client.budget().limits) == (False, [])
    mandate = me.mandate(**token_terms(world, world.usdc, daily="10"))
    confirmed(me.client, paid := me.build.payment(stranger(), 7, usdc))

    for code, retry, envelope in (
        ("daily-limit", "later", me.build.payment(stranger(), 4, usdc)),
        ("unbounded-approval", "never", me.build.approval(stranger(), MAX, usdc)),
        ("replayed-envelope", "never", paid),
    ):
        with pytest.raises(Refused, match=f"^{code}: ") as caught:
            me.client.send(envelope)
        refusal = pickle.loads(pickle.dumps(caught.value))
        assert (refusal.code, refusal.retry, refusal.verdict.decision) == (code, retry, "deny")
    with pytest.raises(RpcError, match="999999"):
        me.client.request("eth_getBalance", me.address, hex(999_999))
    token = world.usdc.address.lower()
    about = {"mandate_id": mandate, "kind": "asset", "chain_id": 1, "token": token, "service": None}
    assert Limit(**about, window="daily", limit=10, remaining=3) in me.client.budget().limits


def test_a_hold_raises_unless_it_is_approved_in_time(me, crew, world):
    me.mandate(limits={"native": {"hold_above": "1"}})
    wanted, unwanted = (me.build.payment(stranger(), 2) for _ in range(2))
    with pytest.raises(Held, match=r"^approval-required: ") as caught:
        me.client.send(wanted, wait=0.2)
    held = caught.value.verdict
    assert (caught.value.retry, me.client.validate(wanted).intent_id) == ("later", held.intent_id)
    with pytest.raises(TimeoutError, match="approval_pending"):
        me.client.wait_for_approval(held.intent_id, timeout=0.1)
    assert world.w3.eth.get_transaction_count(me.address) == 0

    threading.Timer(0.5, me.decide, ("approve", held.json)).start()
    assert confirmed(me.client, wanted, wait=30).intent_id == held.intent_id

    rejected = me.client.validate(unwanted)
    threading.Timer(0.5, me.decide, ("reject", rejected.json)).start()
    with pytest.raises(Refused, match=r"^approval-rejected: "):
        me.client.send(unwanted, wait=30)
    with pytest.raises(IntentFailed) as failed:
        me.client.wait_for_approval(rejected.intent_id)
    assert failed.value.reason == "rejected"


def test_sending_a_broken_batch_again_sends_only_the_rest(me, crew, world):
    payees = [stranger() for _ in range(3)]
    calls = [Call(payee, value=ETHER) for payee in payees]
    batch = me.build.calls(calls, [Movement(NATIVE, ETHER, to=payee) for payee in payees], "Wages")
    crew.node.faults["eth_sendRawTransaction"] = on_send(2, lose_the_reply)
    with pytest.raises(Refused, match=r"^node-unavailable: "):
        me.client.send(batch)
    assert len(confirmed(me.client, batch).tx_hashes) == 3
    assert [ether(world, payee) for payee in payees] == [ETHER] * 3


def test_cancelling_releases_or_replaces(me, world):
    payee = stranger()
    unsent = me.client.validate(me.build.payment(payee, 1))
    assert me.client.cancel(unsent.intent_id).status == "failed"
    with unmined(world):
        pending = me.client.send(me.build.payment(payee, 1))
        replacement = me.client.cancel(pending.intent_id)
    me.client.wait_for_confirmation(replacement.intent_id)
    with pytest.raises(IntentFailed, match=r"^cancelled: "):
        me.client.wait_for_confirmation(pending.intent_id)
    assert ether(world, payee) == 0


def test_cancelling_replaces_a_whole_batch(me, world):
    payees = [stranger(), stranger()]
    batch = payments(world, me.account, *((payee, 1) for payee in payees))
    with unmined(world):
        replacement = me.client.cancel(me.client.send(batch).intent_id)
    me.client.wait_for_confirmation(replacement.intent_id)
    assert [ether(world, payee) for payee in payees] == [0, 0]


def test_a_wait_outlasts_a_silent_firewall(crew):
    agent = crew.hire()
    with closing(Relay(agent.keyed_url)) as relay:
        client = Client(relay.url)
        sent = client.send(client.envelopes().payment(stranger(), 1))
        relay.faults["*"] = lose_the_reply
        threading.Timer(0.3, relay.faults.clear).start()
        assert client.wait_for_confirmation(sent.intent_id).status == "confirmed"
        with pytest.raises(Refused, match="unknown-intent"):
            client.wait_for_confirmation("none")


def test_a_key_never_signs_a_hash_that_it_was_handed(crew, world):
    agent = crew.hire(keyless=False)
    typed = authorized_transfer(world, world.usdc, agent, stranger(), 0, deadline())
    with closing(Relay(agent.keyed_url)) as relay:
        relay.faults["firewall_validate"] = lambda _, forward: {
            "result": forward()["result"] | {"digest": "0x" + "11" * 32}
        }
        client = Client(relay.url, account=agent.account)
        with pytest.raises(ValueError, match="otherwise than the firewall judged"):
            client.sign(client.envelopes().typed_data(typed, [], "Nothing"))


def test_tokens_old_and_absent(crew, world):
    agent = crew.hire(keyless=False)
    client, old = Client(agent.keyed_url), deploy(world, "Bytes32Token").address
    assert client.read_token(old) == Token(old, "B32", 18)
    for address in (stranger(), world.permit2.address):
        with pytest.raises(ValueError, match="does not answer as a token"):
            client.read_token(address)
    with pytest.raises(ValueError, match="name one"):
        client.envelopes()


@pytest.mark.parametrize("kind", [Client, Awaited])
def test_failures_to_connect_are_named_without_the_token(crew, kind):
    secret = f"secret-{time.time_ns()}"

    def not_json(*_):
        raise Raw(502, b"<html>")

    with (
        closing(Relay(None)) as relay,
        socket.socket() as closed,
        socket.create_server(("127.0.0.1", 0)) as mute,
    ):
        relay.faults["*"] = not_json
        closed.bind(("127.0.0.1", 0))
        ports = (each.getsockname()[1] for each in (closed, mute))
        for url in (relay.url, *(f"http://127.0.0.1:{port}" for port in ports)):
            with pytest.raises(Unreachable, match=url.removeprefix("http://")) as caught:
                kind(f"{url}/?key={secret}", timeout=0.3).budget()
            assert secret not in "".join(traceback.format_exception(caught.value))
    with pytest.raises(Refused, match=r"^unauthorized: "):
        kind(crew.firewall.url, token=secret).budget()
    for url, token in (("localhost:8545", None), (crew.firewall.url, "a\nb")):
        with pytest.raises(ValueError, match=r"URL|token"):
            kind(url, token=token)
