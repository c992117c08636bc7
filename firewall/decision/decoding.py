"""A request's bytes, handed to the decoders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from decoders.calls import DecodeLimits, Decoding
from decoders.model import Call, DecodedSignature, LimitExceeded, Malformed
from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from decoders.registry import Registry
from decoders.signatures import decode_personal, decode_sign_in, decode_typed_data
from decoders.transaction import FEE_MARKET
from decoders.user_operation import (
    UserOperation,
    decode_user_operation,
    entry_point_version,
    parse_user_operation,
    user_operation_hash,
)
from firewall.decision.envelope_claims import declared_movements
from firewall.decision.request import MAX_PRICE, Request
from firewall.envelope.schema import SignatureContent
from firewall.refusal import Refusal
from firewall.simulation.model import Step
from firewall.store.bindings import Signable
from firewall.strict_json import Json
from rules.facts import TransactionFact
from rules.gather import Decoded

_INTRINSIC_GAS = 21_000
_GAS_PER_BYTE = 16
_MOST_GAS = 2**62
"""A node cannot read much more."""


@dataclass(frozen=True, slots=True)
class BoundOperation:
    """A user operation, with the EntryPoint and the hash that bind it."""

    operation: UserOperation
    entry_point: Address
    hash: bytes

    @property
    def signable(self) -> Signable:
        body = {
            "userOperation": self.operation.to_json() | {"signature": "0x"},
            "entryPoint": str(self.entry_point),
            "userOperationHash": to_hex(self.hash),
        }
        return Signable("user-operation", self.hash, body)

    def fee_fact(self, quote: int) -> TransactionFact:
        op = self.operation
        gas = op.call_gas_limit + op.verification_gas_limit + op.pre_verification_gas
        # What the account pays for its gas is a decoded movement, so it is not counted here too.
        return TransactionFact(
            FEE_MARKET, gas, op.max_fee_per_gas, op.max_priority_fee_per_gas, 0, quote
        )

    def execution_step(self, decoded: Decoded, base_fee: int | None) -> Step | None:
        """The EntryPoint's call to the account. None where that is not all that would run."""
        op, root = self.operation, decoded.calls[0]
        calls = [child.call for child in root.children]
        if op.paymaster or op.authorization or [call.data for call in calls] != [op.call_data]:
            return None
        if op.call_gas_limit > _MOST_GAS or op.max_fee_per_gas > MAX_PRICE:
            return None
        return {
            "from": str(self.entry_point),
            "to": str(op.sender),
            "data": to_hex(op.call_data),
            "gas": hex(op.call_gas_limit + _INTRINSIC_GAS + _GAS_PER_BYTE * len(op.call_data)),
            "maxFeePerGas": hex(max(op.max_fee_per_gas, base_fee or 0)),
            "maxPriorityFeePerGas": hex(min(op.max_priority_fee_per_gas, op.max_fee_per_gas)),
        }


def bind_operation(given: Any, entry_point: Any, registry: Registry) -> BoundOperation:
    """Raises Refusal."""
    try:
        address = parse_address(entry_point)
    except ValueError as error:
        raise Refusal("invalid-params", f"entryPoint {error}") from None
    version = entry_point_version(address, registry)
    if version is None:
        raise Refusal("invalid-params", f"{address} is not a known EntryPoint on this chain")
    try:
        operation = parse_user_operation(given, version)
        digest = user_operation_hash(operation, address, registry.chain_id)
    except Malformed as fault:
        raise Refusal("invalid-params", f"userOperation: {fault}") from None
    return BoundOperation(operation, address, digest)


def read_operation(request: Request, registry: Registry) -> BoundOperation | None:
    if "userOperation" not in request.options:
        return None
    bound = bind_operation(
        request.options["userOperation"], request.options["entryPoint"], registry
    )
    if bound.operation.sender != request.signer:
        raise Refusal("invalid-params", "options.from must be the user operation's sender")
    return bound


def decode_request(
    request: Request,
    calls: Sequence[Call],
    operation: BoundOperation | None,
    registry: Registry,
    limits: DecodeLimits,
) -> Decoded:
    """Raises Refusal."""
    decoding = Decoding(registry, limits)
    content = request.envelope.model.content if request.envelope else None
    try:
        decoding.count(sum(len(wish.get("authorizations", ())) for wish in request.wishes))
        if len(declared_movements(request.envelope)) > limits.decoded_calls:
            raise LimitExceeded("decoded_calls", limits.decoded_calls)
        if isinstance(content, SignatureContent):
            return Decoded.of(request.signer, (), _signature(content, request.signer, decoding))
        if request.kind == "bare-signature":
            return Decoded.of(request.signer, (), _bare_signature(request, decoding))
        if operation:
            root = decode_user_operation(operation.operation, operation.entry_point, decoding)
            return Decoded.of(request.signer, (root,), None)
        return Decoded.of(request.signer, [decoding.decode(call) for call in calls], None)
    except LimitExceeded as limit:
        raise Refusal("limit-exceeded", str(limit)) from None


def _bare_signature(request: Request, decoding: Decoding) -> DecodedSignature:
    try:
        if "typedData" in request.options:
            return decode_typed_data(request.options["typedData"], request.signer, decoding)
        return decode_personal(parse_bytes(request.options["message"]))
    except Malformed as fault:
        raise Refusal("schema-invalid", f"the message: {fault}") from None


def typed_data_of(content: SignatureContent) -> Json:
    return {
        "types": content.types,
        "primaryType": content.primary_type,
        "domain": content.domain,
        "message": content.message,
    }


def _signature(content: SignatureContent, signer: Address, decoding: Decoding) -> DecodedSignature:
    try:
        if content.message_text is None:
            return decode_typed_data(typed_data_of(content), signer, decoding)
        if content.scheme == "siwe":
            return decode_sign_in(content.message_text)
        return decode_personal(content.message_text.encode())
    except Malformed as fault:
        if content.message_text is None:
            raise Refusal("schema-invalid", f"content: {fault}") from None
        raise Refusal("malformed-calldata", f"content.messageText: {fault}") from None
