"""Allowances granted by signature: EIP-2612, and the older form that DAI has."""

from decoders.contract import Effects, Scope
from decoders.model import allowance
from decoders.primitives import UINT256_MAX
from decoders.signatures.form import Form, Signing
from decoders.standards.permit import DAI_PERMIT, PERMIT, dai_permit


def _permit(signing: Signing, scope: Scope) -> Effects:
    permit, owner = signing.message, signing.message["owner"]
    grant = allowance(signing.verifier, owner, permit["spender"], permit["value"], "permit")
    return Effects((grant,), deadline=permit["deadline"], drives=signing.drives(owner))


def _dai_permit(signing: Signing, scope: Scope) -> Effects:
    permit, holder = signing.message, signing.message["holder"]
    grant = dai_permit(signing.verifier, holder, permit["spender"], permit["allowed"])
    deadline = permit["expiry"] or UINT256_MAX
    return Effects((grant,), deadline=deadline, drives=signing.drives(holder))


FORMS = (
    Form(
        PERMIT.name,
        "Permit(address owner,address spender,uint256 value,uint256 nonce,uint256 deadline)",
        _permit,
    ),
    Form(
        DAI_PERMIT.name,
        "Permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed)",
        _dai_permit,
    ),
)
