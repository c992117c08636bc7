"""The shape of a PreparedEnvelope. Unknown fields are ignored, as ERC-8265 asks."""

import re
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator
from pydantic.alias_generators import to_camel

from decoders.model import NATIVE, MovementKind, Operation, Standard, Token
from decoders.primitives import UINT256_MAX, Address, parse_address, parse_bytes, parse_quantity

T = TypeVar("T")

MAX_CHAIN_ID = 2**53 - 1

_ODD_HEX = re.compile(r"0x(?:[0-9a-fA-F]{2})*+[0-9a-fA-F]")
_DECIMAL = re.compile(r"0|[1-9][0-9]{0,77}")
_CHAIN = re.compile(r"eip155:([1-9][0-9]{0,15})")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:\d\d)", re.ASCII)
_ABSOLUTE_URL = re.compile(r"[A-Za-z][A-Za-z0-9+.-]*:\S+")


class HalfAByte(ValueError):
    """Hex, as the schema asks, but of an odd length."""


def _calldata(text: object) -> bytes:
    if isinstance(text, str) and len(text) % 2 and _ODD_HEX.fullmatch(text):
        raise HalfAByte("has an odd number of hex digits")
    return parse_bytes(text)


def _amount(text: object) -> int:
    if not isinstance(text, str) or not _DECIMAL.fullmatch(text) or int(text) > UINT256_MAX:
        raise ValueError('must be a whole number of base units, as text such as "5000000"')
    return int(text)


def _chain(text: object) -> int:
    match = _CHAIN.fullmatch(text) if isinstance(text, str) else None
    if not match or int(match[1]) > MAX_CHAIN_ID:
        raise ValueError('must be a CAIP-2 chain such as "eip155:1"')
    return int(match[1])


def _time(text: object) -> int:
    if not isinstance(text, str) or not _TIME.fullmatch(text.upper()):
        raise ValueError('must be an RFC 3339 time such as "2026-01-31T12:00:00Z"')
    return int(datetime.fromisoformat(text.upper()).timestamp())


def _url(text: str) -> str:
    if not _ABSOLUTE_URL.fullmatch(text):
        raise ValueError("must be an absolute URL")
    return text


def _whole(number: object) -> object:
    """JSON has one type of number, and RFC 8785 signs 6.0 as 6."""
    return int(number) if isinstance(number, float) and number.is_integer() else number


def _token(text: object) -> Token:
    return NATIVE if text == NATIVE else parse_address(text)


HexAddress = Annotated[Address, PlainValidator(parse_address)]
Amount = Annotated[int, PlainValidator(_amount)]
ChainId = Annotated[int, PlainValidator(_chain)]
Time = Annotated[int, PlainValidator(_time)]
Whole = Annotated[int, BeforeValidator(_whole)]
UnixTime = Annotated[Whole, Field(ge=0, le=2**53 - 1)]
Url = Annotated[str, AfterValidator(_url)]
Text = Annotated[str, Field(min_length=1)]
Many = Annotated[list[T], Field(fail_fast=True)]
"""Only its first bad item is reported: a million would take gigabytes to list."""
RiskAction = Literal["ALLOW", "WARN", "BLOCK"]


class Model(BaseModel):
    model_config = ConfigDict(strict=True, frozen=True, alias_generator=to_camel)


class ProducerSignature(Model):
    scheme: Text
    public_key: str | None = None
    signature: Text
    coverage: Literal["envelope", "content"]


class Producer(Model):
    id: Text
    name: str | None = None
    signature: ProducerSignature | None = None


class Origin(Model):
    url: Url
    verify_status: Literal["VERIFIED", "UNVERIFIED", "MISMATCH"]
    attestation: str | None = None


class RiskWarning(Model):
    code: Text
    severity: Annotated[
        str, Field(pattern="^(?i:low|medium|high|critical)$|^(INFO|WARN)$")
    ]  # The upper-case names are the reference implementation's older ones.
    message: str


class Risk(Model):
    action: RiskAction
    score: Annotated[float, Field(ge=0, le=100)] | None = None
    warnings: Many[RiskWarning]


class Capabilities(Model):
    atomic_required: bool = False
    requires_account_type: (
        Literal["eoa", "delegated-eoa", "smart-account-7702", "erc-4337"] | None
    ) = None


class Validity(Model):
    not_before: UnixTime | None = None
    not_after: Annotated[UnixTime, Field(gt=0)]
    nonce_kind: Literal["sequential", "durable", "bitmap"] | None = None


class Description(Model):
    short: Text
    long: str | None = None
    action: Literal[
        "transfer", "approve", "permit", "revoke-approval", "swap", "stake", "unstake", "claim",
        "restake", "mint", "burn", "deposit", "withdraw", "delegate", "bridge", "admin-op", "other",
    ]  # fmt: skip


class TokenMovement(Model):
    token: Annotated[Token, PlainValidator(_token)]
    standard: Standard
    symbol: Text
    decimals: Annotated[Whole, Field(ge=0, le=77)]
    amount: Amount
    token_id: Amount | None = None
    kind: MovementKind
    is_unlimited: bool = False
    source: Annotated[HexAddress, Field(alias="from")]
    to: HexAddress


class SimilarityWarning(Model):
    similar_to: HexAddress


class Counterparty(Model):
    address: HexAddress
    role: Literal["recipient", "spender", "swap-venue", "pool", "bridge", "admin", "unknown"]
    label: str | None = None
    label_source: (
        Literal["contact_book", "protocol_directory", "recent_interaction", "untrusted"] | None
    ) = None
    similarity_warning: SimilarityWarning | None = None


class Estimation(Model):
    min_output_amount: Amount | None = None


class Metadata(Model):
    protocol: Text
    token_movements: Many[TokenMovement]
    counterparties: Many[Counterparty]
    estimation: Estimation | None = None
    estimated_gas: Amount | None = None


class EvmCall(Model):
    to: HexAddress
    value: Annotated[int, PlainValidator(parse_quantity)] = 0
    data: Annotated[bytes, PlainValidator(_calldata)] = b""
    operation: Operation = "call"


class _Content(Model):
    chain: ChainId
    chain_id: Whole | None = None
    account: Annotated[HexAddress | None, Field(alias="from")] = None
    description: Description


class TransactionContent(_Content):
    calls: Many[EvmCall]
    validity: Validity
    metadata: Metadata


class SignatureContent(_Content):
    scheme: Literal["eip-712", "personal-sign", "siwe"]
    domain: dict[str, Any] | None = None
    types: dict[str, Any] | None = None
    primary_type: str | None = None
    message: dict[str, Any] | None = None
    message_text: str | None = None
    metadata: Metadata | None = None
    validity: Validity | None = None
    erc6492: bool = False


class _Envelope(Model):
    schema_url: Annotated[Url, Field(alias="$schema")]
    version: Literal["0.1"] | None = None
    id: Annotated[str, Field(max_length=4096)] | None = None
    issued_at: Time
    expires_at: Time | None = None
    nonce: Annotated[str, Field(pattern="^0x[0-9a-fA-F]*$")] | None = None
    producer: Producer | None = None
    origin: Origin | None = None
    risk: Risk | None = None
    capabilities: Capabilities = Capabilities()
    meta: dict[str, Any] | None = None


class TransactionEnvelope(_Envelope):
    kind: Literal["evm-tx", "evm-batch"]
    content: TransactionContent


class SignatureEnvelope(_Envelope):
    kind: Literal["signature"]
    content: SignatureContent
