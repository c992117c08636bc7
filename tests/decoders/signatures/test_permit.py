import pytest

from decoders.model import Malformed, Movement
from decoders.primitives import UINT256_MAX
from tests.decoders.signatures.messages import (
    DEADLINE,
    SIGNER,
    SPENDER,
    STRANGER,
    TOKEN,
    decode,
    permit,
    typed,
)


def dai(allowed, expiry=DEADLINE):
    return typed(
        "Permit(address holder,address spender,uint256 nonce,uint256 expiry,bool allowed)",
        {"holder": SIGNER, "spender": SPENDER, "nonce": 0, "expiry": expiry, "allowed": allowed},
    )


def test_a_permit_grants_its_value_until_its_deadline():
    signature = decode(permit())
    assert (signature.status, signature.deadline, signature.drives) == ("understood", DEADLINE, ())
    assert signature.movements == (Movement("permit", "erc20", TOKEN, SIGNER, SPENDER, 5),)


def test_a_permit_for_nothing_revokes():
    assert decode(permit(value=0)).movements[0].kind == "revoke"


def test_a_permit_in_another_name_drives_that_account():
    signature = decode(permit(owner=STRANGER))
    assert (signature.movements[0].source, signature.drives) == (STRANGER, (STRANGER,))


def test_dai_allowed_is_unlimited():
    grant = Movement("permit", "erc20", TOKEN, SIGNER, SPENDER, None, unlimited=True)
    assert (decode(dai(True)).movements, decode(dai(True)).deadline) == ((grant,), DEADLINE)


def test_dai_not_allowed_revokes():
    assert decode(dai(False)).movements == (Movement("revoke", "erc20", TOKEN, SIGNER, SPENDER, 0),)


def test_dai_expiry_zero_is_never():
    assert decode(dai(True, expiry=0)).deadline == UINT256_MAX


@pytest.mark.parametrize("allowed", ["false", "true", "0", "", 0, 1, None, []])
def test_dai_allowed_must_be_a_real_boolean(allowed):
    with pytest.raises(Malformed, match=r"message\.allowed must be true or false"):
        decode(dai(allowed))
