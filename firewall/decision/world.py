"""What the decision path learns from outside, and the record of it."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Literal, Protocol

from decoders.model import Call
from decoders.primitives import Address, parse_address
from decoders.registry import Registry
from decoders.transaction import Transaction
from firewall.decision.request import Request
from firewall.decoded_json import (
    call_from_json,
    call_json,
    movement_from_json,
    movement_json,
    plain,
)
from firewall.strict_json import Json
from rules.facts import TokenInfo
from rules.gather import Decoded, Simulation

AccountType = Literal["eoa", "delegated-eoa", "contract"]


@dataclass(frozen=True, slots=True)
class Observation:
    """Empty when there is no node."""

    transactions: tuple[Transaction, ...] = ()
    gas_price: int | None = None
    simulation: Simulation | None = None
    tokens: Mapping[Address, TokenInfo] = field(default_factory=dict)
    account_type: AccountType | None = None
    payees: tuple[Address, ...] = ()
    """Earlier recipients that could resemble this request's."""

    def to_json(self) -> Json:
        return {
            "transactions": [transaction.to_json() for transaction in self.transactions],
            "gasPrice": plain(self.gas_price),
            "simulation": self.simulation and _simulation_json(self.simulation),
            "tokens": {str(token): asdict(info) for token, info in self.tokens.items()},
            "accountType": self.account_type,
            "payees": plain(self.payees),
        }

    @classmethod
    def from_json(cls, stored: Json) -> "Observation":
        return cls(
            tuple(map(Transaction.from_json, stored["transactions"])),
            stored["gasPrice"] and int(stored["gasPrice"]),
            stored["simulation"] and _simulation_from_json(stored["simulation"]),
            {parse_address(token): TokenInfo(**info) for token, info in stored["tokens"].items()},
            stored["accountType"],
            tuple(map(parse_address, stored["payees"])),
        )


class World(Protocol):
    async def carrier(
        self, request: Request, calls: tuple[Call, ...], registry: Registry
    ) -> Call | None:
        """One call that makes the account perform `calls`. None if there is no node to ask.

        Raises Refusal if the account cannot.
        """

    async def observe(
        self, request: Request, calls: tuple[Call, ...], decoded: Decoded, registry: Registry
    ) -> Observation:
        """Plans a transaction for each call, and simulates them."""


@dataclass(frozen=True, slots=True)
class Recorded:
    """The world as an earlier decision saw it. With an empty observation, it is offline."""

    observation: Observation = field(default_factory=Observation)

    async def carrier(
        self, request: Request, calls: tuple[Call, ...], registry: Registry
    ) -> Call | None:
        for transaction in self.observation.transactions:
            return Call(request.signer, transaction.to, transaction.value, transaction.data)
        return None

    async def observe(
        self, request: Request, calls: tuple[Call, ...], decoded: Decoded, registry: Registry
    ) -> Observation:
        return self.observation


def _simulation_json(simulation: Simulation) -> Json:
    return {
        "method": simulation.method,
        "error": simulation.error,
        "movements": [movement_json(movement) for movement in simulation.movements],
        "delegatecalls": [call_json(call) for call in simulation.delegatecalls],
        "takeovers": plain(simulation.takeovers),
    }


def _simulation_from_json(stored: Json) -> Simulation:
    return Simulation(
        stored["method"],
        stored["error"],
        tuple(map(movement_from_json, stored["movements"])),
        tuple(map(call_from_json, stored["delegatecalls"])),
        tuple((parse_address(account), change) for account, change in stored["takeovers"]),
    )
