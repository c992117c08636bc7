"""Our signatures, checked by libraries that had no part in making them."""

import hashlib
import json

import ecdsa
import pytest
from eth_utils import keccak

from envelope_firewall import ProducerKey, sign_envelope
from tests.firewall.envelope.samples import ABSENT, example

CURVES = {"ed25519": ecdsa.Ed25519, "p256": ecdsa.NIST256p, "secp256k1": ecdsa.SECP256k1}


def canonical(value):
    """RFC 8785, for ASCII text and small integers."""
    return json.dumps(value, sort_keys=True, separators=(",", ":")).encode()


@pytest.mark.parametrize("coverage", ["envelope", "content"])
@pytest.mark.parametrize("scheme", CURVES)
def test_the_ecdsa_package_verifies_our_signatures(scheme, coverage):
    key = ProducerKey.generate(scheme)
    signed = sign_envelope(example({"origin": ABSENT}), key, coverage=coverage)
    stated = signed["producer"].pop("signature")
    message = canonical(signed if coverage == "envelope" else signed["content"])
    signature = bytes.fromhex(stated["signature"][2:])
    public = ecdsa.VerifyingKey.from_string(bytes.fromhex(stated["publicKey"][2:]), CURVES[scheme])

    assert (stated["scheme"], stated["coverage"]) == (scheme, coverage)
    if scheme == "secp256k1":
        digest = keccak(b"\x19Ethereum Signed Message:\n%d%s" % (len(message), message))
        assert public.verify_digest(signature[:64], digest)
        assert signature[64:] in (b"\x1b", b"\x1c")
    else:
        assert public.verify(signature, message, hashlib.sha256 if scheme == "p256" else None)


@pytest.mark.parametrize("scheme", CURVES)
def test_keys_go_both_ways_as_pem(scheme):
    theirs = ecdsa.SigningKey.generate(CURVES[scheme])
    key = ProducerKey.from_pem(theirs.to_pem(format="pkcs8").decode())
    assert key.scheme == scheme
    assert key.public_key == "0x" + theirs.verifying_key.to_string("compressed").hex()
    assert ProducerKey.from_pem(key.to_pem()).did == key.did


def test_the_id_is_the_argument_else_the_envelopes_else_the_keys():
    key, named = ProducerKey.generate(), example({"producer": {"id": "did:web:a", "name": "A"}})
    assert sign_envelope(named, key, producer_id="did:web:b")["producer"]["id"] == "did:web:b"
    assert sign_envelope(named, key)["producer"].items() >= named["producer"].items()
    assert sign_envelope(example(), key)["producer"]["id"] == key.did
    assert named == example({"producer": {"id": "did:web:a", "name": "A"}})


@pytest.mark.parametrize(
    ("changes", "options", "cause"),
    [
        ({"content.chain": "base"}, {}, "content.chain must be a CAIP-2 chain"),
        ({"producer": "me"}, {}, "producer must be an object"),
        ({"meta": {"raw": b"\0"}}, {}, "not plain JSON"),
        ({}, {"coverage": "content"}, "origin is outside a signature"),
        ({}, {"coverage": "all"}, "producer.signature.coverage must be"),
    ],
)
def test_what_the_firewall_would_refuse_is_not_signed(changes, options, cause):
    with pytest.raises(ValueError, match=cause):
        sign_envelope(example(changes), ProducerKey.generate(), **options)


def test_unusable_keys():
    with pytest.raises(ValueError, match="must be one of secp256k1, ed25519, p256"):
        ProducerKey.generate("rsa")
    with pytest.raises(ValueError, match="must be one of secp256k1, ed25519, p256"):
        ProducerKey.from_pem(ecdsa.SigningKey.generate(ecdsa.NIST384p).to_pem())
    with pytest.raises(ValueError, match="not an unencrypted PEM private key"):
        ProducerKey.from_pem(b"0x" + b"11" * 32)
