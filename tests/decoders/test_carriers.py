from dataclasses import replace

import pytest
from eth_abi import encode

from decoders.calls import Decoding
from decoders.carriers import carries, erc7821_carrier, safe_carrier, simple_account_carrier
from decoders.model import Call
from decoders.primitives import ZERO_ADDRESS, to_hex
from decoders.user_operation import decode_user_operation
from tests.decoders.accounts.chain import (
    ACCOUNT,
    CALL_ONLY,
    COIN,
    MULTI_SEND,
    MULTICALL3,
    PAY,
    PAYEE,
    at,
    exec_transaction,
    execute,
    multi_send,
    packed,
    payments,
    run_exactly,
)
from tests.decoders.stories import MAINNET, calldata, decode
from tests.decoders.user_operations import handle_ops_calldata, sample

ROWS = [(COIN, 0, PAY), (PAYEE, 7, b"")]
CALLS = FIRST, SECOND = [Call(ACCOUNT, *row) for row in ROWS]
BATCH = multi_send(*(packed(*row) for row in ROWS))
(ENTRY_POINT,) = MAINNET.addresses("entry-point-0.8")
BUILDERS = {
    "safe": lambda calls: safe_carrier(ACCOUNT, PAYEE, calls, CALL_ONLY),
    "erc7821": erc7821_carrier,
    "simple": simple_account_carrier,
}
each_builder = pytest.mark.parametrize("build", BUILDERS.values(), ids=BUILDERS)


def carried(data, calls=CALLS):
    return carries(decode(str(ACCOUNT), data), ACCOUNT, calls)


@pytest.mark.parametrize("count", [1, 2])
@pytest.mark.parametrize("kind", BUILDERS)
def test_built_carriers_run_on_the_real_accounts(world, kind, count):
    owner = world.new_account()
    delegates = {"erc7821": world.batch_delegate, "simple": world.simple_7702_account}
    account = at(
        world.delegate(owner, delegates[kind]) if kind != "safe" else world.new_safe(owner)
    )
    calls = [Call(account, *row) for row in payments(world)[:count]]
    if kind == "safe":
        data = safe_carrier(account, at(owner), calls, MAINNET.addresses("multisend-call-only")[0])
    else:
        data = BUILDERS[kind](calls)
    decoded = run_exactly(world, owner, account, data)
    assert (carries(decoded, account, calls), decoded.movements) == (True, ())


@each_builder
@pytest.mark.parametrize(
    "calls",
    [
        pytest.param([FIRST], id="one fewer"),
        pytest.param([FIRST, SECOND, SECOND], id="one more"),
        pytest.param([SECOND, FIRST], id="order"),
        pytest.param([FIRST, replace(SECOND, to=COIN)], id="to"),
        pytest.param([FIRST, replace(SECOND, value=8)], id="value"),
        pytest.param([replace(FIRST, data=PAY + b"\0"), SECOND], id="data"),
        pytest.param([replace(FIRST, operation="delegatecall"), SECOND], id="operation"),
    ],
)
def test_any_difference_in_the_calls(build, calls):
    assert carried(build(CALLS))
    assert not carried(build(CALLS), calls)


@each_builder
def test_another_account_does_not_carry_them(build):
    assert not carries(decode(str(PAYEE), build(CALLS)), ACCOUNT, CALLS)


@each_builder
@pytest.mark.parametrize(
    ("calls", "cause"),
    [
        ([], "no calls"),
        ([replace(FIRST, to=None)], "call 0 creates"),
        ([FIRST, replace(SECOND, operation="delegatecall")], "call 1 is a delegatecall"),
    ],
)
def test_calls_that_cannot_be_carried(build, calls, cause):
    with pytest.raises(ValueError, match=cause):
        build(calls)


@pytest.mark.parametrize("kind", ["safe", "erc7821"])
def test_the_zero_address_is_not_batched_where_it_may_mean_the_account(kind):
    with pytest.raises(ValueError, match="zero address"):
        BUILDERS[kind]([FIRST, replace(SECOND, to=ZERO_ADDRESS)])


def test_a_batch_matches_as_its_delegatecall_or_as_its_calls():
    delegatecall = [Call(ACCOUNT, MULTI_SEND, 0, BATCH, "delegatecall")]
    data = BUILDERS["safe"](delegatecall)
    assert carried(data, delegatecall)
    assert carried(data)
    assert carried(execute("ff", MULTI_SEND + BATCH))


def test_a_refund_is_left_to_others_to_judge():
    assert carried(exec_transaction(CALL_ONLY, BATCH, 0, 1, gas=(1, 1, 1)))


@pytest.mark.parametrize(
    "data",
    [
        pytest.param(exec_transaction(CALL_ONLY, BATCH), id="a plain call to the library"),
        pytest.param(exec_transaction(COIN, BATCH, 0, 1), id="an unknown library"),
        pytest.param(exec_transaction(ACCOUNT, erc7821_carrier(CALLS)), id="a level deeper"),
        pytest.param(execute("0101", encode(["(address,uint256,bytes)[]"], [ROWS])), id="try mode"),
        pytest.param(
            execute(
                "01000000000078210001", encode(["(address,uint256,bytes)[]", "bytes"], [ROWS, b"1"])
            ),
            id="opData",
        ),
        pytest.param(erc7821_carrier(CALLS)[:-1], id="malformed"),
        pytest.param(calldata("changeThreshold(uint256)", 1), id="no execution"),
    ],
)
def test_near_misses(data):
    assert not carried(data)


def test_wrappers_that_are_no_account_carry_nothing():
    aggregate = calldata("aggregate((address,bytes)[])", [(COIN, PAY)])
    assert not carries(decode(str(MULTICALL3), aggregate), MULTICALL3, [FIRST])
    multicall = decode(str(COIN), calldata("multicall(bytes[])", [PAY]), sender=str(ACCOUNT))
    assert not carries(multicall, ACCOUNT, [FIRST])


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, True),
        ({"factory": str(PAYEE), "factoryData": "0x12"}, True),
        ({"factory": "0x7702"}, True),
        ({"factory": "0x7702", "factoryData": to_hex(erc7821_carrier(CALLS))}, False),
        (
            {"factory": "0x7702", "factoryData": to_hex(erc7821_carrier(CALLS)), "callData": "0x"},
            False,
        ),
        ({"sender": str(PAYEE)}, False),
        ({"callData": "0x"}, False),
    ],
)
def test_a_user_operation_alone_or_bundled(changes, expected):
    op = sample("0.8", **{"callData": to_hex(erc7821_carrier(CALLS))} | changes)
    alone = decode_user_operation(op, ENTRY_POINT, Decoding(MAINNET))
    bundle = decode(str(ENTRY_POINT), handle_ops_calldata(op, PAYEE))
    assert carries(alone, ACCOUNT, CALLS) == carries(bundle, ACCOUNT, CALLS) == expected
    assert not carries(replace(bundle, children=bundle.children * 2), ACCOUNT, CALLS)
