"""Simulation by `eth_simulateV1`, which shows logs but no call tree."""

import secrets
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from decoders.abi import WORD
from decoders.logs import Log, movements_in_logs, parse_log
from decoders.model import NATIVE, Movement, transfer
from decoders.primitives import ZERO_ADDRESS, Address, parse_address, parse_bytes, to_hex
from decoders.trace import revert_reason
from firewall.node.client import Node, RpcCall
from firewall.node.errors import NodeUnavailable
from firewall.simulation.model import LOGGER, LOGGER_STEP, Outcome, Run, Scene, Step, refused_step
from firewall.strict_json import Json
from firewall.text import excerpt

# PUSH1 0, CALLDATALOAD, BALANCE, PUSH1 0, MSTORE, PUSH1 32, PUSH1 0, RETURN
_BALANCE_CODE = "0x6000353160005260206000f3"
# BASEFEE, PUSH1 0, MSTORE, PUSH1 32, PUSH1 0, RETURN
_BASE_FEE_CODE = "0x4860005260206000f3"
_READ_GAS = hex(50_000)


class SimulateV1:
    method = "eth_simulateV1"

    def __init__(self, node: Node) -> None:
        self._node = node
        self._hides_base_fee = False
        """Some nodes show contracts a base fee of zero unless they validate each call."""

    def probe(self) -> RpcCall:
        block = {"calls": [LOGGER_STEP], "stateOverrides": LOGGER}
        return self.method, ({"blockStateCalls": [block]}, "latest")

    def shows_logs(self, reply: Any) -> bool:
        try:
            return bool(reply[0]["calls"][0]["logs"])
        except (LookupError, TypeError):
            return False

    async def run(self, scene: Scene, steps: Sequence[Step]) -> Run:
        accounts = sorted(scene.accounts)
        # A contract could tell a simulation by code at a fixed address, or by a base fee of zero.
        asker, balances, fees = (to_hex(secrets.token_bytes(len(ZERO_ADDRESS))) for _ in range(3))
        read = {"from": asker, "gas": _READ_GAS, "gasPrice": hex(scene.base_fee or 0)}
        probes = [read | {"to": balances, "data": to_hex(a.rjust(WORD, b"\0"))} for a in accounts]
        readers = {
            asker: {"balance": hex(2**128)},
            balances: {"code": _BALANCE_CODE},
            fees: {"code": _BASE_FEE_CODE},
        }
        block: Json = {
            "calls": [*scene.ahead, *probes, *steps, *probes, read | {"to": fees}],
            "stateOverrides": scene.overrides | readers,
        }
        if scene.base_fee:
            block["blockOverrides"] = {"baseFeePerGas": hex(scene.base_fee)}
        is_signable = not scene.overrides and all("gas" in step for step in steps)
        validates = self._hides_base_fee and is_signable
        payload = {"blockStateCalls": [block], "traceTransfers": True, "validation": validates}
        (reply,) = await self._node.batch([(self.method, (payload, scene.block_tag))])
        if refused := refused_step(reply):
            return Run((refused,))
        try:
            results = iter(reply[0]["calls"])
            ahead, before, own, after = [
                [next(results) for _ in part] for part in (scene.ahead, probes, steps, probes)
            ]
            is_fee_hidden = bool(scene.base_fee) and not int(next(results)["returnData"], 16)
            earlier_logs = tuple(log for result in ahead for log in _outcome(result, scene).logs)
            outcomes = [
                _attributed(_outcome(result, scene), step, scene)
                for result, step in zip(own, steps, strict=True)
            ]
            changes = {
                account: int(last["returnData"], 16) - int(first["returnData"], 16)
                for account, first, last in zip(accounts, before, after, strict=True)
            }
        except (LookupError, TypeError, ValueError, AttributeError, StopIteration):
            raise NodeUnavailable("the node's simulation cannot be read") from None
        if is_fee_hidden and is_signable and not validates:
            self._hides_base_fee = True
            return await self.run(scene, steps)
        for index, outcome in enumerate(outcomes):
            if outcome.error:
                return Run(tuple(outcomes[: index + 1]), earlier_logs)
        return Run(_reconciled(outcomes, steps, changes), earlier_logs)


def _attributed(outcome: Outcome, step: Step, scene: Scene) -> Outcome:
    """Nothing shows which of a carrier's calls made a log."""
    if "to" not in step or (target := parse_address(step["to"])) not in scene.targets:
        return outcome
    return replace(outcome, logs=tuple(replace(log, within=target) for log in outcome.logs))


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
