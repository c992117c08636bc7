"""What holds for every wrapper that an account executes."""

import pytest
from eth_abi import encode
from hypothesis import given
from hypothesis import strategies as st

from decoders.model import LimitExceeded, overall_status
from tests.decoders.accounts.chain import (
    ACCOUNT,
    COIN,
    MULTI_SEND,
    PAY,
    PAYEE,
    all_movements,
    exec_transaction,
    execute,
    multi_send,
    packed,
)
from tests.decoders.stories import MAX, calldata, decode, words

CALLS = "(address,uint256,bytes)[]"
WRAPPERS = {
    "safe": exec_transaction,
    "multisend": lambda to, data: exec_transaction(
        MULTI_SEND, multi_send(packed(to, 0, data)), 0, 1
    ),
    "erc7579": lambda to, data: execute("00", to + bytes(32) + data),
    "erc7821": lambda to, data: execute("01", encode([CALLS], [[(to, 0, data)]])),
    "simple": lambda to, data: calldata("execute(address,uint256,bytes)", to, 0, data),
    "simple batch": lambda to, data: calldata(f"executeBatch({CALLS})", [(to, 0, data)]),
}
each_wrapper = pytest.mark.parametrize("wrap", WRAPPERS.values(), ids=WRAPPERS)


@given(st.lists(st.sampled_from(list(WRAPPERS.values())), min_size=1, max_size=4))
def test_an_approval_is_found_under_any_wrappers(wrappers):
    to, data = COIN, calldata("approve(address,uint256)", PAYEE, MAX)
    for wrap in wrappers:
        to, data = ACCOUNT, wrap(to, data)
    (grant,) = all_movements(decode(str(to), data))
    assert (grant.kind, grant.token, grant.source, grant.amount) == ("approve", COIN, ACCOUNT, MAX)


@each_wrapper
@pytest.mark.parametrize(
    "offsets",
    [(64, 64), (192, 64), (64, MAX - 31), (64, 4096)],
    ids=["shared", "swapped", "backwards", "outside"],
)
def test_offsets_are_checked_at_every_level(wrap, offsets):
    def nested(offsets):
        entry = words(int.from_bytes(PAYEE), 1, 96, 0)
        batch = words(32, 2, *offsets) + entry * 2
        return decode(str(ACCOUNT), wrap(ACCOUNT, execute("01", batch)))

    assert overall_status([nested((64, 192))]) == "understood"
    assert overall_status([nested(offsets)]) == "malformed"


def test_reused_pointers_cannot_multiply_the_work():
    selector, data = calldata("multicall(bytes[])", [])[:4], PAY
    for _ in range(6):
        data = selector + words(32, 500, *[500 * 32] * 500) + encode(["bytes"], [data])[32:]
    decoded = decode(str(COIN), data)
    assert (decoded.status, decoded.children) == ("malformed", ())


@each_wrapper
def test_nesting_is_limited(wrap):
    data = b""
    for _ in range(9):
        data = wrap(ACCOUNT, data)
    with pytest.raises(LimitExceeded, match="call_nesting"):
        decode(str(ACCOUNT), data)


def test_all_levels_share_one_limit_on_calls():
    inner = calldata(f"executeBatch({CALLS})", [(PAYEE, 1, b"")] * 40)
    with pytest.raises(LimitExceeded, match="decoded_calls"):
        decode(str(ACCOUNT), calldata(f"executeBatch({CALLS})", [(ACCOUNT, 0, inner)] * 40))


@each_wrapper
@given(st.data())
def test_damaged_bytes_never_raise(wrap, choices):
    data = bytearray(wrap(ACCOUNT, wrap(COIN, PAY)))
    data[choices.draw(st.integers(0, len(data) - 1))] = choices.draw(st.integers(0, 255))
    for node in decode(str(ACCOUNT), bytes(data)).walk():
        assert (node.status == "understood") == (node.error is None)
