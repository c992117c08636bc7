import pytest

from decoders.model import NATIVE, Call, transfer
from decoders.primitives import parse_address
from tests.decoders.accounts.chain import (
    ACCOUNT,
    COIN,
    MULTICALL3,
    PAY,
    PAYEE,
    all_movements,
    at,
    inner_calls,
    run,
    run_exactly,
)
from tests.decoders.stories import ME, calldata, decode

CALLER = parse_address(ME)


def with_values(*calls):
    return calldata("aggregate3Value((address,bool,uint256,bytes)[])", calls)


@pytest.mark.parametrize(
    "name", ["aggregate", "blockAndAggregate", "tryAggregate", "tryBlockAndAggregate", "aggregate3"]
)
def test_multicall3_is_the_sender_and_keeps_the_value(world, name):
    caller, usdc = world.new_account(), world.usdc.address
    world.send(world.usdc.functions.mint(str(MULTICALL3), 5))
    calls = [(usdc, False, PAY) if name == "aggregate3" else (usdc, PAY)]
    data = world.multicall3.encode_abi(name, [True, calls] if "try" in name else [calls])
    decoded = run_exactly(world, caller, MULTICALL3, data, 3)
    assert inner_calls(decoded) == [Call(MULTICALL3, at(world.usdc), 0, PAY)]
    assert (decoded.movements, decoded.drives) == (
        (transfer(NATIVE, at(caller), MULTICALL3, 3),),
        (),
    )


def test_value_that_passes_through_is_the_callers_once(world):
    caller = world.new_account()
    held = world.w3.eth.get_balance(str(MULTICALL3))
    data = with_values((PAYEE, False, 3, b""), (ACCOUNT, False, 4, b""))
    decoded, _ = run(world, caller, MULTICALL3, data, 7)
    assert all_movements(decoded) == [
        transfer(NATIVE, at(caller), PAYEE, 3),
        transfer(NATIVE, at(caller), ACCOUNT, 4),
    ]
    assert world.w3.eth.get_balance(str(MULTICALL3)) == held


def test_value_for_a_call_that_may_fail_can_stay_behind(world):
    caller = world.new_account()
    data = with_values((PAYEE, False, 3, b""), (world.usdc.address, True, 4, b""))
    held = world.w3.eth.get_balance(str(MULTICALL3))
    decoded, _ = run(world, caller, MULTICALL3, data, 7)
    assert decoded.movements == (transfer(NATIVE, at(caller), MULTICALL3, 4),)
    assert world.w3.eth.get_balance(str(MULTICALL3)) == held + 4


def test_what_the_value_buys_is_multicall3s(world):
    caller, weth = world.new_account(), at(world.weth)
    data = with_values((weth, False, 5, calldata("deposit()")))
    paid, wrapped = all_movements(run(world, caller, MULTICALL3, data, 5)[0])
    assert paid == transfer(NATIVE, at(caller), weth, 5, via=weth)
    assert (wrapped.token, wrapped.recipient) == (weth, MULTICALL3)


@pytest.mark.parametrize("value", [0, 2, 3, 7, 9])
def test_the_caller_always_pays_exactly_its_value(value):
    nested = with_values((PAYEE, False, 4, b""))
    data = with_values((PAYEE, False, 3, b""), (MULTICALL3, False, 4, nested))
    movements = all_movements(decode(str(MULTICALL3), data, value))
    assert sum(m.amount for m in movements if m.source == CALLER) == value


def test_another_address_is_not_multicall3():
    assert decode(str(COIN), with_values((PAYEE, False, 3, b"")), 3).status == "unknown"
