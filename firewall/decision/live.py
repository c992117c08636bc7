"""The world as the node shows it now."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from decoders.model import Call
from decoders.primitives import Address, parse_bytes, to_hex
from decoders.registry import Registry
from decoders.trace import revert_reason
from decoders.transaction import Transaction
from firewall.anchors.redeeming import anchored_carrier
from firewall.breaker import require_untripped
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision import fees, nonces
from firewall.decision.accounts import account_type, build_carrier
from firewall.decision.decoding import read_operation
from firewall.decision.envelope_claims import declared_movements
from firewall.decision.fees import QUOTE_QUESTIONS, Quote, read_quote
from firewall.decision.nonces import Counts, Slot
from firewall.decision.replay import already, require_no_replay
from firewall.decision.request import Request, differing_content
from firewall.decision.world import Observation
from firewall.node.client import RpcCall
from firewall.node.errors import NodeError, NodeUnavailable, counter, quantity, record
from firewall.offload import compute
from firewall.simulation.model import Backend, Scene, Step, refused_step, step_of, unpriced
from firewall.store import bindings, payees
from firewall.store.bindings import Binding
from firewall.store.database import Db, Store
from firewall.store.intents import Intent
from rules.facts import TokenInfo
from rules.gather import Decoded, Simulation

_MOST_SIMULATED_TOKENS = 32
_NO_QUOTE = Quote(0, 0, 0)


@dataclass(frozen=True, slots=True)
class Prior:
    """The intent that a request has already, with what was observed for it."""

    intent: Intent
    observation: Observation | None


@dataclass(frozen=True, slots=True)
class Placement:
    """Where the transactions were simulated. It must still hold when they are recorded."""

    sizes: tuple[int, ...]
    counts: Counts
    slot: Slot


@dataclass(frozen=True, slots=True)
class _Survey:
    counts: Counts
    block: dict[str, Any]
    quote: Quote
    code: Any
    estimates: list[Any]
    tokens: dict[Address, TokenInfo]


class LiveWorld:
    """For one decision. A warm single call takes two round trips: a survey, then a simulation."""

    def __init__(self, chain: Chain, store: Store, prior: Prior | None) -> None:
        self._chain = chain
        self._store = store
        self._prior = prior
        self.placement: Placement | None = None

    async def carrier(self, request: Request, calls: tuple[Call, ...], registry: Registry) -> Call:
        anchored = await self._store.look(lambda db: anchored_carrier(db, request, calls, now()))
        return anchored or await build_carrier(self._chain.node, request, calls, registry)

    async def observe(
        self, request: Request, calls: tuple[Call, ...], decoded: Decoded, registry: Registry
    ) -> Observation:
        prior = self._prior.intent if self._prior else None
        require_no_replay(prior, request)
        survey = await self._survey(request, calls, decoded)

        def read(db: Db) -> tuple[tuple[Binding, ...], tuple[Address, ...]]:
            require_untripped(db, request.agent, request.kind)
            recipients = [movement.recipient for movement, _ in decoded.movements]
            recipients += (declared.to for declared in declared_movements(request.envelope))
            queued = bindings.queued(db, request.chain_id, request.signer, survey.counts.mined)
            return queued, payees.near(db, request.agent, recipients)

        queued, familiar = await self._store.look(read)
        transactions: tuple[Transaction, ...] = ()
        try:
            if calls:
                sizes = tuple(nonces.spans(request, len(calls)))
                slot = nonces.find_slot(request, sizes, survey.counts, queued, prior)
                self.placement = Placement(sizes, survey.counts, slot)
                scene = await self._scene(request, survey, slot, decoded, registry)
                transactions, simulation = await self._plan(request, calls, survey, scene, decoded)
            else:
                simulation = await self._simulate_operation(request, survey, decoded, registry)
        except NodeUnavailable:
            self._chain.simulator.forget()
            raise
        tokens = survey.tokens | await self._simulated_tokens(simulation, survey)
        kind = account_type(survey.code)
        return Observation(transactions, survey.quote.gas_price, simulation, tokens, kind, familiar)

    async def _survey(self, request: Request, calls: Sequence[Call], decoded: Decoded) -> _Survey:
        named = (
            *(movement.token for movement, _ in decoded.movements),
            *(declared.token for declared in declared_movements(request.envelope)),
        )
        wanted = {token: None for token in named if isinstance(token, Address)}
        cache = self._chain.tokens
        # A grant is compared with the supply, which may have grown since it was cached.
        granted = {movement.token for movement, _ in decoded.movements if movement.is_grant}
        tokens = cache.cached(token for token in wanted if token not in granted)
        missing = [token for token in wanted if token not in tokens]
        signer = to_hex(request.signer)

        def estimates() -> list[RpcCall]:
            drafts = self._fill(
                request, calls, [range(1)] * len(calls), [0] * len(calls), _NO_QUOTE
            )
            return [("eth_estimateGas", (unpriced(step),)) for step in _steps(request, drafts, 0)]

        questions: list[RpcCall] = [
            ("eth_chainId", ()),  # The client checks it.
            ("eth_getTransactionCount", (signer, "latest")),
            ("eth_getTransactionCount", (signer, "pending")),
            *QUOTE_QUESTIONS,
            ("eth_getCode", (to_hex(request.account), "latest")),
            *await compute(request.size, estimates),
            *cache.questions(missing),
        ]
        _, mined, pending, block, price, tip, code, *rest = await self._chain.node.batch(questions)
        counts = Counts(counter(mined), max(counter(mined), counter(pending)))
        tokens |= cache.learn(missing, rest[len(calls) :])
        block = record(block)
        return _Survey(
            counts, block, read_quote(block, price, tip), code, rest[: len(calls)], tokens
        )

    async def _scene(
        self, request: Request, survey: _Survey, slot: Slot, decoded: Decoded, registry: Registry
    ) -> Scene:
        tag, ahead = "latest", slot.ahead
        if ahead or len(slot.nonces) > 1:
            tag = hex(quantity(survey.block.get("number")))
        if any(binding.has_left for binding in ahead):
            # One that is in that block already must not run twice.
            (count,) = await self._chain.node.batch(
                [("eth_getTransactionCount", (to_hex(request.signer), tag))]
            )
            ahead = tuple(binding for binding in ahead if binding.nonces.start >= quantity(count))
        base_fee = survey.quote.base_fee
        steps = tuple(_steps(request, (binding.transaction for binding in ahead), base_fee))
        return Scene(
            tag, str(survey.block.get("hash")), base_fee, steps, decoded.accounts, registry
        )

    async def _plan(
        self,
        request: Request,
        calls: Sequence[Call],
        survey: _Survey,
        scene: Scene,
        decoded: Decoded,
    ) -> tuple[tuple[Transaction, ...], Simulation | None]:
        assert self.placement is not None
        slots = self.placement.slot.nonces
        failures = [refused_step(estimate) for estimate in survey.estimates]
        gas = [
            fees.UNKNOWN_GAS if failure else fees.from_estimate(quantity(estimate))
            for estimate, failure in zip(survey.estimates, failures, strict=True)
        ]

        def plan(gas: Sequence[int]) -> tuple[tuple[Transaction, ...], list[Step]]:
            filled = self._fill(request, calls, slots, gas, survey.quote)
            return filled, _steps(request, filled, scene.base_fee)

        transactions, steps = await compute(request.size, plan, gas)
        if self._prior and self._prior.intent.has_left:
            return transactions, self._simulation_before_sending(transactions)
        if failures[0] and not scene.ahead:
            return transactions, Simulation("eth_estimateGas", _explained(survey.estimates[0]))
        backend = await self._chain.simulator.backend()
        if backend is None:
            return transactions, None
        if (scene.ahead or len(calls) > 1) and any(call.data for call in calls):
            gas = await _gas_in_sequence(backend, scene, steps, gas, [not f for f in failures])
            transactions, steps = await compute(request.size, plan, gas)
        return transactions, await self._chain.simulator.simulate(backend, scene, steps, decoded)

    def _fill(
        self,
        request: Request,
        calls: Sequence[Call],
        slots: Sequence[range],
        gas: Sequence[int],
        quote: Quote,
    ) -> tuple[Transaction, ...]:
        before = self._prior.observation if self._prior else None
        earlier = dict(enumerate(before.transactions)) if before else {}
        filled = []
        for index, call in enumerate(calls):
            wish = request.wishes[index] if request.wishes else {}
            same = earlier.get(index)
            if same and (same.to, same.value, same.data) != (call.to, call.value, call.data):
                same = None
            nonce = slots[index].start
            filled.append(fees.fill(call, wish, request.chain_id, nonce, gas[index], quote, same))
        return tuple(filled)

    def _simulation_before_sending(self, transactions: Sequence[Transaction]) -> Simulation | None:
        """Once part of an intent has left, only its price may change."""
        assert self._prior is not None and self._prior.observation is not None
        before = self._prior.observation
        if len(before.transactions) != len(transactions) or any(
            map(differing_content, before.transactions, transactions)
        ):
            raise already(self._prior.intent, "sent, in another form,")
        return before.simulation

    async def _simulate_operation(
        self, request: Request, survey: _Survey, decoded: Decoded, registry: Registry
    ) -> Simulation | None:
        operation = read_operation(request, registry)
        step = operation.execution_step(decoded, survey.quote.base_fee) if operation else None
        backend = await self._chain.simulator.backend() if step else None
        if step is None or backend is None:
            return None
        scene = Scene("latest", "", survey.quote.base_fee, (), decoded.accounts, registry)
        # The EntryPoint stands in for the bundler, so it must be able to pay for the gas.
        scene = replace(scene, overrides={step["from"].lower(): {"balance": hex(2**128)}})
        return await self._chain.simulator.simulate(backend, scene, [step], decoded)

    async def _simulated_tokens(
        self, simulation: Simulation | None, survey: _Survey
    ) -> dict[Address, TokenInfo]:
        moved = sorted(simulation.movements if simulation else (), key=lambda m: not m.is_grant)
        named = {m.token: None for m in moved if isinstance(m.token, Address)}
        wanted = [token for token in named if token not in survey.tokens][:_MOST_SIMULATED_TOKENS]
        cache = self._chain.tokens
        tokens = cache.cached(wanted)
        missing = [token for token in wanted if token not in tokens]
        return tokens | cache.learn(missing, await self._chain.node.batch(cache.questions(missing)))


def _steps(
    request: Request, transactions: Iterable[Transaction], base_fee: int | None
) -> list[Step]:
    return [step_of(transaction, request.signer, base_fee) for transaction in transactions]


def _explained(failure: NodeError) -> str:
    """Nodes spell out a revert's string, but not a custom error."""
    try:
        data = parse_bytes(failure.error.get("data"))
    except ValueError:
        return str(failure)
    reason = revert_reason(data)
    return f"{failure} ({reason})" if data and reason not in str(failure) else str(failure)


async def _gas_in_sequence(
    backend: Backend, scene: Scene, steps: Sequence[Step], gas: Sequence[int], known: Sequence[bool]
) -> list[int]:
    """An estimate sees none of the earlier calls, so it may fail or be too low."""
    run = await backend.run(scene, [unpriced(step) for step in steps])
    needed = list(gas)
    for index, outcome in enumerate(run.outcomes):
        if not outcome.error:
            needed[index] = max(fees.from_gas_used(outcome.gas_used), gas[index] * known[index])
    return needed
