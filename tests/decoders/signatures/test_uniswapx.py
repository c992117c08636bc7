import pytest

from decoders.model import NATIVE, transfer
from decoders.primitives import ZERO_ADDRESS, parse_address
from tests.decoders.signatures.messages import (
    DEADLINE,
    OTHER_TOKEN,
    PERMIT2,
    SIGNER,
    SPENDER,
    STRANGER,
    TOKEN,
    decode,
    witnessed,
)

REACTOR = parse_address("0x6000da47483062A0D734Ba3dc7576Ce6A0B645C4")
DECAYING = {"startAmount": 50, "endAmount": 40}
INFO = (
    "OrderInfo(address reactor,address swapper,uint256 nonce,uint256 deadline,"
    "address additionalValidationContract,bytes additionalValidationData)"
)
DUTCH_TAIL = (
    "address inputToken,uint256 inputStartAmount,uint256 inputEndAmount,DutchOutput[] outputs)"
)
DUTCH_OUTPUT = "DutchOutput(address token,uint256 startAmount,uint256 endAmount,address recipient)"
TIMES = "uint256 decayStartTime,uint256 decayEndTime"
# What follows each order's `info`, and an output whose worst case is 40.
ORDERS = {
    "DutchOrder": (f"{TIMES},{DUTCH_TAIL}{DUTCH_OUTPUT}", DECAYING),
    "ExclusiveDutchOrder": (
        f"{TIMES},address exclusiveFiller,uint256 exclusivityOverrideBps,"
        f"{DUTCH_TAIL}{DUTCH_OUTPUT}",
        DECAYING,
    ),
    "V2DutchOrder": (
        "address cosigner,address baseInputToken,uint256 baseInputStartAmount,"
        f"uint256 baseInputEndAmount,DutchOutput[] baseOutputs){DUTCH_OUTPUT}",
        DECAYING,
    ),
    "V3DutchOrder": (
        "address cosigner,uint256 startingBaseFee,V3DutchInput baseInput,"
        "V3DutchOutput[] baseOutputs)"
        "NonlinearDutchDecay(uint256 relativeBlocks,int256[] relativeAmounts)"
        "V3DutchOutput(address token,uint256 startAmount,NonlinearDutchDecay curve,"
        "address recipient,uint256 minAmount,uint256 adjustmentPerGweiBaseFee)"
        "V3DutchInput(address token,uint256 startAmount,NonlinearDutchDecay curve,"
        "uint256 maxAmount,uint256 adjustmentPerGweiBaseFee)",
        {"startAmount": 50, "minAmount": 40},
    ),
    "PriorityOrder": (
        "address cosigner,uint256 auctionStartBlock,uint256 baselinePriorityFeeWei,"
        "PriorityInput input,PriorityOutput[] outputs)"
        "PriorityOutput(address token,uint256 amount,uint256 mpsPerPriorityFeeWei,"
        "address recipient)"
        "PriorityInput(address token,uint256 amount,uint256 mpsPerPriorityFeeWei)",
        {"amount": 40, "mpsPerPriorityFeeWei": 1},
    ),
    "LimitOrder": (
        "address inputToken,uint256 inputAmount,OutputToken[] outputs)"
        "OutputToken(address token,uint256 amount,address recipient)",
        {"amount": 40},
    ),
}
PAID = transfer(TOKEN, SIGNER, REACTOR, 100, "max", via=REACTOR)


def filled(kind, given, types):
    """`given`, with every member that it leaves out set to nothing."""
    if kind.endswith("[]"):
        return [filled(kind[:-2], item, types) for item in given or []]
    if kind in types:
        members = ((member["name"], member["type"]) for member in types[kind])
        return {name: filled(each, (given or {}).get(name), types) for name, each in members}
    return {"address": str(ZERO_ADDRESS), "bytes": "0x"}.get(kind, 0) if given is None else given


def order(name, *outputs, spender=REACTOR, swapper=SIGNER):
    rest, amounts = ORDERS[name]
    key = "baseOutputs" if "baseOutputs" in rest else "outputs"
    base = {"token": OTHER_TOKEN, "recipient": SIGNER, **amounts}
    witness = {
        "info": {"reactor": REACTOR, "swapper": swapper},
        key: [base | output for output in outputs or [{}]],
    }
    data = witnessed(f"{name}(OrderInfo info,{rest}{INFO}", witness, spender)
    return {**data, "message": filled(data["primaryType"], data["message"], data["types"])}


def received(amount, recipient=SIGNER, token=OTHER_TOKEN):
    return transfer(token, REACTOR, recipient, amount, "min", via=REACTOR)


@pytest.mark.parametrize("name", ORDERS)
def test_an_order_pays_at_most_its_permit_for_the_worst_case_of_its_output(name):
    signature = decode(order(name))
    assert (signature.status, signature.protocol) == ("understood", "uniswapx")
    assert (signature.movements, signature.deadline) == ((PAID, received(40)), DEADLINE)


def test_every_output_shows_with_its_own_recipient():
    fee = {"recipient": STRANGER, "token": ZERO_ADDRESS, "startAmount": 1, "endAmount": 2}
    movements = decode(order("V2DutchOrder", {}, fee)).movements
    assert movements == (PAID, received(40), received(1, STRANGER, NATIVE))


def test_an_order_for_another_swapper_drives_that_account():
    signature = decode(order("LimitOrder", swapper=STRANGER))
    assert (signature.movements[0].source, signature.drives) == (STRANGER, (STRANGER,))


@pytest.mark.parametrize(("spender", "chain_id"), [(SPENDER, 1), (REACTOR, 8453)])
def test_a_spender_that_is_no_reactor_on_this_chain_owes_nothing(spender, chain_id):
    signature = decode(order("ExclusiveDutchOrder", spender=spender), chain_id=chain_id)
    grant = transfer(TOKEN, SIGNER, spender, 100, via=PERMIT2, kind="permit")
    assert (signature.status, signature.movements) == ("unknown", (grant,))
