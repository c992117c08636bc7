"""A mandate file, or a change to a mandate, read into checked terms."""

from dataclasses import dataclass
from typing import Any

from firewall.config.load import validate_tree
from firewall.mandates.document import Document
from firewall.mandates.terms import Terms, TermsError, build_terms
from firewall.strict_json import Json
from firewall.validation import Path, dotted
from rules.source.faults import PackError
from rules.source.values import parse_duration
from rules.source.yaml_tree import Node, fault_at, parse_yaml, plain

_MERGED_DEPTH = {"tokens": 1, "limits": 2, "fees": 1}


@dataclass(frozen=True, slots=True)
class Draft:
    written: Json
    terms: Terms
    tree: Node

    def fault(self, path: Path, cause: str) -> PackError:
        return _fault(self.tree, path, cause)


def read_draft(text: str, name: str, now: int, earlier: Json | None = None) -> Draft:
    """With `earlier`, `text` holds only what changes. Raises PackError."""
    tree = parse_yaml(text, name)
    given = plain(tree)
    if not isinstance(given, dict) or not given:
        raise _fault(tree, (), "must hold a mandate's keys and values")
    changes = _lower_keys(given, tree)
    if changes.get("services", {}) is None and earlier is None:
        raise _fault(
            tree, ("services",), "is empty: leave it out to allow all, or write {} for none"
        )
    if isinstance(services := changes.get("services"), list):
        changes["services"] = dict.fromkeys(map(str, services))
        if len(changes["services"]) != len(services):
            raise _fault(tree, ("services",), "lists a service twice")
    if isinstance(expires := changes.get("expires"), str):
        changes["expires"] = _as_moment(expires, now)
    written = dict(earlier or {})
    for key, value in changes.items():
        written[key] = _merged(written.get(key), value, _MERGED_DEPTH.get(key, 0) if earlier else 0)
    written = {key: value for key, value in written.items() if value is not None}
    try:
        return Draft(written, build_terms(validate_tree(Document, written, tree, {})), tree)
    except TermsError as error:
        raise _fault(tree, error.path, str(error)) from None


def _fault(tree: Node, path: Path, cause: str) -> PackError:
    return PackError([fault_at(tree, path, f"{dotted(path) or 'the mandate'} {cause}")])


def _lower_keys(given: Json, tree: Node) -> Json:
    lowered = {key.lower(): value for key, value in given.items()}
    if len(lowered) != len(given):
        raise _fault(tree, (), "has a key twice, in different letter case")
    return lowered


def _as_moment(text: str, now: int) -> str:
    """A duration runs from now, and is stored as the time at which it ends."""
    try:
        return text if text.strip().isdigit() else str(now + parse_duration(text))
    except ValueError:
        return text


def _merged(old: Any, new: Any, depth: int) -> Any:
    """An empty value removes its key."""
    if not depth or not isinstance(old, dict) or not isinstance(new, dict):
        return new
    merged, spelling = dict(old), {key.lower(): key for key in old}
    for key, value in new.items():
        key = spelling.get(key.lower(), key)
        merged[key] = _merged(merged.get(key), value, depth - 1)
    return {key: value for key, value in merged.items() if value is not None}
