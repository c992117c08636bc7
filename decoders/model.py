"""What the decoders say about calls and signatures."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Final, Literal

from decoders.primitives import ZERO_ADDRESS, Address

NATIVE: Final = "native"

Token = Address | Literal["native"]
Operation = Literal["call", "delegatecall"]
Status = Literal["understood", "unknown", "malformed"]
Standard = Literal["native", "erc20", "erc721", "erc1155"]
MovementKind = Literal["transfer", "approve", "permit", "mint", "burn", "revoke"]
Bound = Literal["exact", "max", "min"]


class Malformed(ValueError):
    """Bytes or typed data that claim a known form and break it."""


class LimitExceeded(Exception):
    """Input past a configured limit. `limit` is that limit's key in the configuration."""

    def __init__(self, limit: str, value: int) -> None:
        super().__init__(f"the input is past limits.{limit} ({value})")
        self.limit = limit


@dataclass(frozen=True, slots=True)
class Call:
    sender: Address
    """Whose authority the call carries. For a delegatecall, the account that runs the code."""
    to: Address | None
    """None creates a contract."""
    value: int = 0
    data: bytes = b""
    operation: Operation = "call"


@dataclass(frozen=True, slots=True)
class Movement:
    """Value that moves, or an allowance that is set, in the envelope's vocabulary."""

    kind: MovementKind
    standard: Standard
    token: Token | None
    """None when the bytes do not name it, as with a vault's asset."""
    source: Address
    recipient: Address
    """For an allowance, the spender."""
    amount: int | None
    """Base units. None when the bytes do not fix it."""
    bound: Bound = "exact"
    token_id: int | None = None
    via: Address | None = None
    """The protocol contract that stands for the other side. None for a plain movement."""
    unlimited: bool = False
    """A grant with no amount at all: `setApprovalForAll`, or DAI's `allowed`."""
    may_be_nft: bool = False
    """ERC-20 and ERC-721 share this selector, so `amount` may really be a token id."""
    relative: bool = False
    """It raises or lowers an allowance by `amount`, and the token logs the new total."""
    is_gas: bool = False
    """What a user operation pays in place of a transaction's fee."""

    @property
    def is_grant(self) -> bool:
        return self.kind in ("approve", "permit")

    @property
    def moves_value(self) -> bool:
        return self.kind in ("transfer", "mint", "burn")

    def as_nft(self) -> "Movement":
        """The ERC-721 reading of a `may_be_nft` movement."""
        kind = self.kind
        if not self.moves_value:
            # Approving token id 0 looks like an ERC-20 revocation, and is a grant.
            kind = "revoke" if self.recipient == ZERO_ADDRESS else "approve"
        return replace(
            self, kind=kind, standard="erc721", token_id=self.amount, amount=1, may_be_nft=False
        )


def transfer(
    token: Token | None,
    source: Address,
    recipient: Address,
    amount: int | None,
    bound: Bound = "exact",
    *,
    via: Address | None = None,
    kind: MovementKind = "transfer",
) -> Movement:
    """A movement of the native asset or of an ERC-20 token."""
    standard: Standard = "native" if token == NATIVE else "erc20"
    return Movement(kind, standard, token, source, recipient, amount, bound, via=via)


def allowance(
    token: Address, owner: Address, spender: Address, amount: int, kind: MovementKind = "approve"
) -> Movement:
    """An ERC-20 allowance; zero revokes."""
    return Movement(kind if amount else "revoke", "erc20", token, owner, spender, amount)


@dataclass(frozen=True, slots=True)
class DecodedCall:
    call: Call
    status: Status
    """Of this call alone; `overall_status` takes in its children."""
    protocol: str | None = None
    function: str | None = None
    """The canonical signature, such as `transfer(address,uint256)`."""
    arguments: Mapping[str, Any] = field(default_factory=dict)
    movements: tuple[Movement, ...] = ()
    """Its own, without those of its children."""
    children: tuple["DecodedCall", ...] = ()
    suffix: bytes = b""
    """Bytes after the arguments, such as an attribution tag."""
    deadline: int | None = None
    """The Unix time after which the contract refuses this call."""
    drives: tuple[Address, ...] = ()
    """Smart accounts that act on this call's say."""
    takeover: str | None = None
    """What it changes about who controls an account, in words."""
    error: str | None = None
    """Why it is unknown or malformed."""

    def walk(self) -> Iterator["DecodedCall"]:
        yield self
        for child in self.children:
            yield from child.walk()


def overall_status(calls: Iterable[DecodedCall]) -> Status:
    """The worst status anywhere in the trees."""
    found = {node.status for call in calls for node in call.walk()}
    if "malformed" in found:
        return "malformed"
    return "unknown" if "unknown" in found else "understood"


@dataclass(frozen=True, slots=True)
class SignIn:
    """An ERC-4361 message. Times are Unix seconds."""

    scheme: str | None
    domain: str
    address: Address
    statement: str | None
    uri: str
    chain_id: int
    nonce: str
    issued_at: int
    expires_at: int | None
    not_before: int | None
    request_id: str | None
    resources: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class DecodedSignature:
    """What a signature would authorise."""

    scheme: Literal["eip-712", "personal-sign", "siwe"]
    digest: bytes
    status: Status
    protocol: str | None = None
    primary_type: str | None = None
    domain: Mapping[str, Any] = field(default_factory=dict)
    """The signed EIP-712 domain fields, as integers, text, bytes and addresses."""
    fields: Mapping[str, Any] = field(default_factory=dict)
    """The signed message, typed likewise; `{"text": ...}` for a personal message."""
    movements: tuple[Movement, ...] = ()
    calls: tuple[DecodedCall, ...] = ()
    """Calls that the signature lets anyone execute, as a SafeTx does."""
    drives: tuple[Address, ...] = ()
    deadline: int | None = None
    """The Unix time after which the signature is void; UINT256_MAX if it never is."""
    sign_in: SignIn | None = None
    error: str | None = None
    expiration: int | None = None
    """When an allowance that it sets runs out, where the message says."""

    @property
    def spends_until(self) -> int | None:
        """Its deadline, or the end of the allowance that it sets if that is later."""
        return None if self.deadline is None else max(self.deadline, self.expiration or 0)
