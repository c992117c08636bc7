"""The owner's transactions, which switch a delegation off and on. The firewall never signs them."""

import asyncio
from collections import defaultdict
from collections.abc import Awaitable, Sequence
from dataclasses import dataclass
from typing import Literal, TypeVar

from decoders import abi
from decoders.accounts.delegation import DISABLE, ENABLE, MANAGER_ADDRESS
from decoders.model import Call
from decoders.primitives import Address, to_hex
from firewall.decision import fees
from firewall.decision.accounts import account_type
from firewall.decision.fees import QUOTE_QUESTIONS, read_quote
from firewall.node.errors import quantity, record
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store.anchors import Anchor
from firewall.strict_json import Json

T = TypeVar("T")

_PATIENCE_SECONDS = 5


@dataclass(frozen=True, slots=True)
class Switch:
    anchor: Anchor
    action: Literal["disable", "enable"]
    reason: str

    @property
    def call(self) -> Call:
        delegation = self.anchor.delegation
        function = abi.function(DISABLE if self.action == "disable" else ENABLE)
        return Call(delegation.delegator, MANAGER_ADDRESS, 0, function.encode(delegation.row))


async def if_answered(question: Awaitable[T]) -> T | None:
    """A node that is down must not keep an operator from the transaction that stops an agent."""
    try:
        async with asyncio.timeout(_PATIENCE_SECONDS):
            return await question
    except (Refusal, TimeoutError):
        return None


async def owner_transactions(runtime: Runtime, switches: Sequence[Switch]) -> list[Json]:
    """An owner's are on consecutive nonces, so they are sent in this order."""
    by_sender: dict[tuple[int, Address], list[Switch]] = defaultdict(list)
    for switch in switches:
        by_sender[switch.anchor.chain_id, switch.anchor.delegation.delegator].append(switch)
    listed = []
    for (chain_id, owner), own in by_sender.items():
        calls = [switch.call for switch in own]
        filled = await if_answered(_nonces_and_fees(runtime, chain_id, calls)) or [{}] * len(own)
        for switch, call, more in zip(own, calls, filled, strict=True):
            fields = {"from": str(owner), "chainId": hex(chain_id)} | _fields(call) | more
            about = {"action": switch.action, "delegationHash": to_hex(switch.anchor.hash)}
            listed.append(about | {"reason": switch.reason, "transaction": fields})
    return listed


async def _nonces_and_fees(runtime: Runtime, chain_id: int, calls: Sequence[Call]) -> list[Json]:
    """Empty for a contract, which makes the calls in a user operation."""
    owner, node = to_hex(calls[0].sender), (await runtime.chain(chain_id)).node
    code, count, block, price, tip, *estimates = await node.batch(
        [
            ("eth_getCode", (owner, "latest")),
            ("eth_getTransactionCount", (owner, "pending")),
            *QUOTE_QUESTIONS,
            *(("eth_estimateGas", (_fields(call) | {"from": owner},)) for call in calls),
        ]
    )
    if account_type(code) == "contract":
        return []
    quote, gas = read_quote(record(block), price, tip), map(quantity, estimates)
    return [
        fees.fill(call, {}, chain_id, nonce, fees.from_estimate(needed), quote, None).to_json()
        for nonce, (call, needed) in enumerate(zip(calls, gas, strict=True), quantity(count))
    ]


def _fields(call: Call) -> Json:
    return {"to": str(call.to), "value": "0x0", "data": to_hex(call.data)}
