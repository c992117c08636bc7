"""Calldata to a tree of decoded calls."""

from dataclasses import dataclass, replace

from decoders.contract import Invocation
from decoders.model import (
    NATIVE,
    Call,
    DecodedCall,
    LimitExceeded,
    Malformed,
    Movement,
    transfer,
)
from decoders.primitives import ZERO_ADDRESS, Address, to_hex
from decoders.registry import Match, Registry

MAX_SUFFIX = 512
"""Bytes that may follow the arguments. More could be a second payload rather than a tag."""


@dataclass(frozen=True, slots=True)
class DecodeLimits:
    call_nesting: int = 8
    decoded_calls: int = 1024


DEFAULT_LIMITS = DecodeLimits()


class Decoding:
    """One request's decoding. All its calls share one budget."""

    def __init__(self, registry: Registry, limits: DecodeLimits = DEFAULT_LIMITS) -> None:
        self._registry = registry
        self._limits = limits
        self._depth = 0
        self._steps = 0

    @property
    def chain_id(self) -> int:
        return self._registry.chain_id

    def addresses(self, contract: str) -> tuple[Address, ...]:
        return self._registry.addresses(contract)

    def count(self, steps: int) -> None:
        self._steps += steps
        if self._steps > self._limits.decoded_calls:
            raise LimitExceeded("decoded_calls", self._limits.decoded_calls)

    def decode(self, call: Call) -> DecodedCall:
        """Raises LimitExceeded; any other fault in the bytes is a `malformed` result."""
        self.count(1)
        if self._depth > self._limits.call_nesting:
            raise LimitExceeded("call_nesting", self._limits.call_nesting)
        self._depth += 1
        try:
            return self._decode(call)
        finally:
            self._depth -= 1

    def _decode(self, call: Call) -> DecodedCall:
        unknown = DecodedCall(call, "unknown", movements=_value_sent(call))
        if call.to is None:
            return replace(unknown, error="it creates a contract")
        match = self._registry.find(call.to, call.data[:4])
        if call.operation == "delegatecall" and not (match and match[0].library):
            return replace(unknown, error="it runs foreign code with the account's authority")
        if match:
            return self._decode_function(call, call.to, match)
        if not call.data:
            return replace(unknown, status="understood")
        return replace(unknown, error=f"no decoder knows the selector {to_hex(call.data[:4])} here")

    def _decode_function(self, call: Call, to: Address, match: Match) -> DecodedCall:
        contract, function, handler = match
        # Called rather than delegated to, a library acts as itself.
        sender = to if contract.library and call.operation == "call" else call.sender
        try:
            arguments, suffix = function.decode(call.data)
            if len(suffix) > MAX_SUFFIX:
                raise Malformed(f"{len(suffix)} bytes follow the arguments")
            effects = handler(Invocation(sender, to, call.value, arguments), self)
        except Malformed as fault:
            return DecodedCall(
                call,
                "malformed",
                contract.name,
                function.signature,
                movements=_value_sent(call),
                error=str(fault),
            )
        return DecodedCall(
            call,
            "unknown" if effects.unknown else "understood",
            contract.name,
            function.signature,
            arguments,
            (() if effects.covers_value else _value_sent(call)) + effects.movements,
            effects.children,
            suffix,
            effects.deadline,
            effects.drives,
            effects.takeover,
            effects.unknown,
        )


def _value_sent(call: Call) -> tuple[Movement, ...]:
    if not call.value or call.operation == "delegatecall":
        return ()
    return (transfer(NATIVE, call.sender, call.to or ZERO_ADDRESS, call.value),)
