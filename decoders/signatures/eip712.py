"""EIP-712 typed data, read strictly and hashed.

Signers differ in what they make of loose input, such as an address in decimal or a key that the
types leave out. All of it is refused, so the values read here are the values that get signed.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from decoders import abi
from decoders.model import Malformed
from decoders.primitives import keccak, parse_address, parse_bytes
from decoders.signatures.schema import Member, Schema, quoted

MAX_DEPTH = 48
MAX_VALUES = 20_000

_DOMAIN = "EIP712Domain"
DOMAIN_MEMBERS = {
    "name": "string",
    "version": "string",
    "chainId": "uint256",
    "verifyingContract": "address",
    "salt": "bytes32",
}
_DECIMAL = re.compile(r"-?[0-9]{1,78}")
_HEXADECIMAL = re.compile(r"0x[0-9a-fA-F]{1,64}")


@dataclass(frozen=True, slots=True)
class TypedData:
    primary_type: str
    encoded_type: str
    """What the primary type's hash is the hash of."""
    domain: dict[str, Any]
    message: dict[str, Any]
    """Structs are dicts and arrays are tuples, as in decoded calldata."""
    digest: bytes


def read_typed_data(typed: object) -> TypedData:
    """Takes `eth_signTypedData_v4` JSON, in which EIP712Domain is optional. Raises Malformed."""
    parts = _object(typed, "typed data")
    types = _object(parts.get("types"), "types")
    given_domain = _object(parts.get("domain"), "domain")
    schema = Schema({_DOMAIN: _implied_domain_type(given_domain), **types})
    primary = parts.get("primaryType")
    if not isinstance(primary, str) or primary not in schema.structs or primary == _DOMAIN:
        raise Malformed(f"primaryType must name a struct in types, other than {_DOMAIN}")

    reader = _Reader(schema)
    domain, separator = reader.struct(_DOMAIN, given_domain, "domain", 0)
    if type(domain.get("chainId", 0)) is not int:
        raise Malformed("domain.chainId must be declared as an integer")
    message, struct_hash = reader.struct(primary, parts.get("message"), "message", 0)
    digest = keccak(b"\x19\x01" + separator + struct_hash)
    return TypedData(primary, schema.encoded_type(primary), domain, message, digest)


def _implied_domain_type(domain: Mapping[str, object]) -> list[dict[str, str]]:
    return [{"name": key, "type": kind} for key, kind in DOMAIN_MEMBERS.items() if key in domain]


class _Reader:
    """Each method gives a value and the 32 bytes that stand for it in its parent's hash."""

    def __init__(self, schema: Schema) -> None:
        self._schema = schema
        self._values = 0

    def struct(
        self, name: str, value: object, path: str, depth: int
    ) -> tuple[dict[str, Any], bytes]:
        given, members = _object(value, path), self._schema.structs[name]
        if undeclared := given.keys() - {member.name for member in members}:
            raise Malformed(f"{path} has {quoted(min(undeclared))}, which {name} does not declare")
        fields, words = {}, [self._schema.type_hash(name)]
        for member in members:
            where = f"{path}.{member.name}"
            if member.name not in given:
                raise Malformed(f"{where} is missing")
            fields[member.name], word = self._value(member, given[member.name], where, depth + 1)
            words.append(word)
        return fields, keccak(b"".join(words))

    def _value(self, member: Member, value: object, path: str, depth: int) -> tuple[Any, bytes]:
        self._values += 1
        if self._values > MAX_VALUES:
            raise Malformed(f"the typed data holds more than {MAX_VALUES} values")
        if depth > MAX_DEPTH:
            raise Malformed(f"the typed data nests more than {MAX_DEPTH} levels deep")
        if member.lengths:
            return self._array(member, value, path, depth)
        if member.base in self._schema.structs:
            return self.struct(member.base, value, path, depth)
        try:
            return _elementary(abi.parse_type(member.base), value)
        except ValueError as fault:
            raise Malformed(f"{path} {fault}") from None

    def _array(self, member: Member, value: object, path: str, depth: int) -> tuple[Any, bytes]:
        if not isinstance(value, list):
            raise Malformed(f"{path} must be a list")
        if member.lengths[-1] not in (None, len(value)):
            raise Malformed(f"{path} must have {member.lengths[-1]} items")
        item = Member(member.name, member.base, member.lengths[:-1])
        read = [self._value(item, each, f"{path}[{i}]", depth + 1) for i, each in enumerate(value)]
        return tuple(each for each, _ in read), keccak(b"".join(word for _, word in read))


def _object(value: object, path: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping):
        raise Malformed(f"{path} must be an object")
    return value


def _elementary(kind: abi.AbiType, value: object) -> tuple[Any, bytes]:
    """Raises ValueError, with a message that follows the value's path."""
    match kind.base:
        case "address":
            address = parse_address(value)
            return address, address.rjust(abi.WORD, b"\0")
        case "bool":
            if not isinstance(value, bool):
                raise ValueError("must be true or false")
            return value, value.to_bytes(abi.WORD)
        case "string":
            return value, keccak(_utf8(value))
        case "bytes":
            content = parse_bytes(value)
            return content, keccak(content)
        case "fixed-bytes":
            content = parse_bytes(value)
            if len(content) != kind.size:
                raise ValueError(f"must be {kind.size} bytes")
            return content, content.ljust(abi.WORD, b"\0")
    number, span, signed = _integer(value), 1 << (kind.size or 0), kind.base == "int"
    lowest = -span // 2 if signed else 0
    if not lowest <= number < lowest + span:
        raise ValueError(f"is outside the range of {kind.canonical}")
    return number, number.to_bytes(abi.WORD, signed=signed)


def _utf8(value: object) -> bytes:
    if not isinstance(value, str):
        raise ValueError("must be a string")
    try:
        return value.encode()
    except UnicodeEncodeError:
        raise ValueError("has a lone surrogate, which is not text") from None


def _integer(value: object) -> int:
    if type(value) is int:
        return value
    if isinstance(value, str) and _DECIMAL.fullmatch(value):
        return int(value)
    if isinstance(value, str) and _HEXADECIMAL.fullmatch(value):
        return int(value, 16)
    raise ValueError("must be an integer: a whole number, decimal digits, or 0x and hex digits")
