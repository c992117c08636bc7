import pytest

from decoders.model import NATIVE, Malformed, transfer
from decoders.primitives import ZERO_ADDRESS, parse_address
from tests.decoders.signatures.messages import (
    DEADLINE,
    OTHER_TOKEN,
    SIGNER,
    STRANGER,
    TOKEN,
    decode,
    typed,
)

SETTLEMENT = parse_address("0x9008D19f58AAbD9eD0D60971565AA8510560ab41")
TERMS = {
    "address sellToken": TOKEN,
    "address buyToken": OTHER_TOKEN,
    "address receiver": ZERO_ADDRESS,
    "uint256 sellAmount": 100,
    "uint256 buyAmount": 40,
    "uint32 validTo": DEADLINE,
    "bytes32 appData": bytes(32),
    "uint256 feeAmount": 3,
    "string kind": "sell",
    "bool partiallyFillable": False,
    "string sellTokenBalance": "erc20",
    "string buyTokenBalance": "erc20",
}


def order(verifier=SETTLEMENT, **changes):
    message = {member.split()[1]: value for member, value in TERMS.items()} | changes
    return decode(typed(f"Order({','.join(TERMS)})", message, verifier))


def test_an_order_pays_its_amount_and_fee_and_is_owed_its_limit():
    signature = order()
    assert (signature.status, signature.protocol) == ("understood", "cow")
    assert signature.deadline == DEADLINE
    assert signature.movements == (
        transfer(TOKEN, SIGNER, SETTLEMENT, 103, via=SETTLEMENT),
        transfer(OTHER_TOKEN, SETTLEMENT, SIGNER, 40, "min", via=SETTLEMENT),
    )


@pytest.mark.parametrize("changes", [{"kind": "buy"}, {"partiallyFillable": True}])
def test_a_buy_or_a_partial_order_pays_at_most(changes):
    assert order(**changes).movements[0].bound == "max"


def test_the_proceeds_go_to_the_named_receiver():
    assert order(receiver=STRANGER).movements[1].recipient == STRANGER


def test_the_marker_token_buys_the_native_asset():
    bought = order(buyToken=b"\xee" * 20).movements[1]
    assert (bought.token, bought.standard) == (NATIVE, "native")


@pytest.mark.parametrize("key", ["sellTokenBalance", "buyTokenBalance"])
def test_a_vault_balance_is_unknown_and_keeps_its_movements(key):
    signature = order(**{key: "internal"})
    assert (signature.status, signature.movements) == ("unknown", order().movements)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"kind": "Sell"}, "must be sell or buy"),
        ({"sellAmount": 0}, "sellAmount is zero"),
        ({"kind": "buy", "buyAmount": 0}, "buyAmount is zero"),
    ],
)
def test_an_order_that_can_never_fill_up_is_refused(changes, cause):
    with pytest.raises(Malformed, match=cause):
        order(**changes)


def test_the_same_type_at_another_contract_is_unknown():
    assert (order(STRANGER).status, order(STRANGER).movements) == ("unknown", ())
