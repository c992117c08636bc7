"""UniswapX orders, which are Permit2 witnesses.

Source: the order libraries and reactors of Uniswap/UniswapX, and @uniswap/uniswapx-sdk.
"""

from functools import partial

from decoders.contract import Effects, Scope
from decoders.model import NATIVE, Token, transfer
from decoders.primitives import ZERO_ADDRESS
from decoders.protocols.uniswapx import UNISWAPX
from decoders.signatures.form import Form, Signing
from decoders.signatures.permit2 import witness_form

_INFO = (
    "OrderInfo(address reactor,address swapper,uint256 nonce,uint256 deadline,"
    "address additionalValidationContract,bytes additionalValidationData)"
)
_DECAY_TIMES = "uint256 decayStartTime,uint256 decayEndTime"
_DUTCH_TERMS = (
    "address inputToken,uint256 inputStartAmount,uint256 inputEndAmount,DutchOutput[] outputs"
)
_DUTCH_OUTPUT = "DutchOutput(address token,uint256 startAmount,uint256 endAmount,address recipient)"
_DUTCH_FLOORS = ("startAmount", "endAmount")


def _order(outputs_key: str, floors: tuple[str, ...], signing: Signing, scope: Scope) -> Effects:
    """The worst case: all that Permit2 would release, for the least of each output's `floors`."""
    permit, order = signing.message, signing.message["witness"]
    reactor, swapper, offered = permit["spender"], order["info"]["swapper"], permit["permitted"]
    scope.count(len(order[outputs_key]))
    movements = [
        transfer(offered["token"], swapper, reactor, offered["amount"], "max", via=reactor)
    ]
    for output in order[outputs_key]:
        token: Token = NATIVE if output["token"] == ZERO_ADDRESS else output["token"]
        least = min(output[key] for key in floors)
        movements.append(transfer(token, reactor, output["recipient"], least, "min", via=reactor))
    return Effects(tuple(movements), deadline=permit["deadline"], drives=signing.drives(swapper))


def _form(outputs_key: str, floors: tuple[str, ...], order: str, *reached: str) -> Form:
    return witness_form(UNISWAPX.name, partial(_order, outputs_key, floors), order, _INFO, *reached)


FORMS = (
    _form(
        "outputs",
        _DUTCH_FLOORS,
        f"DutchOrder(OrderInfo info,{_DECAY_TIMES},{_DUTCH_TERMS})",
        _DUTCH_OUTPUT,
    ),
    _form(
        "outputs",
        _DUTCH_FLOORS,
        f"ExclusiveDutchOrder(OrderInfo info,{_DECAY_TIMES},"
        f"address exclusiveFiller,uint256 exclusivityOverrideBps,{_DUTCH_TERMS})",
        _DUTCH_OUTPUT,
    ),
    _form(
        "baseOutputs",
        _DUTCH_FLOORS,
        "V2DutchOrder(OrderInfo info,address cosigner,address baseInputToken,"
        "uint256 baseInputStartAmount,uint256 baseInputEndAmount,DutchOutput[] baseOutputs)",
        _DUTCH_OUTPUT,
    ),
    _form(
        "baseOutputs",
        ("minAmount",),
        "V3DutchOrder(OrderInfo info,address cosigner,uint256 startingBaseFee,"
        "V3DutchInput baseInput,V3DutchOutput[] baseOutputs)",
        "V3DutchInput(address token,uint256 startAmount,NonlinearDutchDecay curve,"
        "uint256 maxAmount,uint256 adjustmentPerGweiBaseFee)",
        "V3DutchOutput(address token,uint256 startAmount,NonlinearDutchDecay curve,"
        "address recipient,uint256 minAmount,uint256 adjustmentPerGweiBaseFee)",
        "NonlinearDutchDecay(uint256 relativeBlocks,int256[] relativeAmounts)",
    ),
    _form(
        "outputs",
        ("amount",),
        "PriorityOrder(OrderInfo info,address cosigner,uint256 auctionStartBlock,"
        "uint256 baselinePriorityFeeWei,PriorityInput input,PriorityOutput[] outputs)",
        "PriorityInput(address token,uint256 amount,uint256 mpsPerPriorityFeeWei)",
        "PriorityOutput(address token,uint256 amount,uint256 mpsPerPriorityFeeWei,"
        "address recipient)",
    ),
    _form(
        "outputs",
        ("amount",),
        "LimitOrder(OrderInfo info,address inputToken,uint256 inputAmount,OutputToken[] outputs)",
        "OutputToken(address token,uint256 amount,address recipient)",
    ),
)
