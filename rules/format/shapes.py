"""Descriptions of YAML structure. Each both reads a node and gives its JSON Schema."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from rules.source.faults import MAX_FAULTS, Fault, quoted, suggest
from rules.source.yaml_tree import Entries, Items, Node, Scalar, is_null

Schema = dict[str, Any]

SCALAR: Schema = {"type": ["string", "number", "boolean"]}
"""An editor's YAML parser takes an unquoted address for a number."""


class Shape(ABC):
    @abstractmethod
    def read(self, node: Node, name: str, faults: list[Fault]) -> Any:
        """The value, or None after adding a fault that calls the node `name`."""

    @abstractmethod
    def schema(self) -> Schema: ...


@dataclass(frozen=True)
class Value(Shape):
    parse: Callable[[str], Any] = str
    json: Schema = field(default_factory=lambda: SCALAR)

    def read(self, node: Node, name: str, faults: list[Fault]) -> Any:
        try:
            if not isinstance(node, Scalar) or node.is_null:
                raise ValueError("must be a single value")
            return self.parse(node.text.strip())
        except ValueError as error:
            faults.append(node.fault(f"{name} {error}"))
            return None

    def schema(self) -> Schema:
        return self.json


@dataclass(frozen=True)
class Later(Shape):
    """Kept as a node, since what it means depends on the other packs."""

    json: Schema

    def read(self, node: Node, name: str, faults: list[Fault]) -> Node:
        return node

    def schema(self) -> Schema:
        return self.json


@dataclass(frozen=True)
class Word(Shape):
    """A scalar, kept as a node for the same reason."""

    def read(self, node: Node, name: str, faults: list[Fault]) -> Node | None:
        return None if Value().read(node, name, faults) is None else node

    def schema(self) -> Schema:
        return SCALAR


@dataclass(frozen=True)
class Many(Shape):
    """A list, for which one item alone will do."""

    item: Shape
    may_be_empty: bool = True

    def read(self, node: Node, name: str, faults: list[Fault]) -> list[Any]:
        nodes = node.items if isinstance(node, Items) else [] if is_null(node) else [node]
        if not nodes and not self.may_be_empty:
            faults.append(node.fault(f"{name} cannot be empty"))
        values = (self.item.read(each, name, faults) for each in nodes if len(faults) < MAX_FAULTS)
        return [value for value in values if value is not None]

    def schema(self) -> Schema:
        item = self.item.schema()
        if self.may_be_empty:
            return {"anyOf": [{"type": ["array", "null"], "items": item}, item]}
        return {"anyOf": [{"type": "array", "items": item, "minItems": 1}, item]}


@dataclass(frozen=True)
class Named(Shape):
    """A mapping whose keys are the author's own names. It reads as pairs of key and value."""

    name: Value
    item: Shape

    def read(self, node: Node, name: str, faults: list[Fault]) -> list[tuple[Scalar, Any]]:
        if not isinstance(node, Entries):
            faults.append(node.fault(f"{name} must be a mapping from names"))
            return []
        pairs = (
            (key, self.item.read(value, key.text, faults))
            for key, value in node.entries.values()
            if self.name.read(key, f"a name in {name}", faults)
        )
        return [(key, value) for key, value in pairs if value is not None]

    def schema(self) -> Schema:
        return {"type": ["object", "null"], "additionalProperties": self.item.schema()}


@dataclass(frozen=True)
class Either(Shape):
    """One shape for a mapping, and another for anything else."""

    mapping: Shape
    otherwise: Shape

    def read(self, node: Node, name: str, faults: list[Fault]) -> Any:
        shape = self.mapping if isinstance(node, Entries) else self.otherwise
        return shape.read(node, name, faults)

    def schema(self) -> Schema:
        return {"anyOf": [self.mapping.schema(), self.otherwise.schema()]}


@dataclass(frozen=True)
class Key:
    shape: Shape
    meaning: str
    required: bool = False


@dataclass
class Section:
    """What a Record read. A key that is missing or at fault has the value None."""

    node: Node
    values: dict[str, Any] = field(default_factory=dict)
    nodes: dict[str, Node] = field(default_factory=dict)
    is_sound: bool = True

    def __getitem__(self, key: str) -> Any:
        return self.values.get(key)

    def has(self, key: str) -> bool:
        return key in self.nodes

    def all(self, key: str) -> list[Any]:
        return self[key] or []

    def fault(self, key: str, message: str) -> Fault:
        return self.nodes.get(key, self.node).fault(message)

    @property
    def source(self) -> str:
        return f"{self.node.file}:{self.node.line}"


@dataclass(frozen=True)
class Record(Shape):
    """A mapping with fixed keys, in any letter case."""

    noun: str
    keys: Mapping[str, Key]
    more_schema: Schema = field(default_factory=dict)

    def read(self, node: Node, name: str, faults: list[Fault]) -> Section | None:
        if not isinstance(node, Entries):
            keys = ", ".join(list(self.keys)[:3])
            faults.append(node.fault(f"{self.noun} must be a mapping, with keys such as {keys}"))
            return None
        section, faults_before = Section(node), len(faults)
        seen: set[str] = set()
        for key, value in node.entries.values():
            name = key.text.lower()
            if name in seen:
                faults.append(key.fault(f"{quoted(key.text)} is here twice, in another case"))
            elif name not in self.keys:
                hint = suggest(name, self.keys) or f" Its keys are {', '.join(self.keys)}."
                faults.append(key.fault(f"{self.noun} has no key {quoted(key.text)}.{hint}"))
            elif is_null(value) and isinstance(self.keys[name].shape, Value):
                # An exception whose `expires` was left blank must not last for ever.
                section.nodes[name] = key
                faults.append(key.fault(f"{name} has no value: give it one, or remove the key"))
            elif not is_null(value) or isinstance(self.keys[name].shape, Later):
                section.nodes[name] = value
                section.values[name] = self.keys[name].shape.read(value, name, faults)
            seen.add(name)
        for name, wanted in self.keys.items():
            if wanted.required and not section.has(name):
                faults.append(node.fault(f"{self.noun} needs {name}"))
        section.is_sound = len(faults) == faults_before
        return section

    def schema(self) -> Schema:
        return {
            "type": "object",
            "properties": {
                name: {"description": key.meaning, **key.shape.schema()}
                for name, key in self.keys.items()
            },
            "required": [name for name, key in self.keys.items() if key.required],
            "additionalProperties": False,
            **self.more_schema,
        }
