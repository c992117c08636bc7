"""A pack's test as a request and a world, with stand-ins for the producer and the node."""

from dataclasses import dataclass

from decoders.model import Call, Malformed
from decoders.primitives import Address
from decoders.raw_transaction import decode_signed
from decoders.transaction import Transaction
from firewall import strict_json
from firewall.checker import likely_signer
from firewall.config.schema import Limits
from firewall.decision import fees
from firewall.decision.request import Request
from firewall.decision.world import Observation, Recorded
from firewall.envelope.keys import PublicKey, decode_value, normalise_id
from firewall.envelope.parse import Envelope, parse_envelope
from firewall.envelope.producer import TrustedProducers
from firewall.envelope.signing import ProducerKey, sign_envelope
from firewall.refusal import Refusal
from rules.format.cases import Case, CaseNode, CaseTransaction
from rules.gather import Simulation

TRANSACTION_TIME = 1_767_614_400
"""Monday 2026-01-05, noon UTC. A transaction names no time, and today's would make tests rot."""

_GAS = 100_000


@dataclass(frozen=True, slots=True)
class Staged:
    request: Request
    world: Recorded
    at: int
    producers: TrustedProducers | None = None
    """In place of the configured ones."""


def stage(case: Case, agent: str, limits: Limits) -> Staged:
    """Raises Refusal."""
    if isinstance(case.request, str):
        envelope = parse_envelope(strict_json.loads(case.request, limits.json_depth))
        return _stage_envelope(case, agent, envelope)
    if isinstance(case.request, bytes):
        transaction, sender = _signed(case.request)
    else:
        transaction, sender = _filled(case.request, case.node), case.request.sender
    if transaction.chain_id is None:
        raise Refusal("chain-mismatch", "the transaction names no chain")
    request = Request.of_transaction(agent, transaction.chain_id, sender, transaction.to_json())
    at = TRANSACTION_TIME if case.at is None else case.at
    return Staged(request, _world(case.node, transaction), at)


def _stage_envelope(case: Case, agent: str, envelope: Envelope) -> Staged:
    producers: TrustedProducers | None = None
    if case.producer:
        envelope, producers = _vouched(envelope, is_trusted=case.producer == "trusted")
    options = {"from": str(case.signer) if case.signer else likely_signer(envelope)}
    request = Request.of_envelope(agent, (), envelope.model.content.chain, envelope, options)
    first_valid = max(envelope.model.issued_at, envelope.not_before or 0)
    return Staged(
        request, _world(case.node), first_valid if case.at is None else case.at, producers
    )


def _vouched(envelope: Envelope, *, is_trusted: bool) -> tuple[Envelope, TrustedProducers]:
    """Signed with a key made on the spot, so that the real check of signatures still runs."""
    if not is_trusted and envelope.model.producer and envelope.model.producer.signature:
        return envelope, {}
    key = ProducerKey.generate()
    signed = sign_envelope(envelope.document, key, coverage=envelope.coverage)
    pinned = (PublicKey.read(key.scheme, decode_value(key.public_key)),)
    producers = {normalise_id(signed["producer"]["id"]): pinned} if is_trusted else {}
    return parse_envelope(signed), producers


def _signed(raw: bytes) -> tuple[Transaction, Address]:
    try:
        signed = decode_signed(raw)
    except Malformed as fault:
        raise Refusal("malformed-transaction", str(fault)) from None
    return signed.transaction, signed.sender


def _filled(given: CaseTransaction, node: CaseNode) -> Transaction:
    """A transaction that names no fee offers the node's quote, or nothing."""
    tip = given.max_priority_fee_per_gas or 0
    most = given.max_fee_per_gas
    wish = {
        "max_fee_per_gas": max(node.gas_price or 0, tip) if most is None else most,
        "max_priority_fee_per_gas": tip,
    }
    call = Call(given.sender, given.to, given.value, given.data)
    return fees.fill(call, wish, given.chain_id, 0, given.gas or _GAS, fees.Quote(0, 0, 0), None)


def _world(node: CaseNode, transaction: Transaction | None = None) -> Recorded:
    simulation = None
    if node.simulation:
        error = "the test says so" if node.simulation == "reverted" else None
        simulation = Simulation("test", error, node.movements)
    quote = node.gas_price
    if transaction and quote is None:
        quote = transaction.max_fee_per_gas
    transactions = (transaction,) if transaction else ()
    return Recorded(Observation(transactions, quote, simulation, node.tokens, node.account_type))
