"""An envelope's declared movements, compared with the decoded and the simulated ones."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace

from decoders.model import Movement, Token
from decoders.primitives import ZERO_ADDRESS, Address

Describe = Callable[[Movement], str]
Holding = tuple[Address, Token | None, int | None]
"""An account, a token and, for an NFT, its id."""

_UNBOUNDED = 2**128
_ROUNDING = 2
"""Base units by which tokens that count in shares, such as stETH, may log more than was asked."""
_SMALLEST_ROUNDED = 10**6


@dataclass(frozen=True, slots=True)
class Claims:
    movements: tuple[Movement, ...]
    """As declared; `unlimited` is the envelope's `isUnlimited`."""
    min_output: int | None = None


@dataclass(frozen=True, slots=True)
class Actual:
    accounts: frozenset[Address]
    outflows: tuple[Movement, ...]
    inflows: tuple[Movement, ...]
    is_complete: bool
    """Whether the decoders understood every call."""
    venues: frozenset[Address]
    """Contracts that are called for more than a plain transfer, and may stand for their pools."""
    simulated: tuple[Movement, ...] | None
    """None without a simulation that succeeded."""
    debts: frozenset[Address] = frozenset()
    """Tokens that count what the account owes."""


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


@dataclass(slots=True)
class _Declared:
    claim: Movement
    left: int
    is_used: bool = False
    is_ceiling: bool = False


class _Budget:
    """What the envelope lets leave. Each actual movement draws on it once."""

    def __init__(self, claims: Iterable[Movement], *, rounding: int = 0) -> None:
        self.entries = [_Declared(claim, claim.amount or 0) for claim in claims]
        self._by_token: dict[Token | None, list[_Declared]] = defaultdict(list)
        for entry in self.entries:
            if entry.claim.standard == "erc20" and entry.left >= _SMALLEST_ROUNDED:
                entry.left += rounding
            self._by_token[entry.claim.token].append(entry)

    def of_asset(self, movement: Movement) -> list[_Declared]:
        entries = self.entries if movement.token is None else self._by_token[movement.token]
        return [entry for entry in entries if _same_asset(entry.claim, movement)]

    def draw(self, movement: Movement, accepts: Callable[[Movement], bool]) -> bool:
        entries = [entry for entry in self.of_asset(movement) if accepts(entry.claim)]
        entries.sort(key=lambda entry: entry.claim.recipient != movement.recipient)
        is_ceiling = movement.moves_value and (movement.via or movement.bound != "exact")
        needed = movement.amount or 0
        for entry in entries:
            if needed and not entry.left:
                continue
            taken = min(needed, entry.left)
            entry.left -= taken
            needed -= taken
            entry.is_used = True
            entry.is_ceiling |= bool(is_ceiling) or movement.amount is None
            if not needed:
                return True
        return False


def compare(claims: Claims, actual: Actual, slippage_bps: int, describe: Describe) -> Comparison:
    result = Comparison()
    outgoing = _outgoing(claims, actual)
    decoded, simulated = _Budget(outgoing), _Budget(outgoing, rounding=_ROUNDING)

    for movement in _undeclared_in_calldata(decoded, claims, actual):
        declared = decoded.of_asset(movement)
        instead = f" (declared: {describe(declared[0].claim)})" if declared else ""
        result.mismatches.append(f"not declared: {describe(movement)}{instead}")
    if not result.mismatches:
        for movement in _undeclared_in_simulation(simulated, actual):
            result.mismatches.append(f"not declared, yet simulation shows: {describe(movement)}")
    if not result.mismatches:
        for entry, in_simulation in zip(decoded.entries, simulated.entries, strict=True):
            if _is_overstated(entry, in_simulation, claims, actual):
                result.mismatches.append(f"declared, but not what happens: {describe(entry.claim)}")
    for movement in _diverted(actual):
        result.mismatches.append(f"simulation sends this elsewhere: {describe(movement)}")
    _check_receipts(claims, actual, slippage_bps, describe, result)
    return result


def beyond_calldata(actual: Actual) -> list[Movement]:
    """The simulated outflows and grants that the decoded ones of known size do not cover."""
    named = (m for m in actual.outflows if m.token is not None and m.kind != "revoke")
    sized = _Budget(named, rounding=_ROUNDING)
    return [
        movement
        for movement in _simulated_outflows(actual)
        if not sized.draw(movement, _from_same_account(movement))
    ]


def departures(
    expected: Expectation, logged: Sequence[Movement], describe: Describe, *, is_final: bool
) -> list[str]:
    """How the logs of the mined calls break what was declared. Logs do not show native value."""
    claims, actual = expected.claims, replace(expected.actual, simulated=tuple(logged))
    budget = _Budget(_outgoing(claims, actual), rounding=_ROUNDING)
    found = [f"not declared: {describe(m)}" for m in _undeclared_in_simulation(budget, actual)]
    if is_final:
        found += (f"sent elsewhere: {describe(m)}" for m in _diverted(actual))
        arrived = received(logged)
        for claim, needed in _needed_receipts(claims, actual, expected.slippage_bps):
            if claim.standard != "native" and (got := arrived[holding(claim)]) < needed:
                found.append(f"declared {describe(claim)}, but {got} base units arrived")
    return found


def received(movements: Iterable[Movement]) -> Counter[Holding]:
    totals: Counter[Holding] = Counter()
    for movement in movements:
        if movement.moves_value and movement.source != movement.recipient:
            totals[holding(movement)] += movement.amount or 0
    return totals


def holding(movement: Movement) -> Holding:
    return movement.recipient, movement.token, movement.token_id


def _same_asset(claim: Movement, movement: Movement) -> bool:
    if claim.is_grant != movement.is_grant:
        return False
    if movement.token is None:
        return claim.standard == "erc20"
    if movement.unlimited and movement.standard != "erc20":
        return claim.standard in ("erc721", "erc1155") and not claim.token_id
    if movement.unlimited:
        return claim.unlimited or (claim.amount or 0) >= _UNBOUNDED
    return claim.standard == movement.standard and claim.token_id == movement.token_id


def _outgoing(claims: Claims, actual: Actual) -> list[Movement]:
    return [c for c in claims.movements if c.kind != "revoke" and not _is_receipt(c, actual)]


def _is_receipt(claim: Movement, actual: Actual) -> bool:
    comes_in = claim.recipient in actual.accounts and claim.source not in actual.accounts
    return claim.moves_value and comes_in


def _is_nothing(movement: Movement) -> bool:
    """Moves no value and grants nothing, so there is no need to declare it."""
    is_empty = movement.amount == 0 and movement.bound != "min"
    return movement.kind == "revoke" or is_empty


def _from_same_account(movement: Movement) -> Callable[[Movement], bool]:
    return lambda other: (
        other.source == movement.source
        and (movement.moves_value or other.recipient == movement.recipient)
    )


def _undeclared_in_calldata(budget: _Budget, claims: Claims, actual: Actual) -> Iterator[Movement]:
    tokens_declared_in = {c.token for c in claims.movements if _is_receipt(c, actual)}
    paid = {(m.source, m.token, m.recipient) for m in actual.simulated or ()}

    def covers(movement: Movement) -> Callable[[Movement], bool]:
        def accepts(claim: Movement) -> bool:
            if movement.source not in actual.accounts:
                # Output routed to someone else may be declared from the router only as a
                # side payment. Otherwise it would read as the account's own receipt.
                is_side_payment = movement.via is None or claim.token in tokens_declared_in
                from_right_place = claim.source in actual.accounts or (
                    claim.source == movement.source and is_side_payment
                )
                return from_right_place and claim.recipient == movement.recipient
            if claim.source != movement.source:
                return False
            if claim.recipient == movement.recipient:
                return True
            if movement.is_grant or (movement.via is None and movement.recipient != ZERO_ADDRESS):
                return False
            if movement.kind == "burn" and claim.recipient in (ZERO_ADDRESS, movement.token):
                return True
            is_pool = (claim.source, claim.token, claim.recipient) in paid
            stands_for_venue = movement.recipient in (movement.via, ZERO_ADDRESS)
            return stands_for_venue and (claim.recipient == movement.via or is_pool)

        return accepts

    # Plain movements go first, so that a ceiling cannot use up a claim that is theirs.
    for movement in sorted(actual.outflows, key=lambda m: m.via is not None):
        if not budget.draw(movement, covers(movement)) and not _is_nothing(movement):
            yield movement


def _simulated_outflows(actual: Actual) -> Iterator[Movement]:
    for movement in actual.simulated or ():
        leaves = movement.source in actual.accounts and movement.source != movement.recipient
        repays = movement.kind == "burn" and movement.token in actual.debts
        if leaves and not repays and not _is_nothing(movement):
            yield movement


def _undeclared_in_simulation(budget: _Budget, actual: Actual) -> Iterator[Movement]:
    # Where the calldata already settled who is paid, the hops and token fees on the way may vary.
    settled = {(m.source, m.token) for m in actual.outflows if m.moves_value}

    def covers(movement: Movement) -> Callable[[Movement], bool]:
        def accepts(claim: Movement) -> bool:
            if claim.source != movement.source:
                return False
            if claim.recipient == movement.recipient:
                return True
            is_settled = (movement.source, movement.token) in settled
            return movement.moves_value and (is_settled or claim.recipient in actual.venues)

        return accepts

    for movement in _simulated_outflows(actual):
        if not budget.draw(movement, covers(movement)):
            yield movement


def _is_overstated(
    entry: _Declared, in_simulation: _Declared, claims: Claims, actual: Actual
) -> bool:
    claim = entry.claim
    if entry.is_used:
        is_ceiling = entry.is_ceiling or (claim.moves_value and claim.recipient in actual.venues)
        is_drawn_elsewhere = not actual.is_complete and in_simulation.left <= _ROUNDING
        return entry.left > 0 and not is_ceiling and not is_drawn_elsewhere
    if in_simulation.is_used or not claim.amount:
        return False
    if claim.source not in actual.accounts:
        is_hop = any(other.source == claim.recipient for other in claims.movements)
        is_fee = any(_is_receipt(other, actual) for other in claims.movements)
        return not is_hop and not is_fee
    if claim.source == claim.recipient:
        return False
    return actual.is_complete or actual.simulated is not None


def _diverted(actual: Actual) -> Iterator[Movement]:
    """Plain token transfers of which the recipient gets less than half, while the tokens leave."""
    arrived = received(actual.simulated or ())
    left = {(m.source, m.token) for m in _simulated_outflows(actual) if m.moves_value}
    for movement in actual.outflows:
        is_plain = movement.kind == "transfer" and not movement.via and movement.bound == "exact"
        if is_plain and movement.standard != "native" and (movement.source, movement.token) in left:
            is_short = 2 * arrived[holding(movement)] < (movement.amount or 0)
            if is_short and movement.source != movement.recipient:
                yield movement


def _needed_receipts(
    claims: Claims, actual: Actual, slippage_bps: int
) -> Iterator[tuple[Movement, int]]:
    """A claim for each asset that is declared to come in, and the least that must."""
    incoming = [c for c in claims.movements if c.moves_value and c.recipient in actual.accounts]
    examples = {holding(claim): claim for claim in incoming}
    declared = received(incoming)
    outputs = [key for key in declared if key in _swapped(actual)] or list(declared)
    for key, amount in declared.items():
        if claims.min_output is not None and outputs == [key]:
            yield examples[key], claims.min_output
        else:
            yield examples[key], -(-amount * (10_000 - slippage_bps) // 10_000)


def _swapped(actual: Actual) -> set[Holding]:
    return {holding(movement) for movement in actual.inflows if movement.bound == "min"}


def _check_receipts(
    claims: Claims, actual: Actual, slippage_bps: int, describe: Describe, result: Comparison
) -> None:
    guaranteed = received(m for m in (*actual.inflows, *actual.outflows) if m.bound != "max")
    simulated, swapped = received(actual.simulated or ()), _swapped(actual)
    for claim, needed in _needed_receipts(claims, actual, slippage_bps):
        key, what = holding(claim), describe(claim)
        may_grow = not actual.is_complete or any(
            m.recipient == claim.recipient
            and (m.token is None or (m.token == claim.token and m.amount is None))
            for m in actual.inflows
        )
        shortage = f"base units where {needed} are needed"
        # Simulation shows today's price. Only the calldata's minimum binds a swap.
        if guaranteed[key] < needed and (key in swapped or actual.simulated is None):
            if key not in swapped and may_grow:
                result.unverified.append(f"the calldata does not fix this receipt: {what}")
            else:
                cause = f"the calldata guarantees {guaranteed[key]} {shortage}"
                result.mismatches.append(f"declared {what}, but {cause}")
        elif actual.simulated is not None and simulated[key] < needed:
            cause = f"simulation shows {simulated[key]} {shortage}"
            result.mismatches.append(f"declared {what}, but {cause}")
