"""Permit2's allowances and one-time transfers. Source: @uniswap/permit2-sdk.

None of these names its owner, so the owner is the signer.
"""

from collections.abc import Callable
from dataclasses import replace

from decoders.abi import Arguments
from decoders.contract import Effects, Scope
from decoders.model import transfer
from decoders.protocols.permit2 import PERMIT2, permitted
from decoders.signatures.form import Form, Signing, encoded_type

_DETAILS = "PermitDetails(address token,uint160 amount,uint48 expiration,uint48 nonce)"
_PERMISSIONS = "TokenPermissions(address token,uint256 amount)"
_ALLOWANCE = "details,address spender,uint256 sigDeadline"
_TRANSFER = "permitted,address spender,uint256 nonce,uint256 deadline"
# The spender supplies the rest of these types, so the witness can have any name and shape.
_WITNESS_OPENING = f"PermitWitnessTransferFrom(TokenPermissions {_TRANSFER},"
_BATCH_WITNESS_OPENING = f"PermitBatchWitnessTransferFrom(TokenPermissions[] {_TRANSFER},"

_Read = Callable[[Signing, Scope], Effects]


def witness_form(spender: str, read: _Read, witness: str, *reached: str) -> Form:
    """A transfer that the contract named `spender` makes only on the terms of this witness."""
    primary = f"{_WITNESS_OPENING}{witness.partition('(')[0]} witness)"
    whole = encoded_type(primary, _PERMISSIONS, witness, *reached)
    return Form(spender, whole, read, PERMIT2.name, spender)


def unknown_witness(whole_type: str) -> Form | None:
    """The form of any type that Permit2 would take as a transfer with a witness."""
    opens = whole_type.startswith((_WITNESS_OPENING, _BATCH_WITNESS_OPENING))
    return _form(whole_type, _witnessed) if opens and f"){_PERMISSIONS}" in whole_type else None


def _form(whole_type: str, read: _Read) -> Form:
    return Form(PERMIT2.name, whole_type, read, PERMIT2.name)


def _listed(one_or_batch: Arguments | tuple[Arguments, ...]) -> tuple[Arguments, ...]:
    return one_or_batch if isinstance(one_or_batch, tuple) else (one_or_batch,)


def _allowances(signing: Signing, scope: Scope) -> Effects:
    grants = permitted(signing.message, signing.signer, signing.verifier, scope)
    ends = (d["expiration"] for d in _listed(signing.message["details"]) if d["amount"])
    return Effects(
        grants, deadline=signing.message["sigDeadline"], expiration=max(ends, default=None)
    )


def _transfers(signing: Signing, scope: Scope) -> Effects:
    """The spender picks the recipient, so each is a grant to the spender. Zero revokes nothing."""
    permit, owner, permit2 = signing.message, signing.signer, signing.verifier
    tokens = _listed(permit["permitted"])
    scope.count(len(tokens))
    grants = (
        transfer(
            each["token"], owner, permit["spender"], each["amount"], via=permit2, kind="permit"
        )
        for each in tokens
    )
    return Effects(tuple(grants), deadline=permit["deadline"])


def _witnessed(signing: Signing, scope: Scope) -> Effects:
    reason = f"no decoder knows what {signing.message['spender']} does with this witness"
    return replace(_transfers(signing, scope), unknown=reason)


FORMS = (
    _form(f"PermitSingle(PermitDetails {_ALLOWANCE}){_DETAILS}", _allowances),
    _form(f"PermitBatch(PermitDetails[] {_ALLOWANCE}){_DETAILS}", _allowances),
    _form(f"PermitTransferFrom(TokenPermissions {_TRANSFER}){_PERMISSIONS}", _transfers),
    _form(f"PermitBatchTransferFrom(TokenPermissions[] {_TRANSFER}){_PERMISSIONS}", _transfers),
)
