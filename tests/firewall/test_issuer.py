import base64
import hashlib
import json
from concurrent.futures import ThreadPoolExecutor

import base58
import ecdsa
import pytest

from firewall.envelope.signing import ProducerKey
from firewall.files import UnusableInput
from firewall.issuer import BadDocument, claimed_issuer, find_issuer, load_issuer, verify


def decoded(part):
    return base64.urlsafe_b64decode(part + "==")


def encoded(value):
    return base64.urlsafe_b64encode(json.dumps(value).encode()).decode().rstrip("=")


@pytest.fixture
def issuer(tmp_path):
    return load_issuer(tmp_path)


def test_racing_first_uses_agree_on_one_private_key(tmp_path):
    assert find_issuer(tmp_path) is None
    with ThreadPoolExecutor(8) as pool:
        dids = {issuer.did for issuer in pool.map(load_issuer, [tmp_path] * 8)}
    assert dids == {find_issuer(tmp_path).did}
    (file,) = tmp_path.iterdir()
    assert (file.name, file.stat().st_mode & 0o777) == ("issuer.pem", 0o600)


@pytest.mark.parametrize(
    "content",
    [b"", b"junk", ProducerKey.generate("secp256k1").to_pem()],
    ids=["empty", "junk", "another curve"],
)
def test_a_damaged_key_is_never_replaced(tmp_path, content):
    (tmp_path / "issuer.pem").write_bytes(content)
    with pytest.raises(UnusableInput, match="not a P-256 private key"):
        load_issuer(tmp_path)
    assert (tmp_path / "issuer.pem").read_bytes() == content


def test_another_library_verifies_it_from_the_did_alone(issuer):
    signed, _, signature = issuer.sign("note+jwt", {"n": 1}).rpartition(".")
    multikey = base58.b58decode(issuer.did.removeprefix("did:key:z"))
    key = ecdsa.VerifyingKey.from_string(multikey[2:], ecdsa.NIST256p, hashlib.sha256)
    assert key.verify(decoded(signature), signed.encode())
    jwk = issuer.public_jwk
    assert jwk.keys() == {"kty", "crv", "x", "y"}
    assert decoded(jwk["x"]) + decoded(jwk["y"]) == key.to_string()


def test_a_document_verifies_only_as_its_type_and_issuer(issuer, tmp_path):
    token = issuer.sign("note+jwt", {"n": 2**70})
    assert verify(token, "note+jwt", issuer.did) == {"n": 2**70, "iss": issuer.did}
    assert claimed_issuer(token) == issuer.did
    with pytest.raises(BadDocument, match="not of the type"):
        verify(token, "other+jwt", issuer.did)
    impostor = load_issuer(tmp_path / "other")
    with pytest.raises(BadDocument, match="names the issuer"):
        verify(token, "note+jwt", impostor.did)
    impostor.did = issuer.did
    with pytest.raises(BadDocument, match="does not verify"):
        verify(impostor.sign("note+jwt", {}), "note+jwt", issuer.did)


def test_any_changed_character_fails(issuer):
    token = issuer.sign("note+jwt", {"n": 1})
    for place, character in enumerate(token):
        changed = token[:place] + chr(ord(character) + 1) + token[place + 1 :]
        with pytest.raises(BadDocument):
            verify(changed, "note+jwt", issuer.did)


def test_malformed_documents_fail(issuer):
    _, payload, signature = issuer.sign("note+jwt", {}).split(".")
    headers = ({"alg": "none", "typ": "note+jwt"}, {"alg": "HS256"}, {"alg": []}, [], 5, None)
    tokens = [f"{encoded(header)}.{payload}.{end}" for header in headers for end in ("", signature)]
    tokens += ["", "..", "é.é.é", f"e30.{encoded([])}.", f"e30.{encoded({'iss': 5})}."]
    for token in tokens:
        with pytest.raises(BadDocument):
            verify(token, "note+jwt", issuer.did)


@pytest.mark.parametrize(
    "did", ["", "did:web:example.org", ProducerKey.generate("ed25519").did], ids=range(3)
)
def test_only_a_p256_did_key_can_be_pinned(issuer, did):
    with pytest.raises(UnusableInput, match="did:key of a P-256 key"):
        verify(issuer.sign("note+jwt", {}), "note+jwt", did)
