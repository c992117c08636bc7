import time

import eth_abi
import pytest
from eth_utils import function_signature_to_4byte_selector
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders import abi
from decoders.model import Malformed
from decoders.primitives import Address
from tests.decoders.stories import words

ELEMENTARY = {
    "address": st.binary(min_size=20, max_size=20),
    "bool": st.booleans(),
    "bytes": st.binary(max_size=70),
    "string": st.text(max_size=40),
    **{f"bytes{size}": st.binary(min_size=size, max_size=size) for size in (1, 4, 32)},
    **{f"uint{bits}": st.integers(0, 2**bits - 1) for bits in (8, 160, 256)},
    **{f"int{bits}": st.integers(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) for bits in (8, 24, 256)},
}


def array_of(item, length):
    name, values = item
    items = st.lists(values, min_size=length, max_size=length or 3)
    return f"{name}[{length or ''}]", items.map(tuple)


def tuple_of(members):
    names, values = zip(*members, strict=True)
    return f"({','.join(names)})", st.tuples(*values)


TYPES = st.recursive(
    st.sampled_from(list(ELEMENTARY.items())),
    lambda inner: (
        st.builds(array_of, inner, st.integers(0, 2))
        | st.lists(inner, min_size=1, max_size=3).map(tuple_of)
    ),
    max_leaves=6,
)


@st.composite
def encodings(draw):
    """Type names, values of those types, and eth_abi's encoding of them."""
    types = draw(st.lists(TYPES, min_size=1, max_size=3))
    names, values = [name for name, _ in types], tuple(draw(each) for _, each in types)
    return names, values, eth_abi.encode(names, values)


def positional(value):
    if isinstance(value, dict):
        value = tuple(value.values())
    return tuple(map(positional, value)) if isinstance(value, tuple) else value


@seed(9)
@settings(max_examples=300, deadline=None)
@given(encodings(), st.binary(max_size=40))
def test_what_eth_abi_encodes_decodes_to_the_same_values(encoding, suffix):
    names, values, encoded = encoding
    arguments, rest = abi.decode(",".join(names), encoded + suffix)
    assert (positional(arguments), rest) == (values, suffix)


@seed(10)
@settings(max_examples=600, deadline=None)
@given(encodings(), st.data())
def test_whatever_decodes_encodes_back_to_the_same_prefix(encoding, data):
    names, _, encoded = encoding
    # A string is decoded with replacement characters, so its bytes are followed as `bytes`.
    names = [name.replace("string", "bytes") for name in names]
    damaged = bytearray(encoded + bytes(64))
    word = data.draw(st.integers(0, len(encoded) // 32 - 1))
    byte = data.draw(st.sampled_from([0, 11, 30, 31, 31, 31]))
    damaged[32 * word + byte] = data.draw(st.sampled_from([0, 1, 2, 32, 64, 96, 128, 255]))
    damaged = bytes(damaged[: len(damaged) - data.draw(st.sampled_from([0, 0, 64, 65]))])
    try:
        arguments, rest = abi.decode(",".join(names), damaged)
    except Malformed:
        return
    assert eth_abi.encode(names, positional(arguments)) + rest == damaged


def test_arguments_come_by_name_with_tuples_as_dicts():
    declared = abi.function("pay((address to, uint amount)[] items, bool)")
    arguments, _ = declared.decode(declared.encode([(b"\x01" * 20, 5)], True))
    assert arguments == {"items": ({"to": b"\x01" * 20, "amount": 5},), "1": True}
    assert isinstance(arguments["items"][0]["to"], Address)
    assert declared.signature == "pay((address,uint256)[],bool)"
    assert declared.selector == function_signature_to_4byte_selector(declared.signature)


def test_a_function_may_have_no_arguments():
    declared = abi.function("deposit()")
    assert declared.decode(declared.encode() + b"tag") == ({}, b"tag")


def test_a_string_that_is_not_utf8_still_decodes():
    assert abi.decode("string s", eth_abi.encode(["bytes"], [b"a\xff"]))[0] == {"s": "a\ufffd"}


@pytest.mark.parametrize(
    ("parameters", "data", "cause"),
    [
        ("address a", words(1 << 160), "a has bits set outside its address"),
        ("uint8 a", words(256), "outside its uint8"),
        ("int8 a", words(128), "outside its int8"),
        ("bool a", words(2), "outside its bool"),
        ("bytes4 a", words(1), "outside its bytes4"),
        ("uint256 a, uint256 b", words(1, 2)[:-1], "the data ends before b"),
        ("bytes a", words(32, 1, 1), "the padding of a"),
        ("bytes a", words(32, 1) + b"x", "a is longer than the data"),
        ("bytes a", words(32, 2**256 - 1), "a is longer than the data"),
        ("uint8[] a", words(32, 2**256 - 1), "a claims more items"),
        pytest.param("bytes a", words(64, 0, 0), "offset of a", id="gap"),
        pytest.param("bytes a", words(0), "offset of a", id="points at itself"),
        pytest.param("bytes a", words(2**256 - 32, 0), "offset of a", id="wraps backwards"),
        pytest.param("bytes a, bytes b", words(64, 64, 0), "offset of b", id="overlap"),
        pytest.param("bytes a, bytes b", words(96, 64, 0, 0), "offset of a", id="reordered"),
        pytest.param("(bytes b)[] a", words(32, 1, 32, 64, 0, 0), "offset of b", id="inner gap"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_only_the_canonical_encoding_is_read(parameters, data, cause):
    with pytest.raises(Malformed, match=cause):
        abi.decode(parameters, data)


def test_reused_pointers_cannot_multiply_the_work():
    level = words(1000, *[32 * 1000] * 1000)
    started = time.process_time()
    with pytest.raises(Malformed, match="offset"):
        abi.decode("uint256[][][][] a", words(32) + level * 4)
    assert time.process_time() - started < 1


@pytest.mark.parametrize(
    "declaration",
    [
        *("f", "(bool)", "1f(bool)", "\u0444(bool)", "f(bool", "f(bool))", "f(bool)[]", "f(bool,)"),
        *("f(uint7)", "f(uint264)", "f(bytes33)", "f(Thing)", "f(bool[0])", "f(())", "f(bool;)"),
        *("f(bool a, bool a)", "f(bool a b)", "f(bool[01])"),
        pytest.param("f" + "(" * 5000 + "bool" + ")" * 5000, id="deep tuple"),
        pytest.param("f(bool" + "[]" * 5000 + ")", id="deep array"),
    ],
)
def test_a_bad_declaration_is_refused(declaration):
    with pytest.raises(
        ValueError, match=r"must|missing|unexpected|not an ABI|cannot|no ABI|two|nests"
    ):
        abi.function(declaration)
