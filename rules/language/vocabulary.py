"""The names that a condition can use: tokens, lists, named conditions and functions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from zoneinfo import ZoneInfo

from decoders import abi
from decoders.contract import Contract
from decoders.primitives import Address
from rules.source.addresses import Labels
from rules.source.yaml_tree import Node, Scalar

NATIVE_UNITS = {"native": 18, "eth": 18, "gwei": 9, "wei": 0}
"""Decimals, by the names that stand for any chain's own asset."""


@dataclass(frozen=True, slots=True)
class PackToken:
    symbol: str
    chain_id: int
    address: Address
    decimals: int
    ceiling: int | None = None
    """The largest approval that is not unbounded, in base units."""


@dataclass(eq=False)
class NamedList:
    name: str
    is_used: bool = False
    addresses: Labels = field(default_factory=dict)
    words: list[Scalar] = field(default_factory=list)
    """The entries that are not addresses. The field that they are compared with types them."""

    @cached_property
    def address_set(self) -> frozenset[bytes]:
        """Shared by all the rules that use the list, so ask only once overrides are in."""
        return frozenset(self.addresses)


@dataclass(frozen=True, slots=True)
class Clause:
    """A condition as written, with the time zone of the pack that wrote it."""

    node: Node
    time_zone: ZoneInfo | None


@dataclass
class Vocabulary:
    """Keys are in lower case."""

    tokens: dict[str, list[PackToken]] = field(default_factory=dict)
    lists: dict[str, NamedList] = field(default_factory=dict)
    conditions: dict[str, Clause] = field(default_factory=dict)
    protocols: set[str] = field(default_factory=set)
    functions: Mapping[bytes, list[abi.Function]] = field(default_factory=lambda: defaultdict(list))
    """By selector. Contracts may give one function's arguments different names."""
    selectors: Mapping[str, set[bytes]] = field(default_factory=lambda: defaultdict(set))
    """By function name."""
    agents: Collection[str] | None = None
    """The agents that there are, when their names are to be checked."""

    def learn(self, contracts: Iterable[Contract]) -> None:
        for contract in contracts:
            self.protocols.add(contract.name.lower())
            for selector, (function, _) in contract.functions.items():
                self.functions[selector].append(function)
                self.selectors[function.name.lower()].add(selector)

    @property
    def symbols(self) -> list[str]:
        return [tokens[0].symbol for tokens in self.tokens.values() if tokens]
