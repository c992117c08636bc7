"""Decoded calls and a simulation, merged into what rules see."""

from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from decoders.model import (
    NATIVE,
    Call,
    DecodedCall,
    DecodedSignature,
    Movement,
    Token,
    overall_status,
    transfer,
)
from decoders.primitives import UINT96_MAX, UINT256_MAX, Address
from rules.budget import Receipts, by_recipient, holding, received
from rules.claims import Actual, Claims, Expectation, compare, from_other_calls, undelivered
from rules.facts import (
    CallFact,
    Direction,
    Evidence,
    Mismatch,
    MismatchKind,
    MovementFact,
    TokenInfo,
)
from rules.reconcile import reconcile, unattributed
from rules.source.values import format_units

_NATIVE_INFO = TokenInfo("ETH", 18)

Tokens = Mapping[Address, TokenInfo]
_Known = tuple[Movement, Direction, Evidence]


@dataclass(frozen=True, slots=True)
class Simulation:
    """What the node says the calls would do."""

    method: str
    error: str | None = None
    movements: tuple[Movement, ...] = ()
    delegatecalls: tuple[Call, ...] = ()
    takeovers: tuple[tuple[Address, str], ...] = ()


@dataclass(frozen=True, slots=True)
class Decoded:
    """A request's calls or signature, as the decoders read them."""

    accounts: frozenset[Address]
    calls: tuple[DecodedCall, ...]
    nodes: tuple[CallFact, ...]
    movements: tuple[tuple[Movement, Direction], ...]
    signature: DecodedSignature | None

    @classmethod
    def of(
        cls, signer: Address, calls: Sequence[DecodedCall], signature: DecodedSignature | None
    ) -> "Decoded":
        roots = (*calls, *(signature.calls if signature else ()))
        accounts = frozenset(
            (
                signer,
                *(root.call.sender for root in calls),
                *(driven for root in roots for node in root.walk() for driven in node.drives),
                *(signature.drives if signature else ()),
            )
        )
        nodes: list[CallFact] = []
        movements = [
            (m, _direction(m, signer, accounts)) for m in (signature.movements if signature else ())
        ]
        for index, root in enumerate(roots):
            for node, principal in _walk(root, (index,), signer, accounts):
                nodes.append(node)
                movements += (
                    (m, _direction(m, principal, accounts)) for m in node.decoded.movements
                )
        return cls(accounts, roots, tuple(nodes), tuple(movements), signature)

    @property
    def deadline(self) -> int | None:
        deadlines = [node.decoded.deadline for node in self.nodes]
        deadlines.append(self.signature.deadline if self.signature else None)
        return min((deadline for deadline in deadlines if deadline is not None), default=None)

    @property
    def targets(self) -> frozenset[Address]:
        """The contracts that are called for their own sake, and not to pass calls on."""
        leaves = (node.decoded.call.to for node in self.nodes if not node.decoded.children)
        return frozenset(filter(None, leaves)) - self.accounts

    @property
    def gap(self) -> str | None:
        """The first thing that no decoder understands."""
        if self.signature and self.signature.status == "unknown":
            return self.signature.error or "no decoder knows this message"
        for node in self.nodes:
            if node.decoded.status == "unknown":
                target = node.decoded.call.to or "a new contract"
                return f"the call to {target}: {node.decoded.error}"
        return None


@dataclass(frozen=True, slots=True)
class Gathered:
    effects: Literal["understood", "simulated", "unknown"]
    gap: str | None
    calls: tuple[CallFact, ...]
    movements: tuple[MovementFact, ...]
    mismatches: tuple[Mismatch, ...]
    expected: Expectation | None
    """None when there is nothing to hold a receipt to."""


def gather(
    decoded: Decoded,
    simulation: Simulation | None,
    claims: Claims | None,
    tokens: Tokens,
    slippage_bps: int,
) -> Gathered:
    """`claims` is None for a request that has no envelope."""
    simulated = simulation.movements if simulation and simulation.error is None else None
    placed = [(_resolve_nft(m, tokens), direction) for m, direction in decoded.movements]
    claimed = {(c.token, c.standard, c.token_id) for c in (claims.movements if claims else ())}
    stated = Actual(
        decoded.accounts,
        tuple(_as_claimed(m, claimed, tokens) for m, way in placed if way == "out"),
        tuple(_as_claimed(m, claimed, tokens) for m, way in placed if way == "in"),
        is_complete=decoded.gap is None and overall_status(decoded.calls) == "understood",
        venues=frozenset(_venues(decoded)),
        simulated=simulated,
        debts=frozenset(token for token, info in tokens.items() if info.is_debt),
    )
    outflows, extra = reconcile(stated.outflows, stated.spent)
    actual = replace(stated, outflows=outflows, extra=extra)
    gap = decoded.gap or _unsized(stated, tokens)
    if claims is None:
        mismatches = list(_unstated(stated, actual, tokens))
    else:
        comparison = compare(claims, actual, slippage_bps, lambda m: describe(m, tokens))
        mismatches = [Mismatch("movement", detail) for detail in comparison.mismatches]
        gap = gap or next(iter(comparison.unverified), None)
    if simulated is not None:
        mismatches += _unconfirmed(decoded, actual, claims, tokens)
    calls = (*decoded.nodes, *_simulated_calls(decoded, simulation))
    expected = None
    # A mismatch that a pack lets through is no surprise later, and nor is a blind approval.
    is_blind = claims is None and gap is not None and simulated is None
    if not is_blind and not any(m.kind == "movement" for m in mismatches):
        expected = Expectation(
            _with_new_totals(claims or _implied_claims(actual, slippage_bps), actual),
            replace(actual, simulated=None, extra=()),
            slippage_bps,
            changes_control=any(call.decoded.takeover for call in calls),
        )
    return Gathered(
        "understood" if gap is None else "unknown" if simulated is None else "simulated",
        gap,
        calls,
        tuple(_movement_facts(placed, actual, claims, tokens)),
        tuple(mismatches),
        expected,
    )


def token_info(token: Token | None, tokens: Tokens) -> TokenInfo:
    if isinstance(token, Address):
        return tokens.get(token, TokenInfo())
    return _NATIVE_INFO if token == NATIVE else TokenInfo()


def describe_amount(movement: Movement, info: TokenInfo) -> str:
    """Such as `at most 5 USDC`."""
    name = info.symbol or str(movement.token or "an unnamed token")
    if movement.token_id is not None:
        count = f"{movement.amount} of " if movement.standard == "erc1155" else ""
        return f"{count}{name} #{movement.token_id}"
    if movement.amount is None or movement.amount >= 2**128:
        is_unlimited = movement.is_grant and (movement.unlimited or movement.amount is not None)
        if is_unlimited or movement.amount is None:
            return f"unlimited {name}" if is_unlimited else f"an unstated amount of {name}"
    bound = {"exact": "", "max": "at most ", "min": "at least "}[movement.bound]
    if info.decimals is None:
        return f"{bound}{movement.amount} base units of {name}"
    return f"{bound}{format_units(movement.amount, info.decimals)} {name}"


def describe(movement: Movement, tokens: Tokens) -> str:
    info = token_info(movement.token, tokens)
    # Anyone can name a token USDC.
    address = f" ({movement.token})" if info.symbol and movement.token != NATIVE else ""
    amount = describe_amount(movement, info) + address
    return f"{movement.kind} {amount} from {movement.source} to {movement.recipient}"


def _walk(
    node: DecodedCall, path: tuple[int, ...], principal: Address, accounts: frozenset[Address]
) -> Iterator[tuple[CallFact, Address]]:
    """Each call, with the account whose funds it spends."""
    if node.call.sender in accounts:
        principal = node.call.sender
    yield CallFact(node, path), principal
    for index, child in enumerate(node.children):
        yield from _walk(child, (*path, index), principal, accounts)


def _direction(movement: Movement, principal: Address, accounts: frozenset[Address]) -> Direction:
    if movement.source == movement.recipient == principal:
        return "self"
    # Any contract can pose as a smart account, so a move between accounts is still an outflow.
    return "in" if movement.recipient == principal and movement.source not in accounts else "out"


def _resolve_nft(movement: Movement, tokens: Tokens) -> Movement:
    is_nft = movement.may_be_nft and token_info(movement.token, tokens).is_nft
    return movement.as_nft() if is_nft else movement


def _as_claimed(movement: Movement, claimed: Container[object], tokens: Tokens) -> Movement:
    """For the comparison only, take the envelope's word on an NFT if the chain is silent."""
    is_open = movement.may_be_nft and token_info(movement.token, tokens).decimals is None
    is_claimed = is_open and (movement.token, "erc721", movement.amount) in claimed
    return movement.as_nft() if is_claimed else movement


def _venues(decoded: Decoded) -> Iterator[Address]:
    for node in (fact.decoded for fact in decoded.nodes):
        if node.call.to and node.status != "understood" and node.call.to not in decoded.accounts:
            yield node.call.to


def _is_unsized(movement: Movement) -> bool:
    return movement.moves_value and (movement.token is None or movement.amount is None)


def _unsized(actual: Actual, tokens: Tokens) -> str | None:
    for movement in actual.outflows:
        if _is_unsized(movement) and movement.source in actual.accounts:
            return f"the calldata does not fix this outflow: {describe(movement, tokens)}"
    return None


def _unstated(stated: Actual, actual: Actual, tokens: Tokens) -> Iterator[Mismatch]:
    """With no envelope, the calldata is all that has been declared."""
    cause = "simulation shows what the calldata does not"
    for movement in actual.extra:
        kind: MismatchKind = "movement" if actual.is_complete else "unstated"
        yield Mismatch(kind, f"{cause}: {describe(movement, tokens)}")
    burnt = {(m.source, m.token) for m in actual.spent if m.kind == "burn"}
    for before, sized in zip(stated.outflows, actual.outflows, strict=True):
        # Any contract can pose as a vault, and `mint` lets it take any amount of any token.
        is_open = before.token is None and before.amount is None and sized.amount is not None
        if is_open and (sized.source, sized.token) not in burnt:
            yield Mismatch("unstated", f"{cause}: {describe(sized, tokens)}")


def _unconfirmed(
    decoded: Decoded, actual: Actual, claims: Claims | None, tokens: Tokens
) -> Iterator[Mismatch]:
    """Decoded movements that the simulation does not bear out."""
    # A contract can pose as an account and make none of its calls.
    carried = (
        m
        for node in decoded.nodes
        for m in node.decoded.movements
        if len(node.path) > 1
        and m.source in actual.accounts
        and (m.token == NATIVE or token_info(m.token, tokens).supply is not None)
    )
    for movement in undelivered(actual, carried):
        yield Mismatch("movement", f"simulation does not deliver: {describe(movement, tokens)}")
    if not actual.is_complete:
        declared = claims.movements if claims else ()
        for movement in unattributed(actual.outflows, actual.spent, declared):
            cause = "this node's simulation does not show which call makes it"
            yield Mismatch("unstated", f"{describe(movement, tokens)}, and {cause}")


def _implied_claims(actual: Actual, slippage_bps: int) -> Claims:
    """For a bare transaction: its calldata, and what simulation added, with room for drift."""

    def ceiling(movement: Movement, may_drift: bool) -> Movement:
        amount = UINT256_MAX if movement.amount is None else movement.amount
        room = amount * slippage_bps // 10_000 if may_drift else 0
        return replace(movement, amount=amount + room, bound="max")

    stated = (ceiling(m, m.bound != "exact") for m in actual.outflows if m.token is not None)
    return Claims((*stated, *(ceiling(m, True) for m in actual.extra)))


def _with_new_totals(claims: Claims, actual: Actual) -> Claims:
    """A changed allowance is logged as its new total, which the calldata does not give."""
    totals = (replace(m, kind="approve", amount=UINT256_MAX) for m in actual.outflows if m.relative)
    return replace(claims, movements=(*claims.movements, *totals))


def _simulated_calls(decoded: Decoded, simulation: Simulation | None) -> Iterator[CallFact]:
    """What only the simulation saw an account do to itself."""
    if simulation is None:
        return
    nodes = [fact.decoded for fact in decoded.nodes]
    delegated = {(n.call.sender, n.call.to) for n in nodes if n.call.operation == "delegatecall"}
    taken_over = {node.call.to for node in nodes if node.takeover}
    found = [
        DecodedCall(call, "unknown", error="only simulation shows this delegatecall")
        for call in simulation.delegatecalls
        if call.sender in decoded.accounts and (call.sender, call.to) not in delegated
    ] + [
        DecodedCall(Call(account, account), "unknown", takeover=change)
        for account, change in simulation.takeovers
        if account in decoded.accounts and account not in taken_over
    ]
    for index, node in enumerate(found, len(decoded.calls)):
        yield CallFact(node, (index,), "simulated")


def _movement_facts(
    placed: Sequence[tuple[Movement, Direction]],
    actual: Actual,
    claims: Claims | None,
    tokens: Tokens,
) -> Iterator[MovementFact]:
    declared = claims.movements if claims else ()
    unlimited = {(c.token, c.recipient) for c in declared if c.unlimited}
    expected = (received(declared) | received(actual.simulated or ())) - from_other_calls(actual)
    guaranteed = received(actual.inflows)
    minted = received(m for m in actual.simulated or () if m.kind == "mint")
    for movement, direction, evidence in _with_grants_summed(_evidence(placed, actual)):
        key, shortfall = holding(movement), None
        if movement.bound == "min" and direction == "in" and expected[key]:
            shortfall = max(0, (expected[key] - guaranteed[key]) * 100 // expected[key])
        info = token_info(movement.token, tokens)
        if info.supply is not None:
            info = replace(info, supply=info.supply + minted[movement.source, movement.token, None])
        is_claimed = movement.is_grant and (movement.token, movement.recipient) in unlimited
        yield MovementFact(movement, direction, evidence, info, is_claimed, shortfall)


def _evidence(placed: Sequence[tuple[Movement, Direction]], actual: Actual) -> Iterator[_Known]:
    """Each movement once: as decoded, or as simulated where the calldata leaves it open."""
    outflows, arrived = iter(actual.outflows), by_recipient(received(actual.simulated or ()))
    for movement, direction in placed:
        sized = next(outflows) if direction == "out" else movement
        if not _is_unsized(movement) or actual.simulated is None:
            yield movement, direction, "decoded"
        elif direction == "out":
            if movement.source not in actual.accounts:
                sized = _routed_in_simulation(sized, arrived)
            yield sized, direction, "decoded" if sized == movement else "simulated"
    # To rules, `via` names a protocol that the firewall knows.
    yield from (
        (replace(m, via=None) if m.moves_value else m, "out", "simulated") for m in actual.extra
    )
    sized_receipts = received(m for m in actual.inflows if not _is_unsized(m))
    for movement in actual.simulated or ():
        comes_in = movement.recipient in actual.accounts and movement.source not in actual.accounts
        if comes_in and movement.moves_value and holding(movement) not in sized_receipts:
            yield replace(movement, via=None), "in", "simulated"


def _with_grants_summed(known: Iterable[_Known]) -> list[_Known]:
    """One spender can use each grant in turn, so several small ones are one large one."""
    summed: dict[object, _Known] = {}
    for index, (movement, direction, evidence) in enumerate(known):
        key: object = index
        amount = movement.amount
        if movement.is_grant and movement.standard == "erc20" and amount and amount != UINT96_MAX:
            key = (movement.token, movement.source, movement.recipient, movement.via)
            if key in summed:
                total = min(amount + (summed[key][0].amount or 0), UINT256_MAX)
                movement = replace(movement, amount=total)
        summed[key] = (movement, direction, evidence)
    return list(summed.values())


def _routed_in_simulation(routed: Movement, arrived: Receipts) -> Movement:
    """Output that goes to someone else, with the token and amount that the simulation shows."""
    found = arrived.get((routed.recipient, routed.token), ())
    if len(found) != 1:
        return routed
    ((token, total),) = found
    return transfer(token, routed.source, routed.recipient, total, via=routed.via)
