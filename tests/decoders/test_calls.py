from dataclasses import replace

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders import abi
from decoders.calls import MAX_SUFFIX, DecodeLimits, Decoding
from decoders.contract import Contract, Effects
from decoders.model import NATIVE, Call, LimitExceeded, allowance, overall_status, transfer
from decoders.primitives import ZERO_ADDRESS, Address, parse_bytes
from decoders.registry import Registry

ME, OTHER, TOKEN, RELAY, LIBRARY = (Address(bytes([n]) * 20) for n in range(1, 6))
APPROVE = abi.function("approve(address,uint256)").encode(OTHER, 5)
TRANSFER = abi.function("transfer(address,uint256)").encode(OTHER, 5)
FORWARD = "forward(address to, bytes[] calls)"


def forward(call, scope):
    inner = (Call(call.sender, call.args["to"], 0, data) for data in call.args["calls"])
    return Effects(children=tuple(map(scope.decode, inner)))


def taught(name, address, library=False):
    contract = Contract(name, {1: [str(address)]}, library=library)
    contract.function(FORWARD)(forward)
    return contract


TAUGHT = (taught("relay", RELAY), taught("library", LIBRARY, library=True))
REGISTRY = Registry(1, taught=TAUGHT)


def decode(to, data, value=0, operation="call", registry=REGISTRY, **limits):
    return Decoding(registry, DecodeLimits(**limits)).decode(Call(ME, to, value, data, operation))


def forwarded(to, *calls):
    return abi.function(FORWARD).encode(to, calls)


def test_a_plain_payment_is_understood():
    decoded = decode(OTHER, b"", 7)
    assert (decoded.status, decoded.movements) == ("understood", (transfer(NATIVE, ME, OTHER, 7),))
    assert decode(OTHER, b"").movements == ()


@pytest.mark.parametrize("data", [b"\xde\xad\xbe\xef", b"\x00", TRANSFER[:3]])
def test_an_unlisted_selector_is_unknown_rather_than_a_plain_payment(data):
    decoded = decode(TOKEN, data, 7)
    assert (decoded.status, decoded.movements) == ("unknown", (transfer(NATIVE, ME, TOKEN, 7),))
    assert data.hex() in decoded.error


def test_a_creation_is_unknown_and_shows_its_value():
    decoded = decode(None, TRANSFER, 7)
    assert (decoded.status, decoded.error) == ("unknown", "it creates a contract")
    assert decoded.movements == (transfer(NATIVE, ME, ZERO_ADDRESS, 7),)


def test_a_selector_in_capitals_is_the_same_call():
    decoded = decode(TOKEN, parse_bytes("0x" + TRANSFER.hex().upper()))
    assert decoded.function == "transfer(address,uint256)"
    assert decoded.movements == (transfer(TOKEN, ME, OTHER, 5),)


def test_value_sent_with_a_token_call_is_a_movement_too():
    paid = (transfer(NATIVE, ME, TOKEN, 7), transfer(TOKEN, ME, OTHER, 5))
    assert decode(TOKEN, TRANSFER, 7).movements == paid


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (TRANSFER[:4] + b"\xff" + TRANSFER[5:], "to has bits set outside its address"),
        (TRANSFER[:-1], "the data ends before amount"),
        (TRANSFER[:4], "the data ends before to"),
        (TRANSFER + bytes(MAX_SUFFIX + 1), "513 bytes follow the arguments"),
    ],
    ids=["junk above the address", "cut short", "selector alone", "long suffix"],
)
def test_a_known_selector_with_bad_arguments_is_malformed_and_never_unknown(data, cause):
    decoded = decode(TOKEN, data, 7)
    assert (decoded.status, decoded.protocol, decoded.error) == ("malformed", "erc20", cause)
    assert decoded.movements == (transfer(NATIVE, ME, TOKEN, 7),)


@pytest.mark.parametrize("tag", [b"\xff", b"\xff" * 32, b"\xff" * MAX_SUFFIX], ids=len)
def test_an_attribution_tag_is_reported_and_is_no_part_of_the_amount(tag):
    decoded = decode(TOKEN, APPROVE + tag)
    assert (decoded.status, decoded.suffix, decoded.movements[0].amount) == ("understood", tag, 5)


def test_increase_allowance_is_a_grant():
    data = abi.function("increaseAllowance(address,uint256)").encode(OTHER, 5)
    (raised,) = decode(TOKEN, data).movements
    assert raised == replace(allowance(TOKEN, ME, OTHER, 5), relative=True)


@pytest.mark.parametrize(
    ("to", "data"), [(TOKEN, TRANSFER), (OTHER, b""), (RELAY, forwarded(TOKEN))], ids=[0, 1, 2]
)
def test_a_delegatecall_is_unknown_whatever_it_looks_like(to, data):
    decoded = decode(to, data, 7, "delegatecall")
    assert (decoded.status, decoded.movements) == ("unknown", ())


def test_a_library_is_understood_in_a_delegatecall():
    decoded = decode(LIBRARY, forwarded(TOKEN, TRANSFER), operation="delegatecall")
    assert overall_status([decoded]) == "understood"
    assert decoded.children[0].movements == (transfer(TOKEN, ME, OTHER, 5),)


def test_a_protocol_is_known_only_at_its_own_or_configured_addresses():
    data = forwarded(TOKEN)
    assert decode(RELAY, data).protocol == "relay"
    assert decode(OTHER, data).status == "unknown"
    assert decode(RELAY, data, registry=Registry(10, taught=TAUGHT)).status == "unknown"
    configured = Registry(10, {"relay": [OTHER]}, TAUGHT)
    assert decode(OTHER, data, registry=configured).protocol == "relay"


@pytest.mark.parametrize(
    ("inner", "status"),
    [
        ([TRANSFER], "understood"),
        ([TRANSFER, b"?"], "unknown"),
        ([b"?", TRANSFER[:9]], "malformed"),
    ],
)
def test_the_worst_status_at_any_depth_stands(inner, status):
    decoded = decode(RELAY, forwarded(RELAY, forwarded(TOKEN, *inner)))
    assert (decoded.status, overall_status([decoded])) == ("understood", status)


def test_an_inner_call_cannot_point_outside_its_own_bytes():
    inner = forwarded(TOKEN, TRANSFER)
    escaping = inner[:36] + len(inner).to_bytes(32) + inner[68:]
    child = decode(RELAY, forwarded(RELAY, escaping, inner)).children[0]
    assert (child.status, child.error) == (
        "malformed",
        "the offset of calls is not the canonical one",
    )


def test_nesting_stops_at_its_limit():
    three_deep = forwarded(RELAY, forwarded(RELAY, forwarded(TOKEN, TRANSFER)))
    assert len(list(decode(RELAY, three_deep, call_nesting=3).walk())) == 4
    with pytest.raises(LimitExceeded, match=r"limits\.call_nesting \(2\)"):
        decode(RELAY, three_deep, call_nesting=2)


def test_all_the_calls_of_a_request_share_one_budget():
    decoding = Decoding(REGISTRY, DecodeLimits(decoded_calls=3))
    decoding.decode(Call(ME, RELAY, 0, forwarded(TOKEN, TRANSFER, TRANSFER)))
    with pytest.raises(LimitExceeded, match=r"limits\.decoded_calls \(3\)"):
        decoding.decode(Call(ME, OTHER))


@seed(11)
@settings(max_examples=300, deadline=None)
@given(st.integers(4, 400), st.binary(max_size=4), st.integers(0, 4))
def test_damaged_calldata_always_gets_a_status_and_a_reason(start, inserted, length):
    data = forwarded(RELAY, forwarded(TOKEN, TRANSFER))
    for node in decode(RELAY, data[:start] + inserted + data[start + length :]).walk():
        assert (node.status == "understood") == (node.error is None)
