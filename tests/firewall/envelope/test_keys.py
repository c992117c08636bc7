import pytest

from firewall.envelope.keys import PublicKey, decode_value, key_of_id, normalise_id

ADDRESS = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"

# Published did:key examples, as in w3c-ccg/did-method-key, each with its key or x coordinate.
PUBLISHED = [
    (
        "did:key:z6MkiTBz1ymuepAQ4HEHYSF1H8quG5GLVVQR3djdX3mDooWp",
        "ed25519",
        "O2onvM62pC1io6jQKm8Nc2UyFXcd4kOmOsBIoYtZ2ik",
    ),
    (
        "did:key:zDnaerDaTF5BXEavCrfRZEk316dpbLsfPDZ3WJ5hRTPFU2169",
        "p256",
        "fyNYMN0976ci7xqiSdag3buk-ZCwgXU4kz9XNkBlNUI",
    ),
    (
        "did:key:zQ3shokFTS3brHcDQrn82RUDfCZESWL1ZdCEJwekUDPQiYBme",
        "secp256k1",
        "h0wVx_2iDlOcblulc8E5iEw1EYh5n1RYtLQfeSTyNc0",
    ),
]


@pytest.mark.parametrize(("did", "scheme", "base64url"), PUBLISHED)
def test_published_did_keys(did, scheme, base64url):
    key = key_of_id(did)
    assert (key.scheme, key.material[-32:]) == (scheme, decode_value(base64url))
    assert key.did == did
    assert key_of_id(f"{did}#{did.removeprefix('did:key:')}") == key


@pytest.mark.parametrize("prefix", ["eip155:1:", "did:pkh:eip155:8453:"])
def test_an_account_id_is_its_address_in_any_letter_case(prefix):
    assert str(key_of_id(prefix + ADDRESS).material) == ADDRESS
    assert normalise_id(prefix + ADDRESS) == prefix + ADDRESS.lower()


@pytest.mark.parametrize(
    "producer_id",
    [
        "did:web:Tools.example",
        ADDRESS,
        f"eip155:1:{ADDRESS}0",
        "did:key:z" + "1" * 47,
        "did:key:z0",
    ],
)
def test_other_ids_are_no_keys_and_keep_their_case(producer_id):
    assert key_of_id(producer_id) is None
    assert normalise_id(producer_id) == producer_id


@pytest.mark.parametrize("text", ["0xfbff00fe", "0xFBFF00FE", "+/8A/g==", "+/8A/g", "-_8A_g"])
def test_hex_and_both_base64_alphabets(text):
    assert decode_value(text) == b"\xfb\xff\x00\xfe"


@pytest.mark.parametrize("text", ["not base64!", "é", "A"])
def test_other_text_is_refused(text):
    with pytest.raises(ValueError, match="neither 0x-hex nor base64"):
        decode_value(text)


@pytest.mark.parametrize(
    ("scheme", "material", "cause"),
    [
        ("ed25519", bytes(33), "has 32 bytes"),
        ("p256", bytes(20), "not a SEC1 point on p256"),
        ("secp256k1", b"\x04" + bytes(64), "not a SEC1 point on secp256k1"),
        ("secp256k1", b"", "not a SEC1 point on secp256k1"),
    ],
)
def test_unusable_keys(scheme, material, cause):
    with pytest.raises(ValueError, match=cause):
        PublicKey.read(scheme, material)


@pytest.mark.parametrize(("did", "scheme", "_"), PUBLISHED)
@pytest.mark.parametrize("signature", [b"", bytes(64), bytes(65), b"\xff" * 64, b"\x30" * 70])
def test_junk_verifies_under_no_key(did, scheme, _, signature):
    assert not key_of_id(did).verifies(b"message", signature)
