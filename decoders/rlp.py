"""RLP, one level at a time and in canonical form only.

The `rlp` package recurses without limit, is quadratic in a list's length, and takes a third of a
second to import. The tests hold this module against it.
"""

from collections.abc import Iterable
from typing import NamedTuple

from decoders.model import Malformed

STRING, LIST = 0x80, 0xC0
"""The first prefix byte of each kind."""

_LONGEST_SHORT = 55

Encodable = bytes | int | Iterable["Encodable"]


class Item(NamedTuple):
    """One item whose content is still unread."""

    is_list: bool
    prefix: bytes
    content: bytes


def encode(value: Encodable) -> bytes:
    if isinstance(value, int):
        value = _big_endian(value)
    if isinstance(value, bytes):
        return bytes(value) if len(value) == 1 and value[0] < STRING else _prefixed(STRING, value)
    return _prefixed(LIST, b"".join(map(encode, value)))


def item_at(data: bytes, start: int) -> tuple[Item, int]:
    """The item that begins at `start`, and where it ends. Raises Malformed."""
    if start >= len(data):
        raise Malformed("the RLP is cut short")
    first = data[start]
    if first < STRING:
        return Item(False, b"", data[start : start + 1]), start + 1
    length, content_at = first - (LIST if first >= LIST else STRING), start + 1
    if length > _LONGEST_SHORT:
        content_at += length - _LONGEST_SHORT
        length = int.from_bytes(data[start + 1 : content_at])
    end = content_at + length
    if end > len(data):
        raise Malformed("the RLP is cut short")
    item = Item(first >= LIST, data[start:content_at], data[content_at:end])
    is_own_encoding = first == STRING + 1 and item.content[0] < STRING
    if is_own_encoding or item.prefix != _prefix(LIST if item.is_list else STRING, length):
        raise Malformed("an RLP length is not in its shortest form")
    return item, end


def _prefixed(kind: int, content: bytes) -> bytes:
    return _prefix(kind, len(content)) + content


def _prefix(kind: int, length: int) -> bytes:
    if length <= _LONGEST_SHORT:
        return bytes([kind + length])
    digits = _big_endian(length)
    return bytes([kind + _LONGEST_SHORT + len(digits)]) + digits


def _big_endian(number: int) -> bytes:
    return number.to_bytes((number.bit_length() + 7) // 8)
