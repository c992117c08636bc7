"""How a decoder module describes a contract."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from decoders import abi
from decoders.abi import Arguments
from decoders.model import Call, DecodedCall, Movement
from decoders.primitives import Address, parse_typed_address

EVERY_CHAIN = 0
"""The chain id for a contract that has one address everywhere."""


@dataclass(frozen=True, slots=True)
class Invocation:
    """A call to a known function."""

    sender: Address
    to: Address
    value: int
    args: Arguments


@dataclass(frozen=True, slots=True)
class Effects:
    """What a handler makes of an invocation. Fields mean what they do in DecodedCall."""

    movements: tuple[Movement, ...] = ()
    children: tuple[DecodedCall, ...] = ()
    deadline: int | None = None
    drives: tuple[Address, ...] = ()
    takeover: str | None = None
    covers_value: bool = False
    """The movements account for the call's native value. Otherwise a plain one is added."""
    unknown: str | None = None
    """Why the effects are incomplete, such as a router command that has no decoder."""
    expiration: int | None = None
    """As in DecodedSignature."""


class Scope(Protocol):
    """What a handler may ask of the decoding under way."""

    @property
    def chain_id(self) -> int: ...

    def decode(self, call: Call) -> DecodedCall:
        """Decodes an inner call, one level down. Raises LimitExceeded."""

    def count(self, steps: int) -> None:
        """Charges steps that are not calls, such as router commands, to the limit on calls."""

    def addresses(self, contract: str) -> tuple[Address, ...]:
        """Where the named contract is on this chain; configured addresses come first."""


Handler = Callable[[Invocation, Scope], Effects]


class Contract:
    """A set of functions, and the addresses at which they mean what their handlers say.

    Without `deployments` it is an interface, recognised by selector at any address. A `library`
    is recognised in a delegatecall too, where the invocation's sender is the calling account.
    """

    def __init__(
        self,
        name: str,
        deployments: Mapping[int, Iterable[str]] | None = None,
        *,
        library: bool = False,
    ) -> None:
        self.name = name
        self.library = library
        self.is_interface = deployments is None
        self.deployments = {
            chain_id: tuple(map(parse_typed_address, addresses))
            for chain_id, addresses in (deployments or {}).items()
        }
        self.functions: dict[bytes, tuple[abi.Function, Handler]] = {}

    def function(self, *declarations: str) -> Callable[[Handler], Handler]:
        """Registers the handler for each `name(type argument, ...)`. It may raise Malformed."""

        def register(handler: Handler) -> Handler:
            for declared in map(abi.function, declarations):
                if declared.selector in self.functions:
                    raise ValueError(f"{self.name} declares {declared.signature} twice")
                self.functions[declared.selector] = (declared, handler)
            return handler

        return register
