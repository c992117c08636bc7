"""Simulation by `eth_simulateV1`, which shows logs but no call tree."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from decoders.logs import Log, movements_in_logs, parse_log
from decoders.model import NATIVE, Movement, transfer
from decoders.primitives import ZERO_ADDRESS, Address, keccak, parse_bytes, to_hex
from decoders.trace import revert_reason
from firewall.node.client import Node
from firewall.node.errors import NodeUnavailable
from firewall.simulation.model import Outcome, Run, Scene, Step, refused_step
from firewall.strict_json import Json
from firewall.text import excerpt

_PROBE = to_hex(keccak(b"envelope-firewall balance probe")[:20])
# PUSH1 0, CALLDATALOAD, BALANCE, PUSH1 0, MSTORE, PUSH1 32, PUSH1 0, RETURN
_PROBE_CODE = "0x6000353160005260206000f3"
_PROBE_GAS = hex(50_000)


class SimulateV1:
    method = "eth_simulateV1"

    def __init__(self, node: Node) -> None:
        self._node = node

    async def run(self, scene: Scene, steps: Sequence[Step]) -> Run:
        accounts = sorted(scene.accounts)
        probes = [_balance_probe(account) for account in accounts]
        calls = [*scene.ahead, *probes, *steps, *probes]
        block = {
            "calls": calls,
            "stateOverrides": scene.overrides | {_PROBE: {"code": _PROBE_CODE}},
        }
        payload = {"blockStateCalls": [block], "traceTransfers": True, "validation": False}
        (reply,) = await self._node.batch([(self.method, (payload, scene.block_tag))])
        if refused := refused_step(reply):
            return Run((refused,))
        try:
            results = iter(reply[0]["calls"])
            ahead, before, own, after = (
                [next(results) for _ in part] for part in (scene.ahead, probes, steps, probes)
            )
            earlier_logs = tuple(log for result in ahead for log in _outcome(result, scene).logs)
            outcomes = [_outcome(result, scene) for result in own]
            changes = {
                account: int(last["returnData"], 16) - int(first["returnData"], 16)
                for account, first, last in zip(accounts, before, after, strict=True)
            }
        except (LookupError, TypeError, ValueError, AttributeError, StopIteration):
            raise NodeUnavailable("the node's simulation cannot be read") from None
        for index, outcome in enumerate(outcomes):
            if outcome.error:
                return Run(tuple(outcomes[: index + 1]), earlier_logs)
        return Run(_reconciled(outcomes, steps, changes), earlier_logs)


def _balance_probe(account: Address) -> Step:
    return {
        "from": _PROBE,
        "to": _PROBE,
        "data": to_hex(account.rjust(32, b"\0")),
        "gas": _PROBE_GAS,
    }


def _outcome(result: Json, scene: Scene) -> Outcome:
    gas_used = int(result["gasUsed"], 16)
    if int(result["status"], 16) != 1:
        error: Any = result.get("error") or {}
        data = parse_bytes(error.get("data") or result.get("returnData") or "0x")
        reason = revert_reason(data) if data else excerpt(str(error.get("message", "reverted")))
        return Outcome(reason, gas_used)
    logs: tuple[Log, ...] = tuple(map(parse_log, result.get("logs") or ()))
    moved = movements_in_logs(logs, scene.registry, simulated=True)
    return Outcome(None, gas_used, tuple(m for m in moved if m.standard == "native"), logs)


def _reconciled(
    outcomes: Sequence[Outcome], steps: Sequence[Step], changes: dict[Address, int]
) -> tuple[Outcome, ...]:
    """Corrects native movements by the balances.

    Some nodes log a transfer whose frame reverted, and none for SELFDESTRUCT. A contract could use
    the first to fake a receipt.
    """
    native = [movement for outcome in outcomes for movement in outcome.native]
    for account, change in changes.items():
        logged = sum(
            (m.amount or 0) * ((m.recipient == account) - (m.source == account)) for m in native
        )
        most_fees = sum(
            outcome.gas_used * int(step.get("maxFeePerGas") or step.get("gasPrice") or "0x0", 16)
            for outcome, step in zip(outcomes, steps, strict=True)
            if step["from"] == str(account)
        )
        if change > logged:
            native.append(transfer(NATIVE, ZERO_ADDRESS, account, change - logged))
        elif change + most_fees < logged:
            native = _less_received(native, account, logged - change - most_fees)
    *earlier, last = (replace(outcome, native=()) for outcome in outcomes)
    return (*earlier, replace(last, native=tuple(native)))


def _less_received(native: Sequence[Movement], account: Address, missing: int) -> list[Movement]:
    corrected = []
    for movement in native:
        is_receipt = movement.recipient == account != movement.source
        phantom = min(missing, movement.amount or 0) if is_receipt else 0
        missing -= phantom
        if amount := (movement.amount or 0) - phantom:
            corrected.append(replace(movement, amount=amount))
    return [*corrected, transfer(NATIVE, account, ZERO_ADDRESS, missing)] if missing else corrected
