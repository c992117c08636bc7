"""Paths such as `params.recipient` into decoded arguments and signed messages.

A step into an array is an index. Any other step, or none, goes into each of its items.
"""

from collections.abc import Iterator, Mapping
from typing import Any

from decoders.abi import AbiType

Path = tuple[str, ...]

_STRUCT = "(a struct)"


def values_at(path: Path, root: Mapping[str, Any]) -> Any:
    """None, the one value, or a tuple of several."""
    found = tuple(each_value(path, root))
    return found if len(found) > 1 else next(iter(found), None)


def types_at(path: Path, kind: AbiType, arrays: int = 0) -> Iterator[tuple[AbiType, int]]:
    """The type at the path, if there is one, with the number of arrays that it fans out over."""
    if kind.base == "array":
        is_index = _is_index(path)
        yield from types_at(path[is_index:], kind.members[0][1], arrays + (not is_index))
    elif not path:
        yield kind, arrays
    else:
        for name, member in kind.members:
            if name == path[0]:
                yield from types_at(path[1:], member, arrays)


def paths_in(kind: AbiType, prefix: Path = ()) -> Iterator[str]:
    if not kind.members:
        yield ".".join(prefix)
    for name, member in kind.members:
        yield from paths_in(member, (*prefix, name) if name else prefix)


def _is_index(path: Path) -> bool:
    return bool(path) and path[0].isdecimal()


def each_value(path: Path, value: Any) -> Iterator[Any]:
    if isinstance(value, tuple):
        if _is_index(path):
            value, path = value[int(path[0]) :][:1], path[1:]
        for item in value:
            yield from each_value(path, item)
    elif isinstance(value, Mapping):
        if not path:
            yield _STRUCT
        elif path[0] in value:
            yield from each_value(path[1:], value[path[0]])
    elif not path:
        yield value
