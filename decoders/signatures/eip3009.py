"""Transfers authorised by signature (EIP-3009). Source: ERC3009 in @openzeppelin/contracts."""

from decoders.contract import Effects, Scope
from decoders.model import transfer
from decoders.signatures.form import Form, Signing
from decoders.standards.erc3009 import ERC3009

_PAYMENT = (
    "(address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce)"
)


def _pay(signing: Signing, scope: Scope) -> Effects:
    payment, payer = signing.message, signing.message["from"]
    paid = transfer(signing.verifier, payer, payment["to"], payment["value"])
    return Effects((paid,), deadline=payment["validBefore"], drives=signing.drives(payer))


def _cancel(signing: Signing, scope: Scope) -> Effects:
    return Effects(drives=signing.drives(signing.message["authorizer"]))


FORMS = (
    Form(ERC3009.name, f"TransferWithAuthorization{_PAYMENT}", _pay),
    Form(ERC3009.name, f"ReceiveWithAuthorization{_PAYMENT}", _pay),
    Form(ERC3009.name, "CancelAuthorization(address authorizer,bytes32 nonce)", _cancel),
)
