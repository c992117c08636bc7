"""An envelope's declared movements, compared with the decoded and the simulated ones."""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from decoders.model import NATIVE, Movement, Token
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.protocols.weth import WETH
from rules.budget import (
    Budget,
    Holding,
    Labels,
    by_recipient,
    holding,
    is_nothing,
    parties,
    received,
)

Describe = Callable[[Movement], str]

_WHOLE = 10_000
"""In basis points."""
_LARGEST_FEE_BPS = 1_000
_WRAPPED = frozenset(address for found in WETH.deployments.values() for address in found)


@dataclass(frozen=True, slots=True)
class Claims:
    movements: tuple[Movement, ...]
    """As declared; `unlimited` is the envelope's `isUnlimited`. A `max` one promises no receipt."""
    min_output: int | None = None


@dataclass(frozen=True, slots=True)
class Actual:
    accounts: frozenset[Address]
    outflows: tuple[Movement, ...]
    inflows: tuple[Movement, ...]
    is_complete: bool
    """Whether the decoders understood every call."""
    venues: frozenset[Address]
    """Contracts whose calls are not understood. Each may stand for whoever it pays."""
    simulated: tuple[Movement, ...] | None
    """None without a simulation that succeeded."""
    debts: frozenset[Address] = frozenset()
    """Tokens that count what the account owes."""
    extra: tuple[Movement, ...] = ()
    """What is spent in the simulation beyond `outflows`."""

    @property
    def spent(self) -> list[Movement]:
        """The accounts' outflows and grants in the simulation."""
        return [
            m
            for m in self.simulated or ()
            if m.source in self.accounts
            and m.source != m.recipient
            and not (m.kind == "burn" and m.token in self.debts)
            and not is_nothing(m)
        ]


@dataclass(frozen=True, slots=True)
class Expectation:
    """What a receipt may show, kept from the decision until the transaction is mined."""

    claims: Claims
    actual: Actual
    slippage_bps: int
    changes_control: bool


@dataclass(slots=True)
class Comparison:
    mismatches: list[str] = field(default_factory=list)
    unverified: list[str] = field(default_factory=list)
    """Claims that only a simulation could settle, when there is none."""


def compare(claims: Claims, actual: Actual, slippage_bps: int, describe: Describe) -> Comparison:
    result = Comparison()
    fees = _fees(claims, actual)
    budget = _budget(claims, actual, fees)
    for movement in _undeclared_in_calldata(budget, actual):
        declared = budget.nearest(movement)
        instead = f" (declared: {describe(declared)})" if declared else ""
        result.mismatches.append(f"not declared: {describe(movement)}{instead}")
    if not result.mismatches:
        for movement in _undeclared_in_simulation(budget, actual):
            result.mismatches.append(f"not declared, yet simulation shows: {describe(movement)}")
    if not result.mismatches:
        for claim in (*_overstated(budget, claims, actual, fees), *_unrevoked(claims, actual)):
            result.mismatches.append(f"declared, but not what happens: {describe(claim)}")
        result.mismatches += _misstated_outputs(claims, actual, fees, slippage_bps, describe)
    _check_receipts(claims, actual, slippage_bps, describe, result)
    return result


def departures(
    expected: Expectation, logged: Sequence[Movement], describe: Describe, *, is_final: bool
) -> list[str]:
    """How the logs of the mined calls break what was declared.

    Logs show neither native value nor which call made a payment, so this goes by totals.
    """
    claims, actual = expected.claims, replace(expected.actual, simulated=tuple(logged))
    settled = {(m.source, m.token) for m in actual.outflows if m.moves_value}
    stand_ins = actual.venues | {m.via for m in actual.outflows if m.token is None}

    def labels(claim: Movement) -> Labels:
        own = [parties(claim), ("to anyone", claim.source)]
        return [*own, ("to a stand-in", claim.source)] if claim.recipient in stand_ins else own

    def covered_by(movement: Movement) -> Labels:
        if not movement.moves_value:
            return [parties(movement)]
        is_settled = (movement.source, movement.token) in settled
        return [
            parties(movement),
            ("to anyone" if is_settled else "to a stand-in", movement.source),
        ]

    budget = Budget(_outgoing(claims, actual), labels)
    undeclared = (m for m in actual.spent if budget.draw(m, covered_by(m), logged=True))
    found = [f"not declared: {describe(movement)}" for movement in undeclared]
    if is_final:
        found += (f"sent elsewhere: {describe(m)}" for m in undelivered(actual))
        arrived = received(logged)
        for claim, needed in _needed_receipts(claims, actual, expected.slippage_bps):
            if claim.standard != "native" and (got := arrived[holding(claim)]) < needed:
                found.append(f"declared {describe(claim)}, but {got} base units arrived")
    return found


def undelivered(actual: Actual, must_show: Iterable[Movement] = ()) -> Iterator[Movement]:
    """Plain transfers of which the recipient gets less than half in the simulation.

    Unless one is in `must_show`, it counts only if its token leaves all the same.
    """
    arrived, shown = received(actual.simulated or ()), set(must_show)
    left = {(m.source, m.token) for m in actual.spent if m.moves_value and m.token != NATIVE}
    for movement in actual.outflows:
        is_plain = movement.kind == "transfer" and not movement.via and movement.bound == "exact"
        is_visible = movement in shown or (movement.source, movement.token) in left
        is_short = 2 * arrived[holding(movement)] < (movement.amount or 0)
        if is_plain and is_visible and is_short and movement.source != movement.recipient:
            yield movement


def from_other_calls(actual: Actual) -> Counter[Holding]:
    """Simulated receipts from calls whose calldata does not size them, such as a reward."""
    sized = {(holding(m), m.via) for m in actual.inflows if m.amount is not None}
    return received(
        m
        for m in actual.simulated or ()
        if m.via and sized.isdisjoint([(holding(m), m.via), (holding(m), None)])
    )


def _outgoing(claims: Claims, actual: Actual) -> list[Movement]:
    return [c for c in claims.movements if c.kind != "revoke" and not _is_receipt(c, actual)]


def _is_receipt(claim: Movement, actual: Actual) -> bool:
    comes_in = claim.recipient in actual.accounts and claim.source not in actual.accounts
    return claim.moves_value and comes_in


def _totals(movements: Iterable[Movement]) -> Counter[Token | None]:
    """By token, with the wrapped native token counted as the native one."""
    totals: Counter[Token | None] = Counter()
    for movement in movements:
        if movement.moves_value:
            totals[_asset(movement)] += movement.amount or 0
    return totals


def _asset(movement: Movement) -> Token | None:
    return NATIVE if movement.token in _WRAPPED else movement.token


def _paid(actual: Actual) -> Counter[Token | None]:
    fixed = (m for m in actual.outflows if m.source in actual.accounts and m.bound == "exact")
    return _totals((*fixed, *actual.extra)) | _totals(actual.spent)


def _fees(claims: Claims, actual: Actual) -> set[Movement]:
    """The claims of payments to others that are small beside what the account pays or gets."""
    traded = _paid(actual) | _totals(c for c in claims.movements if _is_receipt(c, actual))
    routed = {holding(m) for m in actual.outflows if m.via and m.source not in actual.accounts}
    sources = {claim.source for claim in claims.movements}
    aside = [
        claim
        for claim in _outgoing(claims, actual)
        if holding(claim) in routed
        or (claim.source not in actual.accounts and claim.recipient not in sources)
    ]
    totals = _totals(aside)
    return {c for c in aside if totals[_asset(c)] * _WHOLE <= traded[_asset(c)] * _LARGEST_FEE_BPS}


def _budget(claims: Claims, actual: Actual, fees: set[Movement]) -> Budget:
    plainly_paid = {holding(m) for m in actual.outflows if m.moves_value and not m.via}
    paid_during: dict[Hashable, set[Address | None]] = defaultdict(set)
    for m in actual.spent:
        if m.moves_value and (m.via or holding(m) not in plainly_paid):
            paid_during[parties(m), m.token].add(m.via)

    def labels(claim: Movement) -> Labels:
        found = [parties(claim)]
        if claim.source in actual.accounts:
            found.append(("from the account", claim.recipient))
        if claim in fees:
            found.append(("a fee", claim.recipient))
        if claim.recipient in actual.venues:
            found += (("to a venue", claim.source, via) for via in (claim.recipient, None))
        calls = paid_during.get((parties(claim), claim.token), ())
        return [*found, *(("to a pool", claim.source, via) for via in calls)]

    return Budget(_outgoing(claims, actual), labels)


def _undeclared_in_calldata(budget: Budget, actual: Actual) -> Iterator[Movement]:
    def covered_by(movement: Movement) -> Labels:
        source, recipient, via = movement.source, movement.recipient, movement.via
        if source not in actual.accounts:
            # Output routed to someone else is the account's payment. Declared from the router, it
            # would read as a receipt, so only a fee may be.
            aside = ("a fee", recipient) if via else parties(movement)
            return [aside, ("from the account", recipient)]
        if movement.kind == "burn":
            return [parties(movement), (source, movement.token)]
        if movement.is_grant or recipient != via:
            return [parties(movement)]
        burnt = [(source, ZERO_ADDRESS)] if movement.token in (None, via) else []
        return [parties(movement), *burnt, ("to a pool", source, via), ("to a pool", source, None)]

    # Plain movements go first, so that a ceiling cannot use up a claim that is theirs.
    outflows = (m for m in actual.outflows if m.kind != "revoke")
    for movement in sorted(outflows, key=lambda m: (m.is_gas, m.via is not None)):
        is_optional = is_nothing(movement) or movement.is_gas
        if budget.draw(movement, covered_by(movement), logged=False) and not is_optional:
            yield movement


def _undeclared_in_simulation(budget: Budget, actual: Actual) -> Iterator[Movement]:
    for movement in actual.extra:
        venue = [("to a venue", movement.source, movement.via)] if movement.moves_value else []
        if budget.draw(movement, [parties(movement), *venue], logged=True):
            yield movement


def _overstated(
    budget: Budget, claims: Claims, actual: Actual, fees: set[Movement]
) -> Iterator[Movement]:
    decoded = {holding(m) for m in actual.outflows}
    hops = {(m.source, holding(m)) for m in actual.spent if holding(m) not in decoded}
    given = {(m.source, holding(m), m.amount) for m in actual.inflows}
    on_the_way, paid = _on_the_way(claims, actual), _paid(actual)
    for entry in budget.entries:
        claim = entry.movement
        if entry.is_used:
            is_ceiling = entry.is_ceiling or (
                claim.moves_value and claim.recipient in actual.venues
            )
            is_true = is_ceiling or not entry.left
        elif not claim.amount or claim.source == claim.recipient:
            is_true = True
        elif claim.source in actual.accounts:
            cannot_tell = not actual.is_complete and actual.simulated is None
            is_true = cannot_tell or (claim.source, holding(claim)) in hops
        else:
            # Between third parties: anything but output that ends with someone else.
            passes_on = claim.recipient in on_the_way or claim.amount <= paid[_asset(claim)]
            is_given = (claim.source, holding(claim), claim.amount) in given
            is_true = passes_on or is_given or claim in fees
        if not is_true:
            yield claim


def _on_the_way(claims: Claims, actual: Actual) -> set[Address]:
    """The addresses from which declared movements lead to the account, and those that unwrap."""
    payers: dict[Address, set[Address]] = defaultdict(set)
    for claim in claims.movements:
        if claim.amount:
            payers[claim.recipient].add(claim.source)
    found, pending = set(actual.accounts), list(actual.accounts)
    while pending:
        reached = payers[pending.pop()] - found
        found |= reached
        pending += reached
    return found | _WRAPPED | {ZERO_ADDRESS}


def _unrevoked(claims: Claims, actual: Actual) -> Iterator[Movement]:
    if not actual.is_complete:
        return
    happened = (*actual.outflows, *actual.inflows, *(actual.simulated or ()))
    revoked = {(m.source, m.token, m.recipient) for m in happened if m.kind == "revoke"}
    for claim in claims.movements:
        # An NFT's approval is cleared by naming nobody, so the calldata has no spender.
        spenders = (claim.recipient, ZERO_ADDRESS if claim.standard == "erc721" else None)
        if claim.kind == "revoke" and all(
            (claim.source, claim.token, spender) not in revoked for spender in spenders
        ):
            yield claim


def _misstated_outputs(
    claims: Claims, actual: Actual, fees: set[Movement], slippage_bps: int, describe: Describe
) -> Iterator[str]:
    """Output routed to someone else, whose size the calldata leaves open."""
    routed = [
        m
        for m in actual.outflows
        if m.via and m.source not in actual.accounts and (m.amount is None or m.bound == "min")
    ]
    declared = received(claims.movements)
    excess = by_recipient(
        {
            key: amount
            for key, amount in received(actual.simulated or ()).items()
            if amount * _WHOLE > declared[key] * (_WHOLE + slippage_bps)
        }
    )
    guaranteed = received(m for m in actual.outflows if m.bound != "max")
    fee_holdings = set(map(holding, fees))
    for movement in routed:
        for token, amount in excess.pop((movement.recipient, movement.token), ()):
            shown = describe(replace(movement, token=token, amount=amount, bound="exact"))
            yield f"more than declared in simulation: {shown}"
        key = holding(movement)
        if movement.bound == "min" and key not in fee_holdings:
            needed = _least(declared[key], claims.min_output, slippage_bps)
            if guaranteed[key] < needed:
                yield f"{needed} base units are needed, but the calldata has {describe(movement)}"


def _least(declared: int, min_output: int | None, slippage_bps: int) -> int:
    """However low the stated minimum, under half of the declared amount is not that amount."""
    if min_output is not None:
        return max(min_output, declared // 2)
    return -(-declared * (_WHOLE - slippage_bps) // _WHOLE)


def _needed_receipts(
    claims: Claims, actual: Actual, slippage_bps: int
) -> Iterator[tuple[Movement, int]]:
    """A claim for each asset that is declared to come in, and the least that must."""
    # One account's refund to another is declared as the most that it can be.
    ceilings = {(m.source, holding(m)) for m in actual.outflows if m.bound == "max"}
    incoming = [
        c
        for c in claims.movements
        if c.moves_value and c.recipient in actual.accounts and c.bound != "max"
        if (c.source, holding(c)) not in ceilings
    ]
    examples = {holding(c): c for c in incoming if c.source != c.recipient}
    declared, swapped = received(incoming), _swapped(actual)
    outputs = [key for key in examples if key in swapped] or list(examples)
    for key, claim in examples.items():
        min_output = claims.min_output if outputs == [key] else None
        # How low a swap's minimum may be is for the rules, which see its shortfall.
        if min_output is not None and key in swapped:
            yield claim, min_output
        else:
            yield claim, _least(declared[key], min_output, slippage_bps)


def _swapped(actual: Actual) -> set[Holding]:
    return {holding(movement) for movement in actual.inflows if movement.bound == "min"}


def _check_receipts(
    claims: Claims, actual: Actual, slippage_bps: int, describe: Describe, result: Comparison
) -> None:
    guaranteed = received(m for m in (*actual.inflows, *actual.outflows) if m.bound != "max")
    assured = guaranteed | (
        received(m for m in actual.inflows if m.bound != "max") + from_other_calls(actual)
    )
    simulated, swapped = received(actual.simulated or ()), _swapped(actual)
    unsized = {(m.recipient, m.token) for m in actual.inflows if None in (m.token, m.amount)}
    for claim, needed in _needed_receipts(claims, actual, slippage_bps):
        key, what = holding(claim), describe(claim)
        may_grow = not actual.is_complete or any(
            (claim.recipient, token) in unsized for token in (claim.token, None)
        )
        shortage = f"base units where {needed} are needed"
        # Simulation shows today's price. Only the calldata's minimum binds a swap.
        if assured[key] < needed and (key in swapped or actual.simulated is None):
            if key not in swapped and may_grow:
                result.unverified.append(f"the calldata does not fix this receipt: {what}")
            else:
                cause = f"the calldata guarantees {guaranteed[key]} {shortage}"
                result.mismatches.append(f"declared {what}, but {cause}")
        elif actual.simulated is not None and simulated[key] < needed:
            cause = f"simulation shows {simulated[key]} {shortage}"
            result.mismatches.append(f"declared {what}, but {cause}")
