import pytest
from eth_abi import encode

from decoders.model import Call, LimitExceeded
from decoders.primitives import ZERO_ADDRESS
from tests.decoders.accounts.chain import (
    ACCOUNT,
    CALL_ONLY,
    COIN,
    PAY,
    PAYEE,
    all_movements,
    at,
    deploy,
    execute,
    inner_calls,
    multi_send,
    packed,
    payments,
    run_exactly,
)
from tests.decoders.stories import MAX, calldata, decode

CALLS = "(address,uint256,bytes)[]"
OP_DATA, BATCHES = "01000000000078210001", "01000000000078210002"
PAYMENT = (COIN, 0, PAY)


def batch(*calls):
    return encode([CALLS], [calls])


def read(mode, data):
    return decode(str(ACCOUNT), execute(mode, data))


@pytest.fixture(scope="module")
def modular(world):
    owner = world.new_account()
    world.delegate(owner, deploy(world, "ModularDelegate"))
    return owner


@pytest.mark.parametrize("name", ["execute", "executeFromExecutor"])
@pytest.mark.parametrize("on_failure", ["00", "01"])
def test_every_call_type(world, modular, name, on_failure):
    account, calls = at(modular), payments(world)
    library_data = multi_send(*(packed(*call) for call in calls))
    for call_type, data, expected in [
        ("00", PAYEE + (7).to_bytes(32), [Call(account, PAYEE, 7)]),
        ("00", at(world.usdc) + bytes(32) + PAY, [Call(account, *calls[0])]),
        ("01", batch(*calls), [Call(account, *call) for call in calls]),
        (
            "ff",
            CALL_ONLY + library_data,
            [Call(account, CALL_ONLY, 0, library_data, "delegatecall")],
        ),
    ]:
        decoded = run_exactly(world, modular, account, execute(call_type + on_failure, data, name))
        assert (inner_calls(decoded), decoded.drives) == (expected, (account,))


def test_approvals_in_calls_that_a_delegated_account_makes_to_itself(world):
    owner = world.new_account()
    account = at(world.delegate(owner, world.batch_delegate))
    approve = calldata("approve(address,uint256)", PAYEE, MAX)
    data = execute("01", batch(*((at(t), 0, approve) for t in (world.usdc, world.dai))))
    for itself in ZERO_ADDRESS, account:
        data = execute("01", batch((itself, 0, data)))
    grants = all_movements(run_exactly(world, owner, account, data))
    assert [(m.kind, m.source, m.amount) for m in grants] == [("approve", account, MAX)] * 2


def test_a_delegatecall_to_a_token_is_not_a_transfer():
    (inner,) = read("ff", COIN + PAY).children
    assert (inner.call.operation, inner.status, inner.movements) == ("delegatecall", "unknown", ())


def test_a_batch_of_batches_runs_them_in_order():
    batches = [batch(PAYMENT), encode([CALLS, "bytes"], [[(PAYEE, 7, b"")], b""]), batch()]
    decoded = read(BATCHES, encode(["bytes[]"], [batches]))
    assert decoded.status == "understood"
    assert inner_calls(decoded) == [Call(ACCOUNT, *PAYMENT), Call(ACCOUNT, PAYEE, 7)]


def test_empty_batches_count_against_the_limit():
    with pytest.raises(LimitExceeded):
        read(BATCHES, encode(["bytes[]"], [[batch()] * 1024]))


def test_op_data_is_unknown_and_hides_no_call():
    signed = encode([CALLS, "bytes"], [[PAYMENT], b"\1"])
    for decoded in read(OP_DATA, signed), read(BATCHES, encode(["bytes[]"], [[signed]])):
        assert (decoded.status, inner_calls(decoded)) == ("unknown", [Call(ACCOUNT, *PAYMENT)])
    assert read(OP_DATA, batch(PAYMENT)).status == "understood"


def test_value_for_the_zero_address_may_be_burnt():
    assert read("01", batch((ZERO_ADDRESS, 1, b""))).status == "unknown"


@pytest.mark.parametrize(
    "mode",
    ["02", "fe", "0102", "010001", "01000000000078210003", "01010000000078210001", "01" * 32],
)
def test_other_modes_are_unknown(mode):
    decoded = read(mode, batch(PAYMENT))
    assert (decoded.status, decoded.children, decoded.drives) == ("unknown", (), (ACCOUNT,))


@pytest.mark.parametrize(
    ("mode", "data"),
    [
        pytest.param("00", PAYEE + bytes(31), id="a short call"),
        pytest.param("ff", PAYEE[:19], id="a short delegatecall"),
        pytest.param("01", b"", id="no batch"),
        pytest.param("01", batch(PAYMENT) + bytes(32), id="bytes after the batch"),
        pytest.param("01", encode([CALLS, "bytes"], [[PAYMENT], b""]), id="opData out of its mode"),
        pytest.param(BATCHES, batch(PAYMENT), id="calls in place of batches"),
    ],
)
def test_broken_execution_data(mode, data):
    assert read(mode, data).status == "malformed"
