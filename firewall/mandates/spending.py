"""A judged request, as the actions and the spending that a mandate governs."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from decoders.accounts.delegation import is_redemption
from decoders.model import Movement
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from firewall.decision.judge import Judgement
from firewall.mandates.scope import Action
from firewall.mandates.terms import asset_id
from firewall.store.reservations import ChargeKind
from rules.facts import Facts, MovementFact

_TOKEN_STANDARDS = (None, "erc20", "erc721", "erc1155")


@dataclass(frozen=True, slots=True)
class Spend:
    asset: str | None
    """None if it is not known."""
    amount: int | None
    kind: ChargeKind
    owner: Address
    services: tuple[Address, ...]
    """Who gets it, then any contract that may stand for them."""
    spenders: tuple[Address, ...] = ()
    """Those whose allowance it uses up."""
    shown: str = ""
    position: int | None = None
    """Which transaction of a batch makes it. None if that may be any."""


@dataclass(frozen=True, slots=True)
class Spending:
    chain_id: int | None
    actions: tuple[Action, ...]
    spends: tuple[Spend, ...]
    """Grants first, so that the payments can draw on them."""
    routed_to: tuple[Address, ...] = ()
    """Others who get a protocol's output. Its input is what is charged."""
    fee: int = 0
    is_complete: bool = True

    @property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr((self.spends, self.routed_to)).encode()).hexdigest()


def spending_of(judgement: Judgement) -> Spending:
    facts = judgement.facts
    fee = sum(transaction.max_fee for transaction in facts.transactions)
    spends, routed, positions = [], [], _positions(facts)
    for fact in facts.movements:
        movement = fact.movement
        if fact.direction != "out" or movement.kind == "revoke":
            continue
        if movement.via is not None and movement.source not in facts.accounts:
            routed.append(movement.recipient)
        elif judgement.operation and movement.is_gas:
            fee += movement.amount or 0
        else:
            made_at = positions[movement] if fact.evidence == "decoded" else []
            spends.append(_spend(fact, judgement, made_at.pop() if made_at else None))
    is_complete = facts.effects != "unknown"
    if is_complete:
        spends += list(_declared_beyond(spends, judgement))
    spends.sort(key=lambda spend: spend.kind != "grant")
    actions = tuple(dict.fromkeys(_actions(facts)))
    return Spending(facts.chain_id, actions, tuple(spends), tuple(routed), fee, is_complete)


def token_action(verb: str, chain: object, token: str, recipient: str) -> Action:
    return Action(f"wallet.token.{verb}", f"eip155:{chain}/token:{token}/to:{recipient}")


def _positions(facts: Facts) -> defaultdict[Movement, list[int]]:
    """The transactions that make each movement. A call that is not understood may make any."""
    found = defaultdict(list)
    if len(facts.transactions) > 1 and facts.effects == "understood":
        for call in facts.calls:
            for movement in call.decoded.movements:
                found[movement].append(call.path[0])
    return found


def _spend(fact: MovementFact, judgement: Judgement, position: int | None) -> Spend:
    movement = fact.movement
    kind: ChargeKind = "grant" if movement.is_grant else "payment"
    if movement.standard == "native" and movement.bound == "max":
        kind = "ceiling"
    stand_in = movement.via or (_sole_venue(judgement) if fact.evidence == "simulated" else None)
    services = [movement.recipient]
    if stand_in and movement.moves_value:
        if movement.recipient == ZERO_ADDRESS:
            services = [stand_in]
        elif fact.evidence == "simulated":
            services.append(stand_in)
    return Spend(
        asset_id(judgement.facts.chain_id, movement.token) if movement.token else None,
        movement.amount,
        kind,
        movement.source,
        tuple(services),
        tuple(_spenders(fact, stand_in, judgement)) if movement.standard == "erc20" else (),
        _name_of(fact),
        position,
    )


def _declared_beyond(spends: Sequence[Spend], judgement: Judgement) -> Iterator[Spend]:
    """A call that is not understood may take all that was declared, and raise no alarm."""
    expected = judgement.expected
    if expected is None or not expected.actual.venues:
        return
    counted: Counter[tuple[Address, str | None]] = Counter()
    for spend in spends:
        counted[spend.owner, spend.asset] += 0 if spend.kind == "grant" else spend.amount or 0
    names = {spend.asset: spend.shown for spend in spends}
    venue = tuple(filter(None, [_sole_venue(judgement)]))
    for claim in expected.claims.movements:
        is_own = claim.source in expected.actual.accounts and claim.source != claim.recipient
        if is_own and claim.moves_value and claim.standard == "erc20" and claim.token:
            asset = asset_id(judgement.facts.chain_id, claim.token)
            beyond = (claim.amount or 0) - counted[claim.source, asset]
            counted[claim.source, asset] = max(-beyond, 0)
            if beyond > 0:
                services, shown = (claim.recipient, *venue), names.get(asset, str(claim.token))
                yield Spend(asset, beyond, "payment", claim.source, services, venue, shown)


def _name_of(fact: MovementFact) -> str:
    token, symbol = fact.movement.token, fact.token.symbol
    if isinstance(token, Address):
        return f"{symbol} ({token})" if symbol else str(token)
    return "the native asset" if token else "a token that the calldata does not name"


def _sole_venue(judgement: Judgement) -> Address | None:
    venues = judgement.expected.actual.venues if judgement.expected else frozenset()
    return next(iter(venues)) if len(venues) == 1 else None


def _spenders(
    fact: MovementFact, stand_in: Address | None, judgement: Judgement
) -> Iterator[Address]:
    movement, signature = fact.movement, judgement.facts.signature
    if movement.kind == "permit" and signature is None and fact.evidence == "decoded":
        # It submits a permit, which was charged when it was signed.
        yield movement.recipient
    if stand_in and (movement.moves_value or fact.evidence == "decoded"):
        yield stand_in
    verifier = signature.domain.get("verifyingContract") if signature else None
    if verifier in judgement.registry.addresses("permit2") and verifier != stand_in:
        yield verifier


def _actions(facts: Facts) -> Iterator[Action]:
    chain = facts.chain_id
    for fact in facts.movements:
        if fact.direction == "out":
            movement = fact.movement
            token = (
                to_hex(movement.token) if isinstance(movement.token, Address) else movement.token
            )
            verb = "transfer" if movement.moves_value else movement.kind
            yield token_action(verb, chain, token or "unknown", to_hex(movement.recipient))
    for node in (call.decoded for call in facts.calls):
        is_token_call = node.status == "understood" and node.protocol in _TOKEN_STANDARDS
        if node.call.to is None:
            yield Action("wallet.contract.create", f"eip155:{chain}")
        elif node.status == "understood" and is_redemption(node):
            # It is only the way that an anchored payment travels.
            continue
        elif not (is_token_call and node.movements):
            yield Action("wallet.contract.call", f"eip155:{chain}/contract:{to_hex(node.call.to)}")
    if signature := facts.signature:
        verifier = signature.domain.get("verifyingContract")
        about = f"/contract:{to_hex(verifier)}" if verifier else ""
        if signature.sign_in:
            about = f"/site:{signature.sign_in.domain}"
        yield Action("wallet.message.sign", f"eip155:{chain}{about}")
