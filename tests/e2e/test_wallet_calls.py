"""ERC-5792, through the gate."""

import pytest

from tests.support.crew import ether, lose_the_reply, on_send, unmined
from tests.support.daemon import Refused, refused, until
from tests.support.envelopes import ETHER, MAX, call, envelope, movement, stranger
from tests.support.flows import MINIMUM, approve_and_swap, balance
from tests.support.relay import rpc_error
from tests.support.scripts import script

ATOMIC = {"capabilities": {"atomicRequired": True}}


def batch(calls, **more):
    return {"version": "2.0.0", "chainId": "0x1", "atomicRequired": False, "calls": calls} | more


def send(agent, calls, **more):
    return agent.rpc("wallet_sendCalls", batch(calls, **more))["id"]


def ending(agent, batch_id):
    until(lambda: agent.rpc("wallet_getCallsStatus", batch_id)["status"] != 100)
    return agent.rpc("wallet_getCallsStatus", batch_id)


def payments(count=2):
    return [call(stranger(), value=ETHER) for _ in range(count)]


def declared(world, account, calls, **more):
    movements = [movement("native", account, made["to"], ETHER) for made in calls]
    return envelope(world, account, calls, movements, **more)


def received(world, calls):
    return [ether(world, made["to"]) // ETHER for made in calls]


def error_number(agent, method, *params):
    with pytest.raises(Refused) as caught:
        agent.rpc(method, *params)
    return caught.value.error["code"]


def test_viem_sends_an_envelopes_calls_once_and_no_others(crew, world):
    agent = crew.hire()
    calls, movements = approve_and_swap(world, agent)
    verdict, before = (
        agent.validate(envelope(world, agent, calls, movements)),
        balance(world.dai, agent),
    )
    sponsored = {"paymasterService": {"url": "http://127.0.0.1:1"}}
    batches = [
        {"calls": calls[:1]},
        {"calls": calls[::-1]},
        {"calls": calls, "forceAtomic": True},
        {"calls": calls, "capabilities": sponsored},
        {"calls": calls, "id": "mine", "capabilities": {"any": {"optional": True}}},
        {"calls": calls, "id": "mine"},
        {"calls": calls},
    ]

    result = script("viem_wallet", "sendCalls", url=agent.keyed_url, batches=batches)

    assert [outcome.get("error") for outcome in result["outcomes"]] == [
        "TransactionRejectedRpcError",
        "TransactionRejectedRpcError",
        "AtomicityNotSupportedError",
        "UnsupportedNonOptionalCapabilityError",
        None,
        "DuplicateIdError",
        "TransactionRejectedRpcError",
    ]
    assert result["outcomes"][-1]["details"].startswith("no-intent: ")
    sent = result["outcomes"][4]
    assert (sent["id"], sent["status"], sent["atomic"], sent["chainId"]) == (
        "mine",
        "success",
        False,
        1,
    )
    assert [each["transactionHash"] for each in sent["receipts"]] == agent.intent(verdict)[
        "txHashes"
    ]
    assert [log["address"] for log in sent["receipts"][0]["logs"]] == [world.usdc.address.lower()]
    assert sent["capabilities"] == {"firewall": {"intentId": verdict["intentId"]}}
    assert result["capabilities"] == {"1": {"atomic": {"status": "unsupported"}}}
    assert balance(world.dai, agent) >= before + MINIMUM


@pytest.mark.parametrize("delegate", ["batch_delegate", "simple_7702_account"])
def test_viem_is_judged_and_is_atomic_where_the_account_can_be(crew, world, delegate):
    agent = crew.hire(
        bare_transactions="judge", prepare=lambda me: world.delegate(me, getattr(world, delegate))
    )
    together, apart, spared = payments(), payments(), payments(1)
    batches = [
        {"calls": together, "forceAtomic": True},
        {"calls": apart},
        {
            "calls": [*spared, call(world.usdc.functions.approve(stranger(), MAX))],
            "forceAtomic": True,
        },
    ]

    result = script("viem_wallet", "sendCalls", url=agent.keyed_url, batches=batches)

    *sent, unbounded = result["outcomes"]
    assert [(each["status"], each["atomic"], len(each["receipts"])) for each in sent] == [
        ("success", True, 1),
        ("success", False, 2),
    ]
    assert unbounded["details"].startswith("unbounded-approval: ")
    assert received(world, together + apart + spared) == [1, 1, 1, 1, 0]
    assert result["capabilities"] == {"1": {"atomic": {"status": "supported"}}}


def test_an_envelopes_calls_go_as_its_carrier_and_only_from_its_account(crew, world):
    agent, calls = crew.hire(), payments()
    safe = world.new_safe(agent.account)
    agent.validate(declared(world, safe, calls, **ATOMIC))

    with refused("no-intent", world):
        send(agent, calls)
    status = ending(agent, send(agent, calls, atomicRequired=True, **{"from": safe.address}))

    assert (status["status"], status["atomic"], len(status["receipts"])) == (200, True, 1)
    assert received(world, calls) == [1, 1]
    assert error_number(agent, "wallet_sendCalls", batch(calls, **{"from": safe.address})) == 4100


def test_a_judged_batch_is_one_request_to_the_mandate(crew, world):
    agent, calls = crew.hire(bare_transactions="judge"), payments()
    agent.mandate(limits={"native": {"daily": "5 ETH"}})
    assert error_number(agent, "wallet_sendCalls", batch(calls, atomicRequired=True)) == 5760
    ids = [send(agent, calls) for _ in range(2)]
    with refused("daily-limit"):
        send(agent, calls)
    assert [ending(agent, each)["status"] for each in ids] == [200, 200]
    assert (received(world, calls), agent.spent()) == ([2, 2], (4 * ETHER, 0))


def test_a_held_batch_waits_for_the_operator_and_is_not_judged_instead(crew, world):
    agent, slow, large = crew.hire(bare_transactions="judge"), payments(1), payments()
    agent.mandate(limits={"native": {"hold_above": "1.5 ETH"}})
    held = agent.validate(declared(world, agent, slow, lasts=2 * 86_400))
    with refused("approval-required", world):
        send(agent, slow, id="slow")
    agent.decide("approve", held)
    assert ending(agent, send(agent, slow, id="slow"))["status"] == 200

    with refused("approval-required", world) as caught:
        send(agent, large)
    agent.decide("reject", caught.value.verdict)
    assert error_number(agent, "wallet_sendCalls", batch(large)) == 4001
    assert received(world, slow + large) == [1, 0, 0]


def test_an_error_means_that_nothing_was_sent(crew, world):
    agent, calls = crew.hire(bare_transactions="judge"), payments()
    agent.mandate(limits={"native": {"daily": "2 ETH"}})
    crew.node.faults["eth_sendRawTransaction"] = on_send(1, rpc_error(-32000, "txpool is full"))
    with pytest.raises(Refused, match="txpool is full"):
        send(agent, calls, id="again")
    assert error_number(agent, "wallet_getCallsStatus", "again") == 5730
    assert ending(agent, send(agent, calls, id="again"))["status"] == 200
    assert received(world, calls) == [1, 1]


def test_a_batch_that_breaks_off_has_an_id_and_says_how_far_it_got(crew, world):
    agent, calls = crew.hire(bare_transactions="judge"), payments(3)
    crew.node.faults["eth_sendRawTransaction"] = on_send(2, lose_the_reply)
    status = ending(agent, send(agent, calls))
    assert (status["status"], len(status["receipts"]), received(world, calls)) == (
        600,
        2,
        [1, 1, 0],
    )
    assert status["capabilities"]["firewall"]["failure"]["reason"] == "incomplete"


def test_pending_reverted_and_replaced(crew, world):
    agent, other = crew.hire(bare_transactions="judge"), crew.hire()
    owner = world.new_account()
    world.send(world.usdc.functions.approve(agent.address, 5), owner)
    pull = call(world.usdc.functions.transferFrom(owner.address, agent.address, 5))
    with unmined(world):
        reverted, replaced = send(agent, [pull]), send(agent, payments(1))
        pending = agent.rpc("wallet_getCallsStatus", replaced)
        cancel = agent.rpc("firewall_cancel", pending["capabilities"]["firewall"]["intentId"])
        agent.rpc("eth_sendTransaction", cancel["transactions"][0]["transaction"])
        # Mined first, for its higher tip.
        fees = {"maxFeePerGas": 10**12, "maxPriorityFeePerGas": 10**12, "from": owner.address}
        revoke = world.usdc.functions.approve(agent.address, 0).build_transaction(
            fees | {"nonce": 1}
        )
        world.w3.eth.send_raw_transaction(owner.sign_transaction(revoke).raw_transaction)

    assert (pending["status"], pending["receipts"]) == (100, [])
    status = ending(agent, reverted)
    assert (status["status"], status["receipts"][0]["status"]) == (500, "0x0")
    assert ending(agent, replaced)["status"] == 400
    assert error_number(other, "wallet_getCallsStatus", reverted) == 5730


def test_bad_requests_get_the_ercs_numbers(crew, world):
    agent, calls = crew.hire(bare_transactions="judge"), payments(1)
    for number, request in (
        (-32602, []),
        (-32602, batch(calls, version="1.0")),
        (-32602, batch(calls, atomicRequired=None)),
        (-32602, batch(calls, chainId=1)),
        (-32602, batch(calls, id=7)),
        (-32602, batch(calls, id="a" * 8195)),
        (-32602, batch(calls, capabilities=[])),
        (-32602, batch([])),
        (-32602, batch([7])),
        (-32602, batch([{"To": stranger()}])),
        (-32602, batch([calls[0] | {"data": "0x1"}])),
        (4100, batch(calls, **{"from": stranger()})),
        (5700, batch([calls[0] | {"capabilities": {"x": {"optional": "yes"}}}])),
        (5710, batch(calls, chainId="0x2")),
        (5740, batch(calls * 1025)),
    ):
        assert error_number(agent, "wallet_sendCalls", request) == number, request
    assert error_number(agent, "wallet_getCapabilities", stranger()) == 4100
    assert error_number(agent, "wallet_getCapabilities", agent.address, "0x1") == -32602
    assert error_number(agent, "wallet_getCallsStatus", 7) == -32602
    assert agent.rpc("wallet_getCapabilities", agent.address, ["0x2"]) == {}
    with refused("method-not-allowed"):
        send(crew.hire(keyless=False), calls)
    assert received(world, calls) == [0]
