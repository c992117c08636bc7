import pytest
from coincurve import PrivateKey
from coincurve.utils import GROUP_ORDER_INT
from eth_account import Account
from eth_account.messages import encode_defunct

from decoders.recovery import address_of, personal_digest, recover_address

KEY = b"\x07" * 32
ADDRESS = Account.from_key(KEY).address
SIGNED = Account.sign_message(encode_defunct(b"hello"), KEY)


@pytest.mark.parametrize("compressed", [True, False])
def test_both_key_forms_give_the_address(compressed):
    assert str(address_of(PrivateKey(KEY).public_key.format(compressed))) == ADDRESS


@pytest.mark.parametrize("key", [b"", bytes(20), b"\x02" + bytes(32), b"\x04" + b"\x01" * 64])
def test_bytes_that_are_no_point_are_refused(key):
    with pytest.raises(ValueError, match="SEC1"):
        address_of(key)


@pytest.mark.parametrize("message", [b"", b"hello", "naïve".encode(), bytes(1000)])
def test_a_personal_signature_recovers_to_its_signer(message):
    signed = Account.sign_message(encode_defunct(message), KEY)
    assert personal_digest(message) == signed.message_hash
    assert str(recover_address(signed.message_hash, signed.r, signed.s, signed.v - 27)) == ADDRESS


def test_the_high_twin_recovers_as_it_does_on_chain():
    twin = (SIGNED.r, GROUP_ORDER_INT - SIGNED.s, 28 - SIGNED.v)
    assert str(recover_address(SIGNED.message_hash, *twin)) == ADDRESS


@pytest.mark.parametrize(
    "signature",
    [
        (0, SIGNED.s, 0),
        (SIGNED.r, 0, 0),
        (-1, SIGNED.s, 0),
        (GROUP_ORDER_INT, SIGNED.s, 0),
        (SIGNED.r, 2**256, 0),
        (SIGNED.r, SIGNED.s, 2),
        (SIGNED.r, SIGNED.s, 27),
        pytest.param((5, SIGNED.s, 0), id="r is on no point"),
    ],
)
def test_an_impossible_signature_recovers_to_nobody(signature):
    assert recover_address(SIGNED.message_hash, *signature) is None
