"""Everything that a rule can see of a request, and what it answers."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from decoders.model import DecodedCall, DecodedSignature, Movement
from decoders.primitives import Address

Verdict = Literal["deny", "hold", "warn"]
Severity = Literal["low", "medium", "high", "critical"]
RequestKind = Literal[
    "evm-tx", "evm-batch", "signature", "bare-transaction", "bare-signature", "cancel"
]
Direction = Literal["out", "in", "self"]
Evidence = Literal["decoded", "simulated"]
ProducerStatus = Literal["unsigned", "signed", "trusted"]
OriginStatus = Literal["absent", "unverified", "verified", "mismatch"]
MismatchKind = Literal[
    "movement", "unstated", "token-metadata", "sign-in", "account-type", "chain-alias"
]


@dataclass(frozen=True, slots=True)
class TokenInfo:
    """What a token says of itself on chain. None where it does not answer."""

    symbol: str | None = None
    decimals: int | None = None
    supply: int | None = None
    is_nft: bool = False
    is_debt: bool = False
    """It counts what its holder owes, so burning it takes nothing away."""


@dataclass(frozen=True, slots=True)
class CallFact:
    decoded: DecodedCall
    path: tuple[int, ...]
    """Its place in the call tree; the depth is one less than the length."""
    evidence: Evidence = "decoded"


@dataclass(frozen=True, slots=True)
class MovementFact:
    movement: Movement
    direction: Direction
    """`out` is all that is not a receipt: payments, grants, and output routed to others."""
    evidence: Evidence = "decoded"
    token: TokenInfo = TokenInfo()
    claimed_unlimited: bool = False
    shortfall_percent: int | None = None
    """For a swap's guaranteed minimum: how far it is below the expected output, 0 to 100."""
    resembles: Address | None = None
    """A familiar address that the recipient looks like, and is not."""


@dataclass(frozen=True, slots=True)
class Mismatch:
    """One way in which the envelope's claims and the bytes disagree."""

    kind: MismatchKind
    detail: str


@dataclass(frozen=True, slots=True)
class TransactionFact:
    """The fee side of a transaction. There are none when a request is judged without a node."""

    type: int
    gas: int
    max_fee_per_gas: int
    max_priority_fee_per_gas: int
    max_fee: int
    """The most it can cost in wei, blobs included."""
    quoted_gas_price: int | None
    """The node's `eth_gasPrice`. None if it was not asked."""


@dataclass(frozen=True, slots=True)
class AuthorizationFact:
    """One EIP-7702 authorisation."""

    chain_id: int
    delegate: Address
    authority: Address | None
    """None if its signature recovers to nobody."""


@dataclass(frozen=True, slots=True)
class EnvelopeFacts:
    producer_id: str | None
    producer_status: ProducerStatus
    """`signed` proves only that the bytes are intact; `trusted` proves who signed them."""
    origin_url: str | None
    origin_status: OriginStatus
    """`verified` only on the word of a trusted producer."""
    not_after: int | None
    claimed_action: str
    claimed_risk: Literal["ALLOW", "WARN", "BLOCK"] | None = None


@dataclass(frozen=True, slots=True)
class Facts:
    now: int
    agent: str
    chain_id: int
    kind: RequestKind
    signer: Address
    accounts: frozenset[Address]
    """The signer, the envelope's `from`, and every smart account that the calls drive."""
    envelope: EnvelopeFacts | None = None
    """None for a bare request or a cancellation."""
    effects: Literal["understood", "simulated", "unknown"] = "understood"
    """Whether the decoders account for everything, or simulation filled the gaps, or neither."""
    effects_gap: str | None = None
    """What the decoders could not account for."""
    simulation: Literal["none", "succeeded", "reverted"] = "none"
    revert_reason: str | None = None
    deadline: int | None = None
    """The earliest deadline in the calldata or the message."""
    calls: tuple[CallFact, ...] = ()
    movements: tuple[MovementFact, ...] = ()
    mismatches: tuple[Mismatch, ...] = ()
    signature: DecodedSignature | None = None
    transactions: tuple[TransactionFact, ...] = ()
    authorizations: tuple[AuthorizationFact, ...] = ()


@dataclass(frozen=True, slots=True)
class Finding:
    code: str
    verdict: Verdict
    severity: Severity
    message: str
    remedy: str | None = None
    """What the sender can do about it."""
    subject: str = "request"
    """What matched, such as `call 0.1` or `movement 2`. Stable for the same request."""
    source: str | None = None
    """The rule's `file:line`. None for an integrity check."""
    matched: Mapping[str, str] = field(default_factory=dict)
    """The fields that the condition read, with their values."""
    enforced: bool = True
    """False for a shadow rule and for a finding that an exception excuses."""
    excused_by: str | None = None
