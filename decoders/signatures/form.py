"""How a signature module describes one kind of typed data."""

from collections.abc import Callable
from dataclasses import dataclass

from decoders.abi import Arguments
from decoders.contract import Effects, Scope
from decoders.primitives import Address


@dataclass(frozen=True, slots=True)
class Signing:
    """A request to sign a message of a known type."""

    signer: Address
    verifier: Address
    """The domain's `verifyingContract`."""
    message: Arguments

    def drives(self, owner: Address) -> tuple[Address, ...]:
        """A signature in another's name counts only if that is the signer's smart account."""
        return () if owner == self.signer else (owner,)


@dataclass(frozen=True, slots=True)
class Form:
    protocol: str
    encoded_type: str
    """The whole `encodeType` string, so that to match it is to match the type hash."""
    read: Callable[[Signing, Scope], Effects]
    """It may raise Malformed."""
    verifier: str | None = None
    """The contract that must be the verifier. None for a standard that any contract may follow."""
    spender: str | None = None
    """The contract that must be the message's `spender`, for a Permit2 witness."""


def encoded_type(primary: str, *reached: str) -> str:
    """Joins struct definitions in EIP-712's order."""
    return primary + "".join(sorted(reached, key=lambda struct: struct.partition("(")[0]))
