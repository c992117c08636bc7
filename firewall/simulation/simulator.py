"""Choosing how to simulate, and reading what an account gains and loses from the result."""

import time
from collections.abc import Sequence

from decoders.logs import inner_failures_in_logs, movements_in_logs, takeovers_in_logs
from decoders.model import Movement
from decoders.primitives import ZERO_ADDRESS, to_hex
from firewall.node.client import Node
from firewall.node.errors import NodeError, answer
from firewall.simulation.allowances import allowance_key, read_allowances, without_spending_reports
from firewall.simulation.model import Backend, Run, Scene, Step
from firewall.simulation.simulate_v1 import SimulateV1
from firewall.simulation.tracer import CALL_TRACER, Tracer
from rules.gather import Decoded, Simulation

_SECONDS_BETWEEN_PROBES = 300
_MOST_MOVEMENTS = 4096


class Simulator:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._tracer = Tracer(node)
        self._backend: Backend | None = None
        self._probed_at: float | None = None

    async def backend(self) -> Backend | None:
        """The best way that the node offers. Raises NodeUnavailable."""
        now = time.monotonic()
        if self._probed_at is None or now - self._probed_at > _SECONDS_BETWEEN_PROBES:
            self._backend = await self._probe()
            self._probed_at = now
        return self._backend

    def forget(self) -> None:
        """After a failure: a fallback or a restarted node may offer other methods."""
        self._probed_at = None

    async def simulate(
        self, backend: Backend, scene: Scene, steps: Sequence[Step], decoded: Decoded
    ) -> Simulation:
        run = await backend.run(scene, steps)
        logs = [log for outcome in run.outcomes for log in outcome.logs]
        if error := _failure(run, scene, len(steps)):
            return Simulation(backend.method, error)
        parties = scene.accounts | {movement.recipient for movement, _ in decoded.movements}
        native = (movement for outcome in run.outcomes for movement in outcome.native)
        movements = [
            movement
            for movement in (*native, *movements_in_logs(logs, scene.registry))
            if movement.source in scene.accounts
            or (movement.moves_value and movement.recipient in parties)
        ]
        if len(movements) > _MOST_MOVEMENTS:
            return Simulation(backend.method, f"it logs over {_MOST_MOVEMENTS} movements")
        return Simulation(
            backend.method,
            None,
            tuple(await self._real_grants(movements, run, scene, decoded)),
            tuple(c for o in run.outcomes for c in o.delegatecalls if c.sender in scene.accounts),
            tuple(change for change in takeovers_in_logs(logs) if change[0] in scene.accounts),
        )

    async def _real_grants(
        self, movements: Sequence[Movement], run: Run, scene: Scene, decoded: Decoded
    ) -> list[Movement]:
        earlier = movements_in_logs(run.earlier_logs, scene.registry)
        before = {key: m.amount or 0 for m in earlier if (key := allowance_key(m))}
        stated = {(allowance_key(m), m.amount) for m, _ in decoded.movements}
        first_logged = {key: m for m in reversed(movements) if (key := allowance_key(m))}
        in_doubt = [
            key
            for key, movement in first_logged.items()
            if movement.amount and key not in before and (key, movement.amount) not in stated
        ]
        before |= await read_allowances(self._node, in_doubt, scene.block_tag)
        return without_spending_reports(movements, before)

    async def _probe(self) -> Backend | None:
        nothing = {"from": to_hex(ZERO_ADDRESS), "to": to_hex(ZERO_ADDRESS), "gas": hex(100_000)}
        candidates: tuple[Backend, ...] = (self._tracer, SimulateV1(self._node))
        replies = await self._node.batch(
            [
                (candidates[0].method, (nothing, "latest", CALL_TRACER)),
                (candidates[1].method, ({"blockStateCalls": [{"calls": [nothing]}]}, "latest")),
            ]
        )
        for backend, reply in zip(candidates, replies, strict=True):
            if not isinstance(reply, NodeError):
                return backend
            if reply.is_busy:
                # A rate limit must not be taken for a missing method: that would switch this off.
                answer(reply)
        return None


def _failure(run: Run, scene: Scene, steps: int) -> str | None:
    for index, outcome in enumerate(run.outcomes):
        error = outcome.error
        if not error and scene.accounts.intersection(inner_failures_in_logs(outcome.logs)):
            error = "the account's inner call fails"
        if error:
            which = f" in call {index}" if steps > 1 else ""
            queue = f", after the {len(scene.ahead)} queued ahead of it" if scene.ahead else ""
            return f"{error}{which}{queue}"
    return None
