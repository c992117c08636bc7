"""Typed data to what it authorises. A type is known by its whole definition, never by its name."""

from collections.abc import Mapping
from typing import Any

from decoders.contract import Effects, Scope
from decoders.model import DecodedSignature, overall_status
from decoders.primitives import Address
from decoders.signatures import cow, delegation, eip3009, permit, permit2, safe, uniswapx, x402
from decoders.signatures.eip712 import TypedData, read_typed_data
from decoders.signatures.form import Form, Signing

FORMS: Mapping[str, Form] = {
    form.encoded_type: form
    for family in (cow, delegation, eip3009, permit, permit2, safe, uniswapx, x402)
    for form in family.FORMS
}


def decode_typed_data(typed: Mapping[str, Any], signer: Address, scope: Scope) -> DecodedSignature:
    """Raises Malformed or LimitExceeded. The domain's chain is left for the caller to check.

    The status takes in those of the calls that the signature authorises.
    """
    data = read_typed_data(typed)
    protocol, effects = _effects(data, signer, scope)
    status = overall_status(effects.children)
    inner_errors = (
        node.error for call in effects.children for node in call.walk() if node.status == status
    )
    return DecodedSignature(
        "eip-712",
        data.digest,
        "unknown" if effects.unknown and status == "understood" else status,
        protocol,
        data.primary_type,
        data.domain,
        data.message,
        effects.movements,
        effects.children,
        effects.drives,
        effects.deadline,
        error=next(inner_errors, None) or effects.unknown,
        expiration=effects.expiration,
    )


def _effects(data: TypedData, signer: Address, scope: Scope) -> tuple[str | None, Effects]:
    form = FORMS.get(data.encoded_type)
    if form and form.spender and data.message["spender"] not in scope.addresses(form.spender):
        # A witness binds only the contract that was written to honour it.
        form = None
    form = form or permit2.unknown_witness(data.encoded_type)
    if form is None:
        return None, Effects(unknown=f"no decoder knows this {data.primary_type} type")
    verifier = data.domain.get("verifyingContract")
    if not isinstance(verifier, Address):
        return None, Effects(unknown="the domain has no verifyingContract address")
    if form.verifier and verifier not in scope.addresses(form.verifier):
        return None, Effects(unknown=f"{verifier} is not a known address of {form.verifier}")
    return form.protocol, form.read(Signing(signer, verifier, data.message), scope)
