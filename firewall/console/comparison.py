"""Setting each real movement beside the claim that it answers to.

This only lays them out for a person. Whether a difference is allowed is for the rules to say.
"""

from collections import defaultdict, deque
from dataclasses import dataclass

from firewall.strict_json import Json

_FIELDS = ("kind", "token", "tokenId", "from", "to", "amount")
_CLOSEST_FIRST = (
    _FIELDS,
    ("kind", "token", "tokenId", "from", "to"),
    ("kind", "token", "from", "amount"),
    ("kind", "token", "from"),
    ("kind", "token", "to"),
    ("token", "from", "to"),
    ("kind", "from", "to"),
)
_WORDS = {"tokenId": "token", "from": "sender", "to": "recipient"}


@dataclass(frozen=True, slots=True)
class Pair:
    actual: Json | None
    claimed: Json | None

    @property
    def differences(self) -> list[str]:
        if self.actual is None or self.claimed is None:
            return []
        differing = (key for key in _FIELDS if self.actual.get(key) != self.claimed.get(key))
        return list(dict.fromkeys(_WORDS.get(key, key) for key in differing))


def pair_up(actual: list[Json], claimed: list[Json]) -> list[Pair]:
    """The real movements in their order, and then the claims that are left over."""
    partners: dict[int, Json] = {}
    free = dict(enumerate(claimed))
    for keys in _CLOSEST_FIRST:
        waiting: defaultdict[tuple[object, ...], deque[int]] = defaultdict(deque)
        for position, claim in free.items():
            waiting[tuple(map(claim.get, keys))].append(position)
        for index, movement in enumerate(actual):
            if index not in partners and (alike := waiting[tuple(map(movement.get, keys))]):
                partners[index] = free.pop(alike.popleft())
    paired = (Pair(movement, partners.get(index)) for index, movement in enumerate(actual))
    return [*paired, *(Pair(None, claim) for claim in free.values())]
