import pytest
from eth_account.messages import defunct_hash_message

from decoders.model import Malformed
from decoders.primitives import keccak
from decoders.signatures import decode_personal, decode_sign_in
from tests.decoders.signatures.messages import SIGN_IN

HASH = keccak(b"a transaction")


@pytest.mark.parametrize(
    "text",
    [
        "Welcome!\r\n\tYour nonce is 42.",
        "Gr\u00fc\u00dfe\u00a0\U0001f469\u200d\U0001f4bb",
        f"I accept the terms whose hash is 0x{HASH.hex()}",
        "12345678",
        "x" * 31,
        "x" * 33,
    ],
)
def test_readable_text_is_understood(text):
    signature = decode_personal(text.encode())
    assert (signature.scheme, signature.status) == ("personal-sign", "understood")
    assert (signature.fields, signature.error) == ({"text": text}, None)
    assert signature.digest == defunct_hash_message(text=text)


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (HASH, "32 bytes"),
        (b"Thirty-two bytes of plain words.", "32 bytes"),
        (HASH.hex().encode(), "is hex"),
        (f"0x{HASH.hex()}".encode(), "is hex"),
        (f" 0X{HASH.hex().upper()}\n".encode(), "is hex"),
        (f"0x{SIGN_IN.encode().hex()}".encode(), "is hex"),
        (b"", "not readable"),
        (b" \n", "not readable"),
        (b"caf\xe9", "not readable"),
        (b"pay\x00", "not readable"),
        (b"\x1b[2Jhello", "not readable"),
        ("pay \u202e001".encode(), "not readable"),
        (HASH * 2, "not readable"),
    ],
)
def test_what_could_be_a_hash_or_cannot_be_read_is_unknown(message, reason):
    signature = decode_personal(message)
    assert signature.status == "unknown"
    assert reason in signature.error
    assert signature.digest == defunct_hash_message(message)


def test_unreadable_bytes_are_shown_as_hex():
    assert decode_personal(b"\x1b\xff").fields == {"text": "0x1bff"}


def test_a_sign_in_cannot_be_relabelled_as_a_plain_message():
    assert decode_personal(SIGN_IN.encode()) == decode_sign_in(SIGN_IN)


@pytest.mark.parametrize(
    "imitation",
    [
        f"\n{SIGN_IN}".encode(),
        f"{SIGN_IN}\n".encode(),
        SIGN_IN.replace("\n", "\r\n").encode(),
        SIGN_IN.upper().encode(),
        SIGN_IN.replace("wants you", "w\u0430nts you").encode(),
        SIGN_IN.replace("Ethereum", "blockchain").encode(),
        SIGN_IN.encode().replace(b"Hello", b"Hell\xff"),
        "app.example wants\u200b you to\nsign in with your Ethereum account".encode(),
    ],
)
def test_an_imitation_of_a_sign_in_is_malformed(imitation):
    with pytest.raises(Malformed, match="sign-in"):
        decode_personal(imitation)
