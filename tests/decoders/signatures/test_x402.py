from decoders.model import Movement
from decoders.primitives import parse_address
from tests.decoders.signatures.messages import (
    DEADLINE,
    PERMIT2,
    SIGNER,
    SPENDER,
    STRANGER,
    TOKEN,
    decode,
    witnessed,
)

EXACT_PROXY = parse_address("0x402085c248EeA27D92E8b30b2C58ed07f9E20001")
UPTO_PROXY = parse_address("0x4020A4f3b7b90ccA423B9fabCc0CE57C6C240002")


def exact(spender):
    witness = {"to": STRANGER, "validAfter": 0}
    return witnessed("Witness(address to,uint256 validAfter)", witness, spender)


def test_an_exact_payment_is_a_plain_transfer_to_the_payee():
    signature = decode(exact(EXACT_PROXY), chain_id=84532)
    assert (signature.status, signature.protocol) == ("understood", "x402")
    assert signature.movements == (Movement("transfer", "erc20", TOKEN, SIGNER, STRANGER, 100),)
    assert signature.deadline == DEADLINE


def test_an_upto_payment_is_a_ceiling():
    witness = {"to": STRANGER, "facilitator": SPENDER, "validAfter": 0}
    data = witnessed(
        "Witness(address to,address facilitator,uint256 validAfter)", witness, UPTO_PROXY
    )
    paid = Movement("transfer", "erc20", TOKEN, SIGNER, STRANGER, 100, "max")
    assert decode(data).movements == (paid,)


def test_another_spender_is_not_bound_to_the_payee():
    signature = decode(exact(SPENDER))
    grant = Movement("permit", "erc20", TOKEN, SIGNER, SPENDER, 100, via=PERMIT2)
    assert (signature.status, signature.movements) == ("unknown", (grant,))
