from decoders.model import NATIVE, Call, overall_status, transfer
from decoders.primitives import parse_address
from tests.decoders.accounts.chain import (
    COIN,
    PAY,
    PAYEE,
    all_movements,
    at,
    deploy,
    inner_calls,
    run_exactly,
)
from tests.decoders.stories import DEADLINE, MAINNET, ME, calldata, decode

CALLER = parse_address(ME)


def multicall(*calls):
    return calldata("multicall(bytes[])", calls)


def test_inner_calls_keep_the_sender_and_the_target(world):
    holder = world.new_account()
    token = at(deploy(world, "BatchingToken", holder.address))
    calls = [PAY, multicall(calldata("approve(address,uint256)", PAYEE, 9))]
    decoded = run_exactly(world, holder, token, multicall(*calls))
    assert inner_calls(decoded) == [Call(at(holder), token, 0, data) for data in calls]
    assert decoded.drives == ()


def test_the_value_is_paid_once():
    decoded = decode(str(COIN), multicall(b"1234", multicall(b"", b"1234")), 7)
    assert all_movements(decoded) == [transfer(NATIVE, CALLER, COIN, 7)]
    assert [node.call.value for node in decoded.walk()] == [7, 0, 0, 0, 0]
    assert overall_status([decoded]) == "unknown"


def test_an_inner_call_is_still_credited_with_the_value():
    (entry_point,) = MAINNET.addresses("entry-point-0.7")
    deposit = multicall(calldata("depositTo(address)", PAYEE))
    recipients = [m.recipient for m in all_movements(decode(str(entry_point), deposit, 7))]
    assert recipients == [entry_point, PAYEE]


def test_only_a_deadline_is_a_deadline():
    timed = decode(str(COIN), calldata("multicall(uint256,bytes[])", DEADLINE, [PAY]))
    pinned = decode(str(COIN), calldata("multicall(bytes32,bytes[])", b"\1" * 32, [PAY]))
    assert (timed.deadline, pinned.deadline) == (DEADLINE, None)
    assert inner_calls(timed) == inner_calls(pinned) == [Call(CALLER, COIN, 0, PAY)]
