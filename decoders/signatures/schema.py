"""The struct types of EIP-712 typed data.

Names cannot hold the characters that separate them in an encoded type. So an encoded type has one
reading, and no other declaration can pass for a known one.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass

from decoders import abi
from decoders.model import Malformed
from decoders.primitives import keccak

MAX_STRUCTS = 128
MAX_MEMBERS = 1024
"""Of all structs together. Each struct's type hash may cover all the others."""

_MEMBER_NAME = re.compile(r"[A-Za-z_$][\w$]{0,63}", re.ASCII)
# Hyperliquid's type names have a colon.
_STRUCT_NAME = re.compile(r"[A-Za-z_$][\w$:]{0,63}", re.ASCII)
_MEMBER_TYPE = re.compile(
    rf"({_STRUCT_NAME.pattern})((?:\[(?:[1-9]\d{{0,4}})?\]){{0,32}})", re.ASCII
)
_ELEMENTARY = re.compile(r"address|bool|string|(?:bytes|u?int)\d*", re.ASCII)


@dataclass(frozen=True, slots=True)
class Member:
    name: str
    base: str
    """A struct's name or an elementary type."""
    lengths: tuple[int | None, ...]
    """Array dimensions as written, so the outermost is last. None is any length."""

    def __str__(self) -> str:
        brackets = "".join(f"[{length or ''}]" for length in self.lengths)
        return f"{self.base}{brackets} {self.name}"


class Schema:
    def __init__(self, types: Mapping[str, object]) -> None:
        """Raises Malformed."""
        if len(types) > MAX_STRUCTS:
            raise Malformed(f"types declares more than {MAX_STRUCTS} structs")
        if sum(len(each) for each in types.values() if isinstance(each, list)) > MAX_MEMBERS:
            raise Malformed(f"types declares more than {MAX_MEMBERS} members")
        self.structs = {name: _struct(name, types) for name in types}
        self._definitions = {
            name: f"{name}({','.join(map(str, members))})" for name, members in self.structs.items()
        }
        self._hashes: dict[str, bytes] = {}

    def encoded_type(self, name: str) -> str:
        """`encodeType`: the struct, then those that it reaches, in alphabetical order."""
        reached, pending = {name}, [name]
        while pending:
            for member in self.structs[pending.pop()]:
                if member.base in self.structs and member.base not in reached:
                    reached.add(member.base)
                    pending.append(member.base)
        return "".join(self._definitions[each] for each in (name, *sorted(reached - {name})))

    def type_hash(self, name: str) -> bytes:
        if name not in self._hashes:
            self._hashes[name] = keccak(self.encoded_type(name).encode())
        return self._hashes[name]


def quoted(value: object) -> str:
    """The caller's text, short and in ASCII, for an error."""
    return f"{value!a:.70}"


def _struct(name: str, types: Mapping[str, object]) -> tuple[Member, ...]:
    if not _STRUCT_NAME.fullmatch(name) or _ELEMENTARY.fullmatch(name):
        raise Malformed(f"types has {quoted(name)}, which cannot be a struct's name")
    declared = types[name]
    if not isinstance(declared, list):
        raise Malformed(f"types.{name} must be a list of members")
    members: dict[str, Member] = {}
    for index, entry in enumerate(declared):
        member = _member(entry, f"types.{name}[{index}]", types)
        if members.setdefault(member.name, member) is not member:
            raise Malformed(f"types.{name} declares {member.name} twice")
    return tuple(members.values())


def _member(entry: object, path: str, types: Mapping[str, object]) -> Member:
    if not isinstance(entry, Mapping):
        raise Malformed(f"{path} must be an object with a name and a type")
    name, kind = entry.get("name"), entry.get("type")
    if not isinstance(name, str) or not _MEMBER_NAME.fullmatch(name):
        raise Malformed(f"{path}.name must be an identifier of at most 64 characters")
    match = _MEMBER_TYPE.fullmatch(kind) if isinstance(kind, str) else None
    if not match or not (match[1] in types or _is_elementary(match[1])):
        raise Malformed(f"{path}.type must be an EIP-712 type or a struct that types declares")
    lengths = re.findall(r"\[(\d*)\]", match[2])
    return Member(name, match[1], tuple(int(length) if length else None for length in lengths))


def _is_elementary(name: str) -> bool:
    """Not the aliases `uint` and `int`: some signers expand them before hashing, others do not."""
    try:
        return abi.parse_type(name).canonical == name
    except ValueError:
        return False
