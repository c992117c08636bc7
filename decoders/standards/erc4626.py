"""ERC-4626 vaults. The vault is its own share token; calldata never names its asset.

Source: @openzeppelin/contracts.
"""

from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE
from decoders.protocols.flows import paid_in, paid_out

ERC4626 = Contract("erc4626")


@ERC4626.function(
    "deposit(uint256 assets, address receiver)", "mint(uint256 shares, address receiver)"
)
def _enter(call: Invocation, scope: Scope) -> Effects:
    shares = paid_out(call, call.to, call.args["receiver"], call.args.get("shares"))
    assets = call.args.get("assets")
    if call.value and assets == call.value:
        # Only a vault whose asset is the native one (ERC-7535) accepts value here.
        return Effects((paid_in(call, NATIVE, call.value), shares), covers_value=True)
    return Effects((paid_in(call, None, assets), shares))


@ERC4626.function(
    "withdraw(uint256 assets, address receiver, address owner)",
    "redeem(uint256 shares, address receiver, address owner)",
)
def _leave(call: Invocation, scope: Scope) -> Effects:
    shares = paid_in(call, call.to, call.args.get("shares"), payer=call.args["owner"])
    return Effects((shares, paid_out(call, None, call.args["receiver"], call.args.get("assets"))))
