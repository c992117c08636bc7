"""Actions and resources, and the patterns that a mandate's scope is written in."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from firewall.mandates.document import Scope

_WILDCARD = re.compile(r"(\*\*+|\*|\{[^{}]*\})")
_ADDRESS = re.compile(r"0x[0-9a-fA-F]{40}")


@dataclass(frozen=True, slots=True)
class Action:
    name: str
    resource: str

    def __str__(self) -> str:
        return f"{self.name} on {self.resource}"


def check_action_pattern(pattern: str) -> str | None:
    if pattern != "*" and "*" in pattern.removesuffix(".*"):
        return f'has "{pattern}", but the only wildcard in an action is a final .*'
    return None


def matches_action(patterns: Iterable[str], action: str) -> bool:
    # The dot stays in the prefix, so that a.pay.* does not cover a.payroll.run.
    return any(
        action.startswith(pattern[:-1]) if pattern.endswith("*") else action == pattern
        for pattern in patterns
    )


def in_scope(scope: Scope, action: Action) -> bool:
    if not matches_action(scope.actions, action.name):
        return False
    resource = _with_plain_addresses(action.resource)
    return any(_matches_resource(pattern, resource) for pattern in scope.resources)


def _with_plain_addresses(text: str) -> str:
    """Letter case counts, except in an address, where it is only a checksum."""
    return _ADDRESS.sub(lambda found: found[0].lower(), text)


@lru_cache(maxsize=1024)
def _pieces(pattern: str) -> tuple[str, ...]:
    return tuple(filter(None, _WILDCARD.split(_with_plain_addresses(pattern))))


def _matches_resource(pattern: str, resource: str) -> bool:
    """`**` covers any run, `*` any without a slash, and `{name}` any without a slash or colon.

    It follows all the ways of matching at once, as a regular expression could backtrack for long.
    """
    reached = {0}
    for piece in _pieces(pattern):
        if not _WILDCARD.fullmatch(piece):
            reached = {at + len(piece) for at in reached if resource.startswith(piece, at)}
            continue
        stops = "" if piece.startswith("**") else "/" if piece == "*" else "/:"
        for at, character in enumerate(resource):
            if at in reached and character not in stops:
                reached.add(at + 1)
    return len(resource) in reached
