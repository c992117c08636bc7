"""The signer when sends fail, race or are stopped: nothing is paid twice, and a retry works."""

import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from eth_account.messages import encode_defunct

from decoders.raw_transaction import decode_signed
from tests.support.crew import ether, lose_the_reply, on_send, unmined
from tests.support.daemon import Refused, refused, signed
from tests.support.envelopes import (
    ETHER,
    authorized_transfer,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
    typed_data,
)
from tests.support.relay import Relay, rpc_error

SEND = "eth_sendRawTransaction"


@pytest.fixture
def remote(crew, world):
    """An agent with a remote signer. The signer's `before` runs while it is being asked."""

    def sign(call, _):
        relay.before()
        given = call["params"][0]
        if call["method"] == "eth_signTransaction":
            return {"result": signed(agent.account, given)}
        return {
            "result": agent.account.sign_message(encode_defunct(hexstr=given)).signature.to_0x_hex()
        }

    with closing(Relay(None)) as relay:
        agent = crew.hire(keyless=False, remote_signer=relay.url)
        relay.faults["*"], relay.before, agent.signer = sign, lambda: None, relay
        yield agent


def fields(payee):
    return {"to": payee, "value": hex(ETHER)}


def test_a_send_that_the_node_refused_can_be_tried_again_within_its_budget(crew, world):
    for mode in ("refuse", "judge"):
        agent, payee = crew.hire(bare_transactions=mode), stranger()
        agent.mandate(limits={"native": {"daily": "1 ETH"}})
        if mode == "refuse":
            agent.validate(payment(world, agent, payee))
        crew.node.faults[SEND] = on_send(1, rpc_error(-32000, "txpool is full"))
        with pytest.raises(Refused, match="txpool is full"):
            agent.rpc("eth_sendTransaction", fields(payee))
        agent.rpc("eth_sendTransaction", fields(payee))
        assert ether(world, payee) == ETHER


def test_a_judged_send_whose_reply_was_lost_is_not_paid_twice(crew, world):
    agent, payee = crew.hire(bare_transactions="judge"), stranger()
    with unmined(world):
        crew.node.faults[SEND] = lose_the_reply
        with refused("node-unavailable") as caught:
            agent.rpc("eth_sendTransaction", fields(payee))
        crew.node.faults.clear()
        lost = caught.value.verdict
        assert agent.rpc("eth_sendTransaction", fields(payee)) == lost["txHash"]
    agent.ended(lost)

    assert (lost["retry"], lost["nonce"]) == ("reprepare", "0x0")
    assert "only with nonce 0x0" in str(caught.value)
    again = fields(payee) | {"nonce": lost["nonce"], "gas": hex(30_000)}
    assert agent.rpc("eth_sendTransaction", again) == lost["txHash"]
    assert ether(world, payee) == ETHER


def test_a_retry_once_answered_does_not_swallow_the_next_equal_payment(crew, world):
    agent, payee = crew.hire(bare_transactions="judge"), stranger()
    with unmined(world):
        crew.node.faults[SEND] = lose_the_reply
        with refused("node-unavailable"):
            agent.rpc("eth_sendTransaction", fields(payee))
        crew.node.faults.clear()
        assert len({agent.rpc("eth_sendTransaction", fields(payee)) for _ in range(2)}) == 2
    assert ether(world, payee) == 2 * ETHER


def test_validated_sends_may_arrive_in_any_order(crew, world):
    agent, payees = crew.hire(), [stranger() for _ in range(3)]
    for payee in payees:
        agent.validate(payment(world, agent, payee))
    with ThreadPoolExecutor(3) as pool:
        sends = []
        for payee in reversed(payees):
            sends.append(pool.submit(agent.rpc, "eth_sendTransaction", fields(payee)))
            time.sleep(0.1)
    assert len({send.result() for send in sends}) == 3
    assert [ether(world, payee) for payee in payees] == [ETHER] * 3


@pytest.mark.parametrize("method", ["eth_sendTransaction", "wallet_sendCalls"])
def test_a_retry_fills_the_gap_that_an_abandoned_intent_left(crew, world, method):
    agent, payee = crew.hire(bare_transactions="judge"), stranger()
    batch = {
        "version": "2.0.0",
        "chainId": "0x1",
        "atomicRequired": False,
        "calls": [fields(payee)],
    }
    request = batch if method == "wallet_sendCalls" else fields(payee)
    abandoned = agent.validate(payment(world, agent))
    with refused("nonce-gap", world):
        agent.rpc(method, request)
    agent.rpc(method, request)
    assert ether(world, payee) == ETHER
    assert agent.intent(abandoned)["failure"]["reason"] == "displaced"


def test_a_message_whose_signer_failed_can_be_asked_for_again(remote, world):
    greeting = signature_envelope(world, remote, "Hello")
    remote.signer.faults["personal_sign"] = rpc_error(4001, "denied")
    with refused("signer-failed"):
        remote.rpc("firewall_send", greeting)
    del remote.signer.faults["personal_sign"]
    signature = remote.account.sign_message(encode_defunct(text="Hello")).signature
    assert remote.rpc("firewall_send", greeting)["signed"] == signature.to_0x_hex()
    with refused("replayed-envelope"):
        remote.rpc("firewall_send", signature_envelope(world, remote, "Bye", id=greeting["id"]))


def test_what_is_stopped_while_a_remote_signer_thinks_is_not_let_out(remote, crew, world):
    remote.signer.before = lambda: crew.firewall.operator("trip", agent=remote.name)
    for built in (payment(world, remote), signature_envelope(world, remote, "Hello")):
        with refused("breaker-tripped", world):
            remote.rpc("firewall_send", built)
        crew.firewall.operator("reset", agent=remote.name, note="A drill")
    assert len(remote.signer.calls) == 2


def test_what_cannot_be_signed_is_not_charged(crew, world):
    agent, payee = crew.hire(), stranger()
    agent.mandate(**token_terms(world, world.usdc, daily="10"))
    typed = authorized_transfer(world, world.usdc, agent, payee, 5, int(time.time()) + 900)
    wrapped = signature_envelope(world, agent, typed, [movement(world.usdc, agent, payee, 5)])
    wrapped["content"]["erc6492"] = True
    with refused("invalid-params"):
        agent.rpc("firewall_send", wrapped)
    assert agent.spent() == (0, 0)


def test_a_validated_user_operation_is_not_signed_as_typed_data(crew, world):
    agent = crew.hire(prepare=lambda me: world.delegate(me, world.simple_7702_account))
    entry_point, payee, gas = world.entry_point("0.8").address, stranger(), 200_000
    data = world.simple_7702_account.encode_abi("execute", [payee, ETHER, b""])
    prices = dict.fromkeys(("maxFeePerGas", "maxPriorityFeePerGas"), hex(10**9))
    limits = dict.fromkeys(("callGasLimit", "verificationGasLimit", "preVerificationGas"), hex(gas))
    operation = {"sender": agent.address, "nonce": "0x0", "callData": data} | prices | limits
    agent.validate(payment(world, agent, payee), userOperation=operation, entryPoint=entry_point)
    packed = typed_data(
        "PackedUserOperation",
        {"name": "ERC4337", "version": "1", "chainId": 1, "verifyingContract": entry_point},
        sender=("address", agent.address),
        nonce=("uint256", 0),
        initCode=("bytes", "0x"),
        callData=("bytes", data),
        accountGasLimits=("bytes32", f"0x{gas:032x}{gas:032x}"),
        preVerificationGas=("uint256", gas),
        gasFees=("bytes32", f"0x{10**9:032x}{10**9:032x}"),
        paymasterAndData=("bytes", "0x"),
    )
    with refused("invalid-params") as caught:
        agent.rpc("eth_signTypedData_v4", agent.address, packed)
    assert "user operations" in str(caught.value)


def test_a_keystore_signs_every_type_of_transaction(crew, world, tmp_path):
    delegate, other, price = world.batch_delegate.address, world.new_account(), hex(4 * 10**9)
    (pack := tmp_path / "team.yaml").write_text(
        f"pack: team\noverrides: [{{list: set_code_delegates, append: [{delegate}]}}]"
    )
    agent = crew.hire(bare_transactions="judge", rules=[str(pack)])
    signed_for = other.sign_authorization(
        {"chainId": 1, "address": delegate, "nonce": 0}
    ).model_dump(by_alias=True)
    authorization = {k: v if k == "address" else hex(v) for k, v in signed_for.items()}
    for kind, more in enumerate(
        (
            {"gasPrice": price},
            {"gasPrice": price, "accessList": [{"address": stranger(), "storageKeys": []}]},
            {},
            {"blobVersionedHashes": ["0x01" + "11" * 31], "maxFeePerBlobGas": price},
            {"authorizationList": [authorization]},
        )
    ):
        raw = agent.rpc("eth_signTransaction", fields(stranger()) | {"nonce": "0x0"} | more)
        signed_as = decode_signed(bytes.fromhex(raw[2:]))
        assert (signed_as.transaction.type, str(signed_as.sender)) == (kind, agent.address)
