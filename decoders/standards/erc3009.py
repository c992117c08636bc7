"""EIP-3009: transfers that the holder signed and anyone may submit.

Sources: @openzeppelin/contracts; circlefin/stablecoin-evm for the forms that take a contract's
signature.
"""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import transfer
from decoders.standards.permit import VRS

ERC3009 = Contract("erc3009")

_AUTHORIZATION = (
    "address from, address to, uint256 value, uint256 validAfter, uint256 validBefore,bytes32 nonce"
)


@ERC3009.function(
    f"transferWithAuthorization({_AUTHORIZATION}, {VRS})",
    f"transferWithAuthorization({_AUTHORIZATION}, bytes signature)",
    f"receiveWithAuthorization({_AUTHORIZATION}, {VRS})",
    f"receiveWithAuthorization({_AUTHORIZATION}, bytes signature)",
)
def _transfer(call: Invocation, scope: Scope) -> Effects:
    moved = transfer(call.to, call.args["from"], call.args["to"], call.args["value"])
    return Effects((moved,), deadline=call.args["validBefore"])


@ERC3009.function(
    f"cancelAuthorization(address authorizer, bytes32 nonce, {VRS})",
    "cancelAuthorization(address authorizer, bytes32 nonce, bytes signature)",
)
def _cancel(call: Invocation, scope: Scope) -> Effects:
    return Effects()
