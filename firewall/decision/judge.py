"""The decision path: from a request to its findings. It changes nothing."""

from dataclasses import dataclass, replace

from decoders.model import DecodedSignature, SignIn
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.registry import Registry
from decoders.transaction import Transaction
from firewall.config.schema import Chain, Config
from firewall.decision.decoding import BoundOperation, decode_request, read_operation
from firewall.decision.envelope_claims import (
    admitted_lookalikes,
    claims_of,
    contradictions,
    envelope_facts,
)
from firewall.decision.request import Request
from firewall.decision.route import find_route, route_fault
from firewall.decision.world import Observation, World
from firewall.envelope.producer import verify_producer
from firewall.offload import compute
from firewall.refusal import Refusal
from firewall.settings import AgentPolicy, Settings
from firewall.text import iso_time
from rules.claims import Expectation
from rules.facts import AuthorizationFact, Facts, Finding, MovementFact, TokenInfo, TransactionFact
from rules.gather import gather
from rules.lookalike import imitated


@dataclass(frozen=True, slots=True)
class Judgement:
    request: Request
    observation: Observation
    operation: BoundOperation | None
    facts: Facts
    findings: tuple[Finding, ...]
    policy: AgentPolicy
    registry: Registry
    tokens: dict[Address, TokenInfo]
    expected: Expectation | None


async def judge(
    request: Request, world: World, settings: Settings, chain: Chain | None, now: int
) -> Judgement:
    """Raises Refusal where an integrity check fails before there is anything to judge."""
    config, policy = settings.config, settings.policy_of(request.agent)
    registry = policy.registry(request.chain_id, chain)
    envelope, size = request.envelope, request.size

    producer = verify_producer(envelope, settings.producers) if envelope else "unsigned"
    _require_right_account(request, settings)
    if envelope:
        _require_chain("the envelope", envelope.model.content.chain, request.chain_id)
    _require_timely(request, None, config, now)

    route = await find_route(request, world, registry)
    operation = read_operation(request, registry)
    limits = config.limits.decoding
    decoded = await compute(size, decode_request, request, route.calls, operation, registry, limits)
    sign_in = decoded.signature.sign_in if decoded.signature else None
    if decoded.signature:
        _require_signed_for(decoded.signature, request.chain_id)
        _require_timely(request, sign_in, config, now)
    fault = route_fault(request, route, decoded)

    observed = await world.observe(request, () if fault else route.calls, decoded, registry)

    def assess() -> Judgement:
        tokens, simulation = (
            _with_pack_tokens(observed, policy, request.chain_id),
            observed.simulation,
        )
        claims = claims_of(envelope) if envelope else None
        gathered = gather(decoded, simulation, claims, tokens, config.slippage_bps)
        facts = Facts(
            now=now,
            agent=request.agent,
            chain_id=request.chain_id,
            kind=request.kind_for_rules,
            signer=request.signer,
            accounts=decoded.accounts,
            envelope=envelope_facts(envelope, producer, sign_in) if envelope else None,
            effects=gathered.effects,
            effects_gap=gathered.gap,
            simulation="none"
            if not simulation
            else "reverted"
            if simulation.error
            else "succeeded",
            revert_reason=simulation.error if simulation else None,
            deadline=decoded.deadline,
            calls=gathered.calls,
            movements=_with_lookalikes(gathered.movements, request, observed, policy),
            mismatches=(*gathered.mismatches, *contradictions(request, observed, tokens, sign_in)),
            signature=decoded.signature,
            transactions=_fee_facts(observed, operation),
            authorizations=_authorization_facts(request, operation),
        )
        findings = policy.policy.evaluate(facts) + ((fault.finding,) if fault else ())
        return Judgement(
            request,
            observed,
            operation,
            facts,
            findings,
            policy,
            registry,
            tokens,
            gathered.expected,
        )

    return await compute(size, assess)


def judge_later(allowed: Judgement, config: Config, now: int) -> Judgement:
    """What `judge` would say now of a request that it allowed under the same settings."""
    signature = allowed.facts.signature
    _require_timely(allowed.request, signature.sign_in if signature else None, config, now)
    if now == allowed.facts.now:
        return allowed
    facts = replace(allowed.facts, now=now)
    return replace(allowed, facts=facts, findings=allowed.policy.policy.evaluate(facts))


def require_in_date(
    not_before: int | None, not_after: int | None, now: int, margin: int = 0
) -> None:
    if not_after is not None and now + margin > not_after:
        soon = "" if now > not_after else ", too soon to be mined"
        raise Refusal("expired", f"it is valid only until {iso_time(not_after)}{soon}")
    if not_before is not None and now < not_before:
        raise Refusal("not-yet-valid", f"it is not valid before {iso_time(not_before)}")


def _require_chain(what: str, named: int, served: int) -> None:
    if named != served:
        raise Refusal("chain-mismatch", f"{what} is for chain {named}, and this is chain {served}")


def _require_right_account(request: Request, settings: Settings) -> None:
    agent = settings.config.agents.get(request.agent)
    if agent and agent.accounts and request.signer not in agent.accounts:
        raise Refusal("account-not-allowed", f"{request.signer} is not {request.agent}'s account")


def _require_signed_for(signature: DecodedSignature, chain_id: int) -> None:
    # A chain of zero or none is left to the rule on replayable signatures.
    _require_chain("the message's domain", signature.domain.get("chainId") or chain_id, chain_id)
    if signature.sign_in:
        _require_chain("the sign-in", signature.sign_in.chain_id, chain_id)


def _require_timely(request: Request, sign_in: SignIn | None, config: Config, now: int) -> None:
    if envelope := request.envelope:
        require_in_date(envelope.not_before, envelope.not_after, now, config.inclusion_margin)
    if sign_in:
        require_in_date(sign_in.not_before, sign_in.expires_at, now)


def _with_pack_tokens(
    observed: Observation, policy: AgentPolicy, chain_id: int
) -> dict[Address, TokenInfo]:
    tokens = dict(observed.tokens)
    for address, token in policy.policy.tokens(chain_id).items():
        info = tokens.get(address, TokenInfo())
        decimals = token.decimals if info.decimals is None else info.decimals
        tokens[address] = replace(info, symbol=info.symbol or token.symbol, decimals=decimals)
    return tokens


def _with_lookalikes(
    movements: tuple[MovementFact, ...],
    request: Request,
    observed: Observation,
    policy: AgentPolicy,
) -> tuple[MovementFact, ...]:
    admitted = admitted_lookalikes(request.envelope)

    def marked(fact: MovementFact) -> MovementFact:
        to = fact.movement.recipient
        if fact.direction != "out" or fact.movement.kind == "revoke" or to == ZERO_ADDRESS:
            return fact
        familiar = (
            *policy.address_book.near(to),
            *observed.payees,
            request.signer,
            request.account,
        )
        resembles = imitated(to, familiar) or admitted.get(to)
        return replace(fact, resembles=resembles) if resembles else fact

    return tuple(map(marked, movements))


def _fee_facts(
    observed: Observation, operation: BoundOperation | None
) -> tuple[TransactionFact, ...]:
    if operation and observed.gas_price is not None:
        return (operation.fee_fact(observed.gas_price),)
    return tuple(
        _fee_fact(transaction, observed.gas_price) for transaction in observed.transactions
    )


def _fee_fact(transaction: Transaction, quote: int | None) -> TransactionFact:
    return TransactionFact(
        transaction.type,
        transaction.gas,
        transaction.max_fee_per_gas,
        transaction.max_priority_fee_per_gas,
        transaction.max_fee,
        quote,
    )


def _authorization_facts(
    request: Request, bound: BoundOperation | None
) -> tuple[AuthorizationFact, ...]:
    items = [item for wish in request.wishes for item in wish.get("authorizations", ())]
    if bound and bound.operation.authorization:
        items.append(bound.operation.authorization)
    return tuple(
        AuthorizationFact(item.chain_id, item.delegate, item.authority()) for item in items
    )
