"""Solidity's ABI, read strictly.

Only the canonical encoding is accepted: each offset points just past what came before, and all
padding is zero. So the bytes have one reading, none is read twice, and the work is bounded by the
size of the input.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from decoders.model import Malformed
from decoders.primitives import Address, keccak

WORD = 32

_TOKEN = re.compile(r"\s*([A-Za-z_$][\w$]*|\[(?:[1-9]\d{0,3})?\]|[(),])", re.ASCII)
_SIZED = re.compile(r"(uint|int|bytes)([1-9]\d{0,2})")
_MAX_TYPE_DEPTH = 16
_SOLIDITY_MODIFIERS = ("calldata", "memory", "payable")

Arguments = dict[str, Any]


@dataclass(frozen=True, slots=True)
class AbiType:
    base: str
    """uint, int, address, bool, fixed-bytes, bytes, string, array or tuple."""
    canonical: str
    dynamic: bool = False
    head_size: int = WORD
    size: int | None = None
    """Bits of an integer, bytes of fixed bytes, or items of a fixed array."""
    members: tuple[tuple[str, "AbiType"], ...] = ()
    """A tuple's named members, or an array's one item type."""


@dataclass(frozen=True, slots=True)
class Function:
    name: str
    parameters: AbiType
    signature: str
    selector: bytes

    def decode(self, calldata: bytes) -> tuple[Arguments, bytes]:
        """The arguments by name, and any bytes after them. Raises Malformed."""
        arguments, end = _read(self.parameters, calldata, 4, "")
        return arguments, calldata[end:]

    def encode(self, *values: Any) -> bytes:
        return self.selector + _encode(self.parameters, values)


@cache
def function(declaration: str) -> Function:
    """Reads `name(type name, ...)`, with tuples in brackets. Raises ValueError."""
    name, bracket, rest = declaration.strip().partition("(")
    if not bracket or not name.isidentifier() or not name.isascii():
        raise ValueError("must look like name(type argument, ...)")
    parameters = parse_type("(" + rest)
    if parameters.base != "tuple":
        raise ValueError("must end with the closing bracket of its arguments")
    signature = name + parameters.canonical
    return Function(name, parameters, signature, keccak(signature.encode())[:4])


def decode(parameters: str, data: bytes) -> tuple[Arguments, bytes]:
    """Decodes `abi.encode` output, given as `type name, ...`, with any bytes after it.

    Tuples become dicts and arrays become tuples. Raises Malformed.
    """
    arguments, end = _read(parse_type(f"({parameters})"), data, 0, "")
    return arguments, data[end:]


def decode_whole(parameters: str, data: bytes, what: str) -> Arguments:
    """As `decode`, where nothing may follow. `what` names the data in that error."""
    arguments, rest = decode(parameters, data)
    if rest:
        raise Malformed(f"{len(rest)} bytes follow {what}")
    return arguments


def encode(parameters: str, *values: Any) -> bytes:
    """Solidity's `abi.encode`. Tuples and arrays are given as sequences."""
    return _encode(parse_type(f"({parameters})"), values)


def _encode(parameters: AbiType, values: Sequence[Any]) -> bytes:
    # Imported late: it is slow to load, and most runs never encode.
    from eth_abi.abi import encode

    types = [member.canonical for _, member in parameters.members]
    return encode(types, values) if types else b""


@cache
def parse_type(text: str) -> AbiType:
    """Raises ValueError."""
    tokens = _TOKEN.findall(text)
    if "".join(tokens) != "".join(text.split()):
        raise ValueError(f"{text!r} has characters that no ABI type has")
    tokens.reverse()
    parsed = _parse(tokens, 0)
    if tokens:
        raise ValueError(f"unexpected {tokens[-1]!r} in {text!r}")
    return parsed


def _parse(tokens: list[str], depth: int) -> AbiType:
    if not tokens:
        raise ValueError("a type or a closing bracket is missing")
    if depth > _MAX_TYPE_DEPTH:
        raise ValueError("the type nests too deeply")
    first = tokens.pop()
    parsed = _parse_tuple(tokens, depth) if first == "(" else _elementary(first)
    while tokens and tokens[-1].startswith("["):
        depth += 1
        if depth > _MAX_TYPE_DEPTH:
            raise ValueError("the type nests too deeply")
        parsed = _array(parsed, tokens.pop())
    return parsed


def _parse_tuple(tokens: list[str], depth: int) -> AbiType:
    members: dict[str, AbiType] = {}
    while tokens[-1:] != [")"]:
        if members and (not tokens or tokens.pop() != ","):
            raise ValueError("a comma or a closing bracket is missing")
        member = _parse(tokens, depth + 1)
        if tokens and tokens[-1] in _SOLIDITY_MODIFIERS:
            tokens.pop()
        name = tokens.pop() if tokens and tokens[-1] not in ",()" else str(len(members))
        if name in members:
            raise ValueError(f"two arguments are named {name}")
        members[name] = member
    tokens.pop()
    if not members and depth:
        raise ValueError("a tuple cannot be empty")
    types = members.values()
    dynamic = any(member.dynamic for member in types)
    head_size = WORD if dynamic else sum(member.head_size for member in types)
    canonical = f"({','.join(member.canonical for member in types)})"
    return AbiType("tuple", canonical, dynamic, head_size, members=tuple(members.items()))


def _array(item: AbiType, brackets: str) -> AbiType:
    length = int(brackets[1:-1]) if brackets != "[]" else None
    if not item.head_size:
        raise ValueError("an array's items cannot be empty")
    dynamic = length is None or item.dynamic
    head_size = WORD if length is None or dynamic else length * item.head_size
    return AbiType("array", item.canonical + brackets, dynamic, head_size, length, (("", item),))


def _elementary(name: str) -> AbiType:
    if name in ("uint", "int"):
        name += "256"
    if name in ("address", "bool", "bytes", "string"):
        return AbiType(name, name, dynamic=name in ("bytes", "string"))
    if match := _SIZED.fullmatch(name):
        base, size = match[1], int(match[2])
        if base == "bytes" and size <= WORD:
            return AbiType("fixed-bytes", name, size=size)
        if base != "bytes" and size <= 256 and size % 8 == 0:
            return AbiType(base, name, size=size)
    raise ValueError(f"{name!r} is not an ABI type")


def _read(kind: AbiType, data: bytes, start: int, name: str) -> tuple[Any, int]:
    """The value whose encoding begins at `start`, and where that encoding ends."""
    if kind.base == "tuple":
        head_size = sum(member.head_size for _, member in kind.members)
        values, end = _read_sequence(kind.members, head_size, data, start)
        return {key: value for (key, _), value in zip(kind.members, values, strict=True)}, end
    if kind.base == "array":
        length, item = kind.size, kind.members[0][1]
        if length is None:
            length, start = int.from_bytes(_word(data, start, name)), start + WORD
        if length * item.head_size > len(data) - start:
            raise Malformed(f"{name} claims more items than the data holds")
        items = ((name, item) for _ in range(length))
        values, end = _read_sequence(items, length * item.head_size, data, start)
        return tuple(values), end
    if kind.dynamic:
        content, end = _read_bytes(data, start, name)
        return (content.decode(errors="replace") if kind.base == "string" else content), end
    return _read_word(kind, _word(data, start, name), name), start + WORD


def _read_sequence(
    members: Iterable[tuple[str, AbiType]], head_size: int, data: bytes, start: int
) -> tuple[list[Any], int]:
    values = []
    head, tail = start, start + head_size
    for name, member in members:
        if member.dynamic:
            if int.from_bytes(_word(data, head, name)) != tail - start:
                raise Malformed(f"the offset of {name} is not the canonical one")
            value, tail = _read(member, data, tail, name)
        else:
            value, _ = _read(member, data, head, name)
        values.append(value)
        head += member.head_size
    return values, tail


def _read_bytes(data: bytes, start: int, name: str) -> tuple[bytes, int]:
    length = int.from_bytes(_word(data, start, name))
    stop = start + WORD + length
    end = stop + -length % WORD
    if end > len(data):
        raise Malformed(f"{name} is longer than the data")
    if any(data[stop:end]):
        raise Malformed(f"the padding of {name} is not zero")
    return data[start + WORD : stop], end


def _read_word(kind: AbiType, word: bytes, name: str) -> Any:
    size = kind.size or 0
    number = int.from_bytes(word, signed=kind.base == "int")
    if kind.base == "uint" and not number >> size:
        return number
    if kind.base == "address" and not number >> 160:
        return Address(word[12:])
    if kind.base == "bool" and number <= 1:
        return bool(number)
    if kind.base == "int" and -(1 << size - 1) <= number < 1 << size - 1:
        return number
    if kind.base == "fixed-bytes" and not any(word[size:]):
        return word[:size]
    raise Malformed(f"{name} has bits set outside its {kind.canonical}")


def _word(data: bytes, start: int, name: str) -> bytes:
    if start + WORD > len(data):
        raise Malformed(f"the data ends before {name}")
    return data[start : start + WORD]
