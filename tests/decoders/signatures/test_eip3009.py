import pytest

from decoders.model import Movement
from tests.decoders.signatures.messages import DEADLINE, SIGNER, STRANGER, TOKEN, decode, typed

MEMBERS = (
    "address from,address to,uint256 value,uint256 validAfter,uint256 validBefore,bytes32 nonce"
)
PAYMENT = {
    "from": SIGNER,
    "to": STRANGER,
    "value": "10000",
    "validAfter": 0,
    "validBefore": DEADLINE,
    "nonce": bytes(32),
}


@pytest.mark.parametrize("name", ["TransferWithAuthorization", "ReceiveWithAuthorization"])
def test_an_authorization_is_a_plain_transfer(name):
    signature = decode(typed(f"{name}({MEMBERS})", PAYMENT))
    assert (signature.status, signature.deadline, signature.drives) == ("understood", DEADLINE, ())
    assert signature.movements == (Movement("transfer", "erc20", TOKEN, SIGNER, STRANGER, 10_000),)


def test_a_payment_from_another_account_drives_it():
    data = typed(f"TransferWithAuthorization({MEMBERS})", PAYMENT)
    assert decode(data, signer=STRANGER).drives == (SIGNER,)


def test_a_cancellation_moves_nothing():
    message = {"authorizer": SIGNER, "nonce": bytes(32)}
    signature = decode(typed("CancelAuthorization(address authorizer,bytes32 nonce)", message))
    assert (signature.status, signature.movements, signature.deadline) == ("understood", (), None)
