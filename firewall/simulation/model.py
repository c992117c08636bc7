"""What the two ways of simulating share."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from decoders.logs import Log
from decoders.model import Call, Movement
from decoders.primitives import ZERO_ADDRESS, Address, keccak, to_hex
from decoders.registry import Registry
from decoders.transaction import Transaction
from firewall.node.client import RpcCall
from firewall.node.errors import NodeError, answer
from firewall.strict_json import Json

Step = Json
"""A call object, as `eth_call` takes it."""

_LOGGER = to_hex(keccak(b"envelope-firewall probe")[:20])
_PROBER = to_hex(ZERO_ADDRESS)
# Erigon traces no call that is priced under the base fee.
LOGGER_STEP: Step = {"from": _PROBER, "to": _LOGGER, "gas": hex(100_000), "gasPrice": hex(2**56)}
# PUSH1 0, PUSH1 0, PUSH1 0, LOG1
LOGGER: Json = {_LOGGER: {"code": "0x600060006000a1"}, _PROBER: {"balance": hex(2**96)}}


@dataclass(frozen=True, slots=True)
class Scene:
    """The state that a simulation starts from."""

    block_tag: str
    block_hash: str
    base_fee: int | None
    ahead: tuple[Step, ...]
    """Transactions that will run first."""
    accounts: frozenset[Address]
    registry: Registry
    overrides: Json = field(default_factory=dict)
    targets: frozenset[Address] = frozenset()
    """The contracts to which logs are attributed."""


@dataclass(frozen=True, slots=True)
class Outcome:
    error: str | None = None
    gas_used: int = 0
    native: tuple[Movement, ...] = ()
    logs: tuple[Log, ...] = ()
    delegatecalls: tuple[Call, ...] = ()


@dataclass(frozen=True, slots=True)
class Run:
    outcomes: tuple[Outcome, ...]
    """One for each step, up to the first that fails."""
    earlier_logs: tuple[Log, ...] = ()
    """Of the transactions ahead."""


class Backend(Protocol):
    @property
    def method(self) -> str: ...

    def probe(self) -> RpcCall:
        """A request that runs `LOGGER`, which only a state override puts there."""

    def shows_logs(self, reply: Any) -> bool:
        """Of the probe's result. A node that ignores an option shows every call as harmless."""

    async def run(self, scene: Scene, steps: Sequence[Step]) -> Run: ...


def step_of(transaction: Transaction, sender: Address, base_fee: int | None) -> Step:
    """With its real gas and fees: a contract can tell a simulation by their absence."""
    step = {k: v for k, v in transaction.to_json().items() if k not in ("nonce", "type", "chainId")}
    price = "gasPrice" if "gasPrice" in step else "maxFeePerGas"
    # A price under today's base fee makes the transaction wait, not fail.
    step[price] = hex(max(transaction.max_fee_per_gas, base_fee or 0))
    return {key: value for key, value in step.items() if value is not None} | {"from": str(sender)}


def unpriced(step: Step) -> Step:
    """For finding out how much gas it needs."""
    priced = ("gas", "gasPrice", "maxFeePerGas", "maxPriorityFeePerGas")
    return {key: value for key, value in step.items() if key not in priced}


def refused_step(reply: Any) -> Outcome | None:
    """A step that the node would not even start, such as for want of funds."""
    if isinstance(reply, NodeError) and reply.is_execution_failure:
        return Outcome(str(reply))
    answer(reply)
    return None
