"""What a rule can be about, and which fields it then has."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from rules.facts import Facts
from rules.language import kinds
from rules.language.call_fields import AUTHORIZATION, CALL, TRANSACTION, argument
from rules.language.movement_fields import MOVEMENT
from rules.language.paths import Path
from rules.language.request_fields import REQUEST
from rules.language.signature_fields import SIGNATURE, message_field
from rules.language.view import Field, View
from rules.source.faults import quoted, suggest

PATH = r"[\w$]{1,64}(\.[\w$]{1,64})*"


@dataclass(frozen=True, slots=True)
class Tree:
    """Fields that are named by a path after a prefix, such as `args.amount`."""

    prefix: str
    meaning: str
    read: Callable[[Path, View], Any]


@dataclass(frozen=True, slots=True, eq=False)
class Subject:
    name: str
    items: Callable[[Facts], Iterable[tuple[str, Any]]]
    """Each one in a request, after the name that a finding gives it."""
    fields: Mapping[str, Field]
    """By name in lower case."""
    tree: Tree | None = None

    def field(self, name: str, keywords: Iterable[str] = ()) -> Field:
        """Raises ValueError with whole sentences, which may suggest one of `keywords`."""
        if found := self._find(name):
            return found
        problem = f"{quoted(name)} is not a field of each: {self.name}."
        if others := [other.name for other in SUBJECTS.values() if other._find(name)]:
            raise ValueError(f"{problem} It needs each: {' or '.join(others)}.")
        names = [field.name for field in self.fields.values()]
        if self.tree and "." in name:
            names.append(f"{self.tree.prefix}.{name.partition('.')[2]}")
        raise ValueError(problem + suggest(name, (*names, *keywords)))

    def _find(self, name: str) -> Field | None:
        prefix, _, path = name.partition(".")
        if self.tree and prefix.lower() == self.tree.prefix and re.fullmatch(PATH, path, re.A):
            return _in_tree(self.tree, path)
        return self.fields.get(name.lower())


@cache
def _in_tree(tree: Tree, path: str) -> Field:
    read = partial(tree.read, tuple(path.split(".")))
    return Field(f"{tree.prefix}.{path}", kinds.ANY, tree.meaning, read, optional=True, many=True)


def _numbered(name: str, items: Iterable[Any]) -> Iterable[tuple[str, Any]]:
    return ((f"{name} {index}", item) for index, item in enumerate(items))


def _calls(facts: Facts) -> Iterable[tuple[str, Any]]:
    return ((f"call {'.'.join(map(str, call.path))}", call) for call in facts.calls)


def _fields(own: Iterable[Field]) -> dict[str, Field]:
    return {field.name.lower(): field for field in (*own, *_AT_HAND)}


_AT_HAND = (*REQUEST, *(replace(field, name=f"signature.{field.name}") for field in SIGNATURE))
_ARGUMENTS = Tree("args", "A decoded argument", argument)
_MESSAGE = Tree("fields", "A field of the signed message", message_field)

SUBJECTS = {
    subject.name: subject
    for subject in (
        Subject("request", lambda f: [("request", None)], _fields(())),
        Subject("call", _calls, _fields(CALL), _ARGUMENTS),
        Subject("movement", lambda f: _numbered("movement", f.movements), _fields(MOVEMENT)),
        Subject(
            "signature",
            lambda f: [("signature", f.signature)] if f.signature else [],
            _fields(SIGNATURE),
            _MESSAGE,
        ),
        Subject(
            "authorization",
            lambda f: _numbered("authorization", f.authorizations),
            _fields(AUTHORIZATION),
        ),
        Subject(
            "transaction", lambda f: _numbered("transaction", f.transactions), _fields(TRANSACTION)
        ),
    )
}
