import runpy
import sys

import eth_utils
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from decoders import primitives
from decoders.primitives import (
    UINT256_MAX,
    Address,
    keccak,
    parse_address,
    parse_bytes,
    parse_quantity,
    parse_typed_address,
    to_hex,
)

CHECKSUMMED = eth_utils.to_checksum_address(b"\xab" * 20)
DIGITS = CHECKSUMMED[2:]


def test_keccak_is_not_sha3():
    assert keccak(b"").hex() == "c5d2460186f7233c927e7db2dcc703c0e500b653ca82273b7bfad8045d85a470"


@seed(7)
@given(st.binary(min_size=20, max_size=20))
def test_an_address_prints_with_its_checksum_and_equals_its_bytes(raw):
    address, expected = Address(raw), eth_utils.to_checksum_address(raw)
    assert str(address) == repr(address) == f"{address}" == expected
    assert {parse_typed_address(expected)} == {raw}


@seed(8)
@given(st.binary())
def test_bytes_come_back_from_hex_in_either_case(raw):
    assert parse_bytes(to_hex(raw)) == parse_bytes("0x" + raw.hex().upper()) == raw


@pytest.mark.parametrize(
    "text",
    [
        "",
        "abcd",
        "0xabc",
        "0Xab",
        "0xzz",
        "0xab cd ",
        " 0xab ",
        "0xa\n",
        "0x\u0661\u0661",
        171,
        None,
        b"0xab",
    ],
)
def test_hex_that_is_unprefixed_odd_or_padded_is_refused(text):
    with pytest.raises(ValueError, match="even number of hex digits"):
        parse_bytes(text)


@pytest.mark.parametrize(
    "text",
    [DIGITS, f"00{DIGITS}", CHECKSUMMED[:-2], f"{CHECKSUMMED}00", f"{CHECKSUMMED[:-1]}\n", 1, None],
)
def test_an_address_is_exactly_forty_digits(text):
    with pytest.raises(ValueError, match="40 hex digits"):
        parse_address(text)


def test_only_a_typed_address_in_mixed_case_needs_its_checksum():
    wrong = "0x" + DIGITS.swapcase()
    assert parse_address(wrong) == b"\xab" * 20
    for digits in (DIGITS.lower(), DIGITS.upper()):
        assert parse_typed_address(f"0x{digits}") == b"\xab" * 20
    with pytest.raises(ValueError, match="fails its checksum"):
        parse_typed_address(wrong)


@pytest.mark.parametrize(
    ("text", "number"), [("0x0", 0), ("0x00fF", 255), (hex(UINT256_MAX), UINT256_MAX)]
)
def test_a_quantity_is_hex(text, number):
    assert parse_quantity(text) == number


@pytest.mark.parametrize("text", ["0x", "10", "-0x1", "0x1_0", "0x1\n", hex(2**256), 1, True, None])
def test_any_other_quantity_is_refused(text):
    with pytest.raises(ValueError, match="hex quantity"):
        parse_quantity(text)


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_keccak_is_the_same_without_its_quick_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "sha3", None)
    portable = runpy.run_module("decoders.primitives")["keccak"]
    for data in (b"", b"x" * 135, b"x" * 136, bytes(range(256)) * 9):
        assert portable(data) == primitives.keccak(data) == eth_utils.keccak(data)
