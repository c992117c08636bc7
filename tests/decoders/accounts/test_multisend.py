import pytest

from decoders.model import Call, overall_status
from decoders.primitives import ZERO_ADDRESS, parse_address
from decoders.registry import Registry
from tests.decoders.accounts.chain import (
    ACCOUNT,
    CALL_ONLY,
    COIN,
    MULTI_SEND,
    PAY,
    PAYEE,
    at,
    exec_transaction,
    inner_calls,
    multi_send,
    packed,
    payments,
    run_exactly,
)
from tests.decoders.stories import MAINNET, decode

VERSION_1_5 = parse_address("0x218543288004CD07832472D464648173c77D7eB7")


def batch(library, *transactions, registry=MAINNET):
    data = exec_transaction(library, multi_send(*transactions), operation=1)
    return decode(str(ACCOUNT), data, registry=registry).children[0]


@pytest.mark.parametrize("library", [MULTI_SEND, CALL_ONLY])
def test_the_calls_are_the_safes(world, library):
    owner = world.new_account()
    safe, calls = at(world.new_safe(owner)), [*payments(world), (ZERO_ADDRESS, 1, b"")]
    data = multi_send(*(packed(*call) for call in calls))
    decoded = run_exactly(
        world, owner, safe, exec_transaction(library, data, 0, 1, owner=at(owner))
    )
    assert inner_calls(decoded.children[0]) == [Call(safe, *call) for call in calls]


def test_a_batch_within_a_batch(world):
    owner = world.new_account()
    inner = multi_send(*(packed(*call) for call in payments(world)))
    outer = multi_send(packed(CALL_ONLY, 0, inner, operation=1), packed(PAYEE, 1, b""))
    data = exec_transaction(MULTI_SEND, outer, 0, 1, owner=at(owner))
    assert len(list(run_exactly(world, owner, at(world.new_safe(owner)), data).walk())) == 6


def test_in_a_plain_call_the_library_is_the_sender(world):
    data = multi_send(packed(PAYEE, 7, b""))
    decoded = run_exactly(world, world.new_account(), CALL_ONLY, data, 7)
    assert inner_calls(decoded) == [Call(CALL_ONLY, PAYEE, 7)]


def test_a_delegatecall_in_a_batch_is_seen():
    transactions = packed(COIN, 0, PAY), packed(COIN, 0, PAY, operation=1)
    honest, hidden = batch(MULTI_SEND, *transactions).children
    assert (honest.status, hidden.status) == ("understood", "unknown")
    assert (hidden.call, hidden.movements) == (Call(ACCOUNT, COIN, 0, PAY, "delegatecall"), ())
    assert batch(CALL_ONLY, *transactions).status == "malformed"


def test_a_library_is_trusted_only_at_its_addresses():
    payment = packed(COIN, 0, PAY)
    assert (batch(PAYEE, payment).status, batch(PAYEE, payment).children) == ("unknown", ())
    configured = Registry(1, {"multisend-call-only": [PAYEE]})
    assert overall_status([batch(PAYEE, payment, registry=configured)]) == "understood"


def test_the_zero_address_is_the_account_from_version_1_5():
    call = packed(ZERO_ADDRESS, 1, b"")
    assert inner_calls(batch(VERSION_1_5, call)) == [Call(ACCOUNT, ACCOUNT, 1)]
    assert inner_calls(batch(MULTI_SEND, call)) == [Call(ACCOUNT, ZERO_ADDRESS, 1)]
    assert batch(PAYEE, call, registry=Registry(1, {"multisend": [PAYEE]})).status == "unknown"


@pytest.mark.parametrize(
    "transactions",
    [
        pytest.param(packed(COIN, 0, PAY)[:-1], id="data cut short"),
        pytest.param(packed(PAYEE, 1, b"")[:-1], id="header cut short"),
        pytest.param(packed(COIN, 0, PAY) + b"\0", id="a stray byte"),
        pytest.param(packed(PAYEE, 1, b"")[:53] + b"\xff" * 32, id="a length that wraps"),
        pytest.param(packed(COIN, 0, PAY, operation=2), id="no such operation"),
    ],
)
def test_packing_is_read_strictly(transactions):
    assert batch(MULTI_SEND, transactions).status == "malformed"
