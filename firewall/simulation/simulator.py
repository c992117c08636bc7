"""Choosing how to simulate, and reading what an account gains and loses from the result."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from decoders.logs import Log, inner_failures_in_logs, movements_in_logs, takeovers_in_logs
from decoders.model import Movement
from decoders.primitives import ZERO_ADDRESS
from decoders.registry import Registry
from firewall.config.schema import SimulationChoice
from firewall.node.client import Node
from firewall.node.errors import NodeError, NodeUnavailable, answer
from firewall.simulation.allowances import allowance_key, read_allowances, without_spending_reports
from firewall.simulation.model import Backend, Run, Scene, Step
from firewall.simulation.simulate_v1 import SimulateV1
from firewall.simulation.tracer import Tracer
from rules.gather import Decoded, Simulation

_SECONDS_BETWEEN_PROBES = 300
_MOST_MOVEMENTS = 4096
_PLAIN_CALL = ("eth_call", ({"to": str(ZERO_ADDRESS)}, "latest"))


class Simulator:
    def __init__(self, node: Node, choice: SimulationChoice = "auto") -> None:
        self._node = node
        self._choice = choice
        self._best_first: tuple[Backend, ...] = (Tracer(node), SimulateV1(node))
        self._backend: Backend | None = None
        self._probed_at: float | None = None

    async def backend(self) -> Backend | None:
        """The best way that the node offers. Raises NodeUnavailable."""
        if self._choice == "off":
            return None
        now = time.monotonic()
        if self._probed_at is None or now - self._probed_at > _SECONDS_BETWEEN_PROBES:
            # One at a time, since a provider may refuse a whole batch for one method in it.
            replies = [(await self._node.batch([each.probe()]))[0] for each in self._best_first]
            best = self._best_of(replies)
            if best is None:
                # However it is worded, an error that a plain call gets too is not about a method.
                answer((await self._node.batch([_PLAIN_CALL]))[0])
            self._backend, self._probed_at = best, now
        return self._backend

    def forget(self) -> None:
        """After a failure: a fallback or a restarted node may offer other methods."""
        self._probed_at = None

    async def simulate(
        self, backend: Backend, scene: Scene, steps: Sequence[Step], decoded: Decoded
    ) -> Simulation:
        run = await backend.run(replace(scene, targets=decoded.targets), steps)
        logs = [log for outcome in run.outcomes for log in outcome.logs]
        if error := _failure(run, scene, len(steps)):
            return Simulation(backend.method, error)
        parties = scene.accounts | {movement.recipient for movement, _ in decoded.movements}
        native = (movement for outcome in run.outcomes for movement in outcome.native)
        movements = [
            movement
            for movement in (*native, *_attributed(logs, scene.registry))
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
        stated = {(allowance_key(m), m.amount) for m, _ in decoded.movements if not m.relative}
        raised = {key for m, _ in decoded.movements if m.relative and (key := allowance_key(m))}
        first_logged = {key: m for m in reversed(movements) if (key := allowance_key(m))}
        in_doubt = [
            key
            for key, movement in first_logged.items()
            if movement.amount and key not in before and (key, movement.amount) not in stated
        ]
        before |= await read_allowances(self._node, in_doubt, scene.block_tag)
        return without_spending_reports(movements, before, raised)

    def _best_of(self, replies: Sequence[object]) -> Backend | None:
        for backend, reply in zip(self._best_first, replies, strict=True):
            if not isinstance(reply, NodeError):
                if backend.shows_logs(reply):
                    return backend
            elif reply.is_busy or (backend is self._backend and _is_fault(reply)):
                # A rate limit or a fault must not be taken for a missing method: that would
                # switch simulation off.
                answer(reply)
        if fault := next(filter(_is_fault, replies), None):
            advice = "if it cannot, set `simulation: off` for this chain"
            raise NodeUnavailable(f"the node does not say if it can simulate ({fault}): {advice}")
        if self._backend is not None:
            # No wording tells a withdrawn method from a spent quota, so only the operator can.
            advice = "to go on without, restart the firewall"
            raise NodeUnavailable(f"the node could simulate before, and now cannot: {advice}")
        if self._choice == "required":
            raise NodeUnavailable("the node cannot simulate, and `simulation` is `required`")
        return None


def _is_fault(reply: object) -> bool:
    """Of a probe's reply: it does not tell whether the node has the method."""
    if not isinstance(reply, NodeError):
        return False
    # The probe lacks funds only on a node that ignores state overrides.
    return not (reply.is_unsupported or reply.is_for_want_of_funds)


def _attributed(logs: Sequence[Log], registry: Registry) -> Iterator[Movement]:
    for within, group in groupby(logs, key=lambda log: log.within):
        for movement in movements_in_logs(group, registry):
            yield replace(movement, via=within) if movement.moves_value else movement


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
