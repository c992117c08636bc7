"""YAML as a tree of text that remembers its positions.

No scalar is given a type here, so an unquoted address or a long amount arrives intact.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import yaml

from rules.source.faults import Fault, PackError, quoted
from rules.source.text import fault_after
from rules.source.values import ambiguous_number

MAX_DEPTH = 64
MAX_ALIASED = 1_000_000
"""How much all of a file's aliases may repeat, in characters."""

_NODE_WEIGHT = 10
_NULLS = frozenset(("", "~", "null", "Null", "NULL"))
_MERGE = "<<"
# What YAML forbids, and the three characters that end a line for YAML but not for an editor.
_UNREADABLE = re.compile(
    "[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]"
)
_SYNTAX_HINTS = {
    "^ *\t|\xa0": "Use ordinary spaces, not tabs or no-break spaces",
    "^```": "Remove the Markdown fence",
}
_KEY_AFTER_COMMA = re.compile(r"(?!0[xX])[\d.]+ ?[A-Za-z]*")
_ITEM_AFTER_COMMA = re.compile(r"0\d\d[\d.]*|(?!0[xX])[\d.]+ ?[A-Za-z]+")
_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


@dataclass(slots=True, eq=False)
class Node:
    file: str
    line: int
    column: int

    def fault(self, message: str) -> Fault:
        return Fault(self.file, self.line, self.column, message)


@dataclass(slots=True, eq=False)
class Scalar(Node):
    text: str
    is_quoted: bool = False

    @property
    def is_null(self) -> bool:
        return not self.is_quoted and self.text in _NULLS


@dataclass(slots=True, eq=False)
class Items(Node):
    items: list[Node] = field(default_factory=list)


@dataclass(slots=True, eq=False)
class Entries(Node):
    entries: dict[str, tuple[Scalar, Node]] = field(default_factory=dict)
    """Each key's text, to the key and its value."""


def parse_yaml(text: str, name: str) -> Node:
    """An empty file is a null scalar. Raises PackError."""
    if found := _UNREADABLE.search(text):
        message = f"remove the invisible character U+{ord(found[0]):04X}"
        raise PackError([fault_after(text[: found.start()], name, message)])
    builder = _Builder(name)
    try:
        builder.feed(yaml.parse(text, _LOADER))
    except yaml.MarkedYAMLError as error:
        builder.faults.append(_syntax_fault(error, text, name))
    if builder.faults:
        raise PackError(builder.faults)
    return builder.root


def is_null(node: Node) -> bool:
    return isinstance(node, Scalar) and node.is_null


def plain(node: Node) -> Any:
    """Dicts, lists and text, with None for an empty or null scalar."""
    if isinstance(node, Entries):
        return {key: plain(value) for key, (_, value) in node.entries.items()}
    if isinstance(node, Items):
        return [plain(item) for item in node.items]
    return node.text if isinstance(node, Scalar) and not node.is_null else None


def fault_at(node: Node, path: Sequence[str | int], message: str) -> Fault:
    """A fault as far down `path` as the tree goes. Keys match in any letter case."""
    place = node
    for step in path:
        if isinstance(node, Items) and isinstance(step, int) and 0 <= step < len(node.items):
            place = node = node.items[step]
        elif isinstance(node, Entries) and (entry := _entry(node, str(step))):
            place, node = entry
        else:
            break
    return place.fault(message)


def _entry(node: Entries, key: str) -> tuple[Scalar, Node] | None:
    alike = (entry for text, entry in node.entries.items() if text.lower() == key.lower())
    return node.entries.get(key) or next(alike, None)


def _syntax_fault(error: yaml.MarkedYAMLError, text: str, name: str) -> Fault:
    mark = error.problem_mark or error.context_mark
    line, column = (mark.line, mark.column) if mark else (0, 0)
    message = f"this is not valid YAML: {error.problem}"
    if error.context and error.context_mark and error.context_mark.line != line:
        message += f" ({error.context} that starts on line {error.context_mark.line + 1})"
    near = "\n".join(text.split("\n")[max(line - 1, 0) : line + 1])
    for sign, hint in _SYNTAX_HINTS.items():
        if re.search(sign, near, re.MULTILINE):
            message += f". {hint}"
    return Fault(name, line + 1, column + 1, message)


@dataclass(slots=True)
class _Open:
    """A collection that has started and not ended."""

    node: Items | Entries
    anchor: str | None
    weight_before: int
    height: int = 1
    key: Scalar | None = None


class _Builder:
    def __init__(self, name: str) -> None:
        self.root: Node = Scalar(name, 1, 1, "")
        self.faults: list[Fault] = []
        self._name = name
        self._open: list[_Open] = []
        self._anchors: dict[str, tuple[Node, int, int]] = {}
        self._weight = 0
        self._aliased = 0
        self._has_root = False
        self._previous: Scalar | None = None

    def feed(self, events: Iterable[Any]) -> None:
        for event in events:
            if isinstance(event, yaml.CollectionEndEvent):
                self._close()
            elif isinstance(event, yaml.NodeEvent):
                self._start(event)

    def _start(self, event: Any) -> None:
        at = (self._name, event.start_mark.line + 1, event.start_mark.column + 1)
        if isinstance(event, yaml.AliasEvent):
            self._alias(event.anchor or "", Node(*at))
            return
        if event.tag:
            self._stop(Node(*at), f"YAML tags are not allowed: remove {quoted(event.tag)}")
        if isinstance(event, yaml.ScalarEvent):
            scalar = Scalar(*at, event.value, bool(event.style))
            self._check_comma(scalar)
            weight = _NODE_WEIGHT + len(scalar.text)
            self._weight += weight
            if event.anchor:
                self._anchors[event.anchor] = (scalar, weight, 0)
            self._attach(scalar, 0)
            return
        node = Items(*at) if isinstance(event, yaml.SequenceStartEvent) else Entries(*at)
        self._check_depth(node, 1)
        self._open.append(_Open(node, event.anchor, self._weight))
        self._weight += _NODE_WEIGHT

    def _close(self) -> None:
        closed = self._open.pop()
        if isinstance(closed.node, Entries) and _MERGE in closed.node.entries:
            self._merge(closed.node)
        if closed.anchor:
            weight = self._weight - closed.weight_before
            self._anchors[closed.anchor] = (closed.node, weight, closed.height)
        self._attach(closed.node, closed.height)

    def _alias(self, anchor: str, place: Node) -> None:
        if anchor not in self._anchors:
            self._stop(place, f"no complete value above has the anchor {quoted(anchor)}")
        node, weight, height = self._anchors[anchor]
        self._weight += weight
        self._aliased += weight
        if self._aliased > MAX_ALIASED:
            self._stop(place, f"aliases repeat more than {MAX_ALIASED} characters")
        self._check_depth(place, height)
        self._attach(node, height)

    def _merge(self, node: Entries) -> None:
        key, merged = node.entries.pop(_MERGE)
        for source in merged.items if isinstance(merged, Items) else [merged]:
            if not isinstance(source, Entries):
                self._stop(key, "<< merges mappings only")
            node.entries = source.entries | node.entries

    def _attach(self, node: Node, height: int) -> None:
        if not self._open:
            if not is_null(node):
                if self._has_root:
                    self._stop(node, "a second YAML document starts here: use one per file")
                self.root, self._has_root = node, True
            return
        parent = self._open[-1]
        parent.height = max(parent.height, height + 1)
        if isinstance(parent.node, Items):
            parent.node.items.append(node)
        elif parent.key is None:
            if not isinstance(node, Scalar):
                self._stop(node, "a key must be text: put quotes round text that starts with {")
            parent.key = node
        else:
            key, parent.key = parent.key, None
            if earlier := parent.node.entries.get(key.text):
                message = f"the key {quoted(key.text)} is already set on line {earlier[0].line}"
                self.faults.append(key.fault(message))
            else:
                parent.node.entries[key.text] = (key, node)

    def _check_comma(self, scalar: Scalar) -> None:
        """Inside brackets YAML reads `1,000 USDC` as two values, and would hide the ambiguity."""
        before, self._previous = self._previous, scalar
        if before is None or before.line != scalar.line or not before.text.isdecimal():
            return
        if before.column + len(before.text) + 1 == scalar.column and not scalar.is_quoted:
            is_key = isinstance(self._open[-1].node, Entries)
            if (_KEY_AFTER_COMMA if is_key else _ITEM_AFTER_COMMA).fullmatch(scalar.text):
                self._stop(before, f"this {ambiguous_number(f'{before.text},{scalar.text}')}")

    def _check_depth(self, place: Node, height: int) -> None:
        if len(self._open) + height > MAX_DEPTH:
            self._stop(place, f"values nest more than {MAX_DEPTH} deep")

    def _stop(self, place: Node, message: str) -> NoReturn:
        raise PackError([*self.faults, place.fault(message)])
