"""Which contract is at which address."""

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from functools import cache

from decoders import abi, accounts, protocols, standards
from decoders.contract import EVERY_CHAIN, Contract, Handler
from decoders.primitives import Address

Match = tuple[Contract, abi.Function, Handler]


@cache
def shipped_contracts() -> Mapping[str, Contract]:
    """Every Contract that a decoder module defines, so that a new one needs no listing."""
    found: dict[str, Contract] = {}
    for package in (standards, accounts, protocols):
        for info in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            for value in vars(importlib.import_module(info.name)).values():
                if isinstance(value, Contract) and found.setdefault(value.name, value) is not value:
                    raise ValueError(f"two contracts are named {value.name}")
    return found


class Registry:
    """The contracts of one chain."""

    def __init__(
        self,
        chain_id: int,
        deployments: Mapping[str, Iterable[Address]] | None = None,
        taught: Iterable[Contract] = (),
    ) -> None:
        """`deployments` adds addresses to shipped contracts; `taught` adds whole contracts."""
        self.chain_id = chain_id
        self._addresses: dict[str, tuple[Address, ...]] = {}
        self._deployed: dict[Address, list[Contract]] = {}
        self._interfaces: dict[bytes, Match] = {}
        for contract in (*shipped_contracts().values(), *taught):
            if contract.is_interface:
                self._add_interface(contract)
            else:
                self._add_deployed(contract, (deployments or {}).get(contract.name, ()))

    def addresses(self, contract: str) -> tuple[Address, ...]:
        return self._addresses.get(contract, ())

    def name_at(self, address: Address) -> str | None:
        contracts = self._deployed.get(address)
        return contracts[0].name if contracts else None

    def find(self, address: Address, selector: bytes) -> Match | None:
        for contract in self._deployed.get(address, ()):
            if selector in contract.functions:
                return (contract, *contract.functions[selector])
        return self._interfaces.get(selector)

    def _add_interface(self, contract: Contract) -> None:
        for selector, (function, handler) in contract.functions.items():
            if selector in self._interfaces:
                raise ValueError(f"two interfaces declare {function.signature}")
            self._interfaces[selector] = (contract, function, handler)

    def _add_deployed(self, contract: Contract, configured: Iterable[Address]) -> None:
        known = contract.deployments
        addresses = (*configured, *known.get(self.chain_id, ()), *known.get(EVERY_CHAIN, ()))
        self._addresses.setdefault(contract.name, addresses)
        for address in addresses:
            self._deployed.setdefault(address, []).append(contract)
