"""Allowances set by a signature: EIP-2612, and the older form that DAI has.

Sources: @openzeppelin/contracts; @uniswap/v3-periphery for DAI's form; circlefin/stablecoin-evm
for the form that takes a contract's signature.
"""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import Movement, allowance
from decoders.primitives import Address

PERMIT = Contract("erc2612")
DAI_PERMIT = Contract("dai-permit")

VRS = "uint8 v, bytes32 r, bytes32 s"
_GRANT = "address owner, address spender, uint256 value, uint256 deadline"


def dai_permit(token: Address, holder: Address, spender: Address, allowed: bool) -> Movement:
    if not allowed:
        return allowance(token, holder, spender, 0)
    return Movement("permit", "erc20", token, holder, spender, None, unlimited=True)


@PERMIT.function(f"permit({_GRANT}, {VRS})", f"permit({_GRANT}, bytes signature)")
def _permit(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    grant = allowance(call.to, args["owner"], args["spender"], args["value"], "permit")
    return Effects((grant,), deadline=args["deadline"])


@DAI_PERMIT.function(
    f"permit(address holder, address spender, uint256 nonce, uint256 expiry, bool allowed, {VRS})"
)
def _permit_all_or_nothing(call: Invocation, scope: Scope) -> Effects:
    args = call.args
    grant = dai_permit(call.to, args["holder"], args["spender"], args["allowed"])
    # An expiry of zero is never reached.
    return Effects((grant,), deadline=args["expiry"] or None)
