"""Simulation by `debug_traceCall`. Each step's state reaches the next as overrides."""

import hashlib
from collections.abc import Sequence
from typing import Any

from decoders.logs import Log
from decoders.model import Malformed
from decoders.trace import read_trace
from firewall.node.client import Node, RpcCall
from firewall.node.errors import NodeUnavailable, record
from firewall.refusal import Refusal
from firewall.simulation.model import LOGGER, LOGGER_STEP, Outcome, Run, Scene, Step, refused_step
from firewall.strict_json import Json, dumps

_CALL_TRACER: Json = {"tracer": "callTracer", "tracerConfig": {"withLog": True}}
_STATE_TRACER = {"tracer": "prestateTracer", "tracerConfig": {"diffMode": True}}
_ZERO_WORD = "0x" + "00" * 32
_REMEMBERED_STATES = 64
_MOST_EVENTS = 16_384
"""Of one request. Each step has a block's gas to log with, and there can be a thousand."""
_MOST_QUEUED_LOGS = 4 * _MOST_EVENTS


class Tracer:
    method = "debug_traceCall"

    def __init__(self, node: Node) -> None:
        self._node = node
        self._states: dict[bytes, tuple[Json, tuple[Log, ...]]] = {}

    def probe(self) -> RpcCall:
        return self.method, (LOGGER_STEP, "latest", _CALL_TRACER | {"stateOverrides": LOGGER})

    def shows_logs(self, reply: Any) -> bool:
        try:
            return bool(read_trace(reply).logs)
        except Malformed:
            return False

    async def run(self, scene: Scene, steps: Sequence[Step]) -> Run:
        state, earlier_logs = await self._state_after_queue(scene)
        outcomes, events = [], 0
        for index, step in enumerate(steps, 1):
            outcome, state = await self._trace(scene, step, state, keep_state=index < len(steps))
            events += len(outcome.logs) + len(outcome.native) + len(outcome.delegatecalls)
            if events > _MOST_EVENTS:
                outcome = Outcome(f"it logs over {_MOST_EVENTS} events", outcome.gas_used)
            outcomes.append(outcome)
            if outcome.error:
                break
        return Run(tuple(outcomes), earlier_logs)

    async def _state_after_queue(self, scene: Scene) -> tuple[Json, tuple[Log, ...]]:
        """Remembered by block and queue, so that a growing queue costs one step each time."""
        keys = [hashlib.sha256(dumps([scene.block_hash, scene.overrides]).encode()).digest()]
        for step in scene.ahead:
            keys.append(hashlib.sha256(keys[-1] + dumps(step).encode()).digest())
        done = max((index for index, key in enumerate(keys) if key in self._states), default=0)
        state, logs = self._states.get(keys[done], (scene.overrides, ()))
        for step, key in zip(scene.ahead[done:], keys[done + 1 :], strict=True):
            outcome, state = await self._trace(scene, step, state, keep_state=True)
            logs += outcome.logs
            if len(logs) > _MOST_QUEUED_LOGS:
                cause = f"the transactions queued ahead of it log over {_MOST_QUEUED_LOGS} events"
                raise Refusal("nonce-unavailable", cause)
            if len(self._states) >= _REMEMBERED_STATES:
                del self._states[next(iter(self._states))]
            self._states[key] = (state, logs)
        return state, logs

    async def _trace(
        self, scene: Scene, step: Step, state: Json, *, keep_state: bool
    ) -> tuple[Outcome, Json]:
        overrides = {"stateOverrides": state} if state else {}
        tracers = (_CALL_TRACER, _STATE_TRACER) if keep_state else (_CALL_TRACER,)
        calls: list[RpcCall] = [
            (self.method, (step, scene.block_tag, tracer | overrides)) for tracer in tracers
        ]
        replies = await self._node.batch(calls)
        if refused := refused_step(replies[0]):
            return refused, state
        try:
            trace = read_trace(replies[0], scene.targets)
            after = _applied(state, record(replies[1])) if keep_state else state
        except (Malformed, AttributeError, KeyError, TypeError):
            raise NodeUnavailable("the node's trace cannot be read") from None
        outcome = Outcome(
            trace.error, trace.gas_used, trace.native, trace.logs, trace.delegatecalls
        )
        return outcome, after


def _applied(state: Json, diff: Json) -> Json:
    """What is in `pre` and not in `post` was deleted, or set to zero."""
    after = dict(state)
    for address in {*diff["pre"], *diff["post"]}:
        before: Json = diff["pre"].get(address, {})
        changed: Any = diff["post"].get(address, {"balance": "0x0", "code": "0x"})
        account = dict(after.get(address.lower(), {}))
        account.update({key: changed[key] for key in ("balance", "code") if key in changed})
        if "nonce" in changed:
            nonce = changed["nonce"]
            account["nonce"] = hex(nonce) if isinstance(nonce, int) else nonce
        cleared = dict.fromkeys(before.get("storage", {}), _ZERO_WORD)
        if slots := account.get("stateDiff", {}) | cleared | changed.get("storage", {}):
            account["stateDiff"] = slots
        after[address.lower()] = account
    return after
