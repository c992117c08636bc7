"""Addresses, hashes and the one hex grammar that every entrance shares."""

import re
from binascii import unhexlify
from functools import lru_cache

try:
    # Eight times quicker on short input, but it has wheels only for Linux.
    from sha3 import keccak_256 as _hasher
except ImportError:
    from Crypto.Hash import keccak as _portable

    def _hasher(data: bytes) -> _portable.Keccak_Hash:
        return _portable.new(digest_bits=256, data=data)


UINT256_MAX = 2**256 - 1
UINT96_MAX = 2**96 - 1
"""Tokens that keep allowances in 96 bits take this to mean no limit."""

_HEX = re.compile(r"0x[0-9a-fA-F]*")


def keccak(data: bytes) -> bytes:
    digest: bytes = _hasher(data).digest()
    return digest


class Address(bytes):
    """Twenty bytes, which print with their EIP-55 checksum."""

    __slots__ = ()

    def __str__(self) -> str:
        return _checksummed(bytes(self))

    __repr__ = __str__


ZERO_ADDRESS = Address(20)


@lru_cache(maxsize=4096)
def _checksummed(address: bytes) -> str:
    digits = address.hex()
    mask = keccak(digits.encode()).hex()
    return "0x" + "".join(d.upper() if m >= "8" else d for d, m in zip(digits, mask, strict=False))


def parse_bytes(text: object) -> bytes:
    """Raises ValueError unless `text` is 0x and whole bytes of hex."""
    if isinstance(text, str) and text.startswith("0x"):
        try:
            # Unlike `bytes.fromhex`, this takes no spaces.
            return unhexlify(text[2:])
        except ValueError:
            pass
    raise ValueError("must be 0x followed by an even number of hex digits")


def parse_address(text: object) -> Address:
    """Raises ValueError unless `text` is 0x and 40 hex digits. Letter case is not checked."""
    if not isinstance(text, str) or len(text) != 42 or not _HEX.fullmatch(text):
        raise ValueError("must be an address: 0x followed by 40 hex digits")
    return Address(bytes.fromhex(text[2:]))


def parse_typed_address(text: object) -> Address:
    """An address that a person typed: in mixed case, its checksum must hold."""
    address = parse_address(text)
    digits = str(text)[2:]
    if digits not in (digits.lower(), digits.upper()) and digits != str(address)[2:]:
        raise ValueError(f"{text} fails its checksum, so it may hold a typo: copy it again")
    return address


def parse_quantity(text: object) -> int:
    """Raises ValueError unless `text` is a 0x-hex number that fits 256 bits."""
    if not isinstance(text, str) or not 2 < len(text) <= 66 or not _HEX.fullmatch(text):
        raise ValueError("must be a hex quantity: 0x followed by 1 to 64 hex digits")
    return int(text, 16)


def to_hex(data: bytes) -> str:
    return "0x" + data.hex()
