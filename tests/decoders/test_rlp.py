import pytest
import rlp as reference
from hypothesis import given, settings
from hypothesis import strategies as st

from decoders import rlp
from decoders.model import Malformed

VALUES = st.recursive(st.binary(max_size=300) | st.integers(0, 2**256), st.lists, max_leaves=20)
PREFIXES = st.sampled_from([b"\x81", b"\xb7", b"\xb8", b"\xb9\x00", b"\xf8", b"\xf9\x00", b""])


def read(data):
    item, end = rlp.item_at(data, 0)
    if end != len(data):
        raise Malformed("bytes follow")
    if not item.is_list:
        return item.content
    members, start = [], 0
    while start < len(item.content):
        _, end = rlp.item_at(item.content, start)
        members.append(read(item.content[start:end]))
        start = end
    return members


@settings(derandomize=True, deadline=None)
@given(VALUES)
def test_it_encodes_and_decodes_as_the_rlp_package_does(value):
    encoded = rlp.encode(value)
    assert encoded == reference.encode(value)
    assert read(encoded) == reference.decode(encoded)


@settings(derandomize=True, deadline=None, max_examples=1000)
@given(PREFIXES, st.binary(max_size=70), st.booleans())
def test_it_refuses_what_the_rlp_package_refuses(prefix, rest, with_length):
    data = prefix + bytes([len(rest)]) * with_length + rest
    try:
        expected = reference.decode(data)
    except reference.DecodingError:
        with pytest.raises(Malformed):
            read(data)
    else:
        assert read(data) == expected
