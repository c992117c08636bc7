import hashlib

import ecdsa
import pytest
from eth_account import Account
from eth_account.messages import encode_defunct

from envelope_firewall import ProducerKey, sign_envelope
from firewall.envelope.keys import SCHEMES, PublicKey, decode_value, key_of_id, normalise_id
from firewall.envelope.parse import parse_envelope
from firewall.envelope.producer import verify_producer
from firewall.refusal import Refusal
from tests.firewall.envelope.samples import example
from tests.support.data import rows

NAME = "did:web:tools.example"

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)


def outcome(document, trusted=None):
    try:
        return verify_producer(parse_envelope(document), trusted or {})
    except Refusal as refusal:
        return refusal.code


def pin(*keys):
    return {NAME: tuple(key_of_id(key.did) for key in keys)}


def listing(producer_id):
    return {normalise_id(producer_id): (key_of_id(producer_id),)}


def signed_by(key, producer_id=NAME):
    return sign_envelope(example(), key, producer_id=producer_id)


def without_key(document):
    del document["producer"]["signature"]["publicKey"]
    return document


def signed_with(sign, producer_id):
    """By another library, and with no key in the envelope."""
    signature = {"scheme": "secp256k1", "signature": "0x", "coverage": "envelope"}
    document = example({"producer": {"id": producer_id, "signature": signature}})
    signature["signature"] = "0x" + bytes(sign(parse_envelope(document).message)).hex()
    return document


def test_the_signature_vectors():
    cases = rows("producer_signatures.jsonl")
    assert len(cases) == 70
    for case in cases:
        document = case["envelope"]
        name, signature = document["producer"]["id"], document["producer"]["signature"]
        # A key that is only ever recovered cannot tell an edit from another signer.
        trusted, failure = listing(name), "producer-impersonation"
        if "publicKey" in signature:
            key = PublicKey.read(signature["scheme"], decode_value(signature["publicKey"]))
            trusted, failure = {name: (key,)}, "tamper-detected"
        found = (outcome(document), outcome(document, trusted))
        wanted = ("signed", "trusted") if case["verifies"] else ("tamper-detected", failure)
        assert found == wanted, case["id"]


@every_scheme
def test_only_a_pinned_key_is_trusted(scheme):
    key, other = ProducerKey.generate(scheme), ProducerKey.generate(scheme)
    assert outcome(signed_by(key), pin(key)) == "trusted"
    assert outcome(without_key(signed_by(key)), pin(key)) == "trusted"
    assert outcome(signed_by(key)) == "signed"
    assert outcome(signed_by(key, "did:web:other.example"), pin(key)) == "signed"
    assert outcome(signed_by(other), pin(key)) == "producer-impersonation"


@every_scheme
def test_showing_the_pinned_key_does_not_help_another_signer(scheme):
    key = ProducerKey.generate(scheme)
    forged = signed_by(ProducerKey.generate(scheme))
    forged["producer"]["signature"]["publicKey"] = key.public_key
    assert outcome(forged, pin(key)) == "tamper-detected"
    assert outcome(without_key(forged), pin(key)) in ("tamper-detected", "producer-impersonation")


def test_keys_rotate_across_schemes():
    old, new = ProducerKey.generate("p256"), ProducerKey.generate("ed25519")
    assert [outcome(signed_by(key), pin(old, new)) for key in (old, new)] == ["trusted"] * 2
    assert outcome(signed_by(old), pin(new)) == "producer-impersonation"
    assert outcome(without_key(signed_by(old)), pin(new)) == "producer-impersonation"


@every_scheme
def test_a_did_key_needs_listing_but_no_pin(scheme):
    key = ProducerKey.generate(scheme)
    document = without_key(signed_by(key, key.did))
    assert outcome(document) == "signed"
    assert outcome(document, listing(key.did)) == "trusted"


@every_scheme
@pytest.mark.parametrize("other_scheme", SCHEMES)
def test_nobody_else_signs_as_a_did_key(scheme, other_scheme):
    did = ProducerKey.generate(scheme).did
    forged = signed_by(ProducerKey.generate(other_scheme), did)
    assert outcome(forged) == outcome(forged, listing(did)) == "producer-impersonation"


@pytest.mark.parametrize("prefix", ["eip155:8453:", "did:pkh:eip155:1:"])
def test_a_wallet_signs_as_its_account(prefix):
    wallet, other = Account.create(), Account.create()
    name = prefix + wallet.address

    def personal_sign(account):
        return lambda message: account.sign_message(encode_defunct(message)).signature

    honest = signed_with(personal_sign(wallet), name)
    assert outcome(honest) == "signed"
    assert outcome(honest, listing(name.lower())) == "trusted"
    forged = signed_with(personal_sign(other), name)
    assert outcome(forged) == "tamper-detected"
    assert outcome(forged, listing(name)) == "producer-impersonation"


@pytest.mark.parametrize("form", [ecdsa.util.sigencode_string, ecdsa.util.sigencode_der])
def test_an_address_checks_a_plain_ecdsa_signature(form):
    wallet = Account.create()
    key = ecdsa.SigningKey.from_string(bytes(wallet.key), ecdsa.SECP256k1, hashlib.sha256)
    name = f"eip155:1:{wallet.address}"
    document = signed_with(lambda message: key.sign(message, sigencode=form), name)
    assert outcome(document, listing(name)) == "trusted"
    assert outcome(document | {"id": "another"}, listing(name)) == "tamper-detected"


@pytest.mark.parametrize(
    "producer",
    [
        {"id": NAME},
        {
            "id": NAME,
            "signature": {"scheme": "ml-dsa-65", "signature": "?", "coverage": "envelope"},
        },
        {"id": NAME, "signature": {"scheme": "ED25519", "signature": "0x", "coverage": "envelope"}},
    ],
)
def test_no_checkable_signature_is_unsigned_unless_the_id_is_listed(producer):
    document = example({"producer": producer})
    assert outcome(document) == "unsigned"
    assert outcome(document, pin(ProducerKey.generate())) == "producer-impersonation"


def test_a_signature_with_no_key_anywhere_is_unsigned():
    assert outcome(example()) == "unsigned"
    assert outcome(without_key(signed_by(ProducerKey.generate()))) == "unsigned"


@pytest.mark.parametrize("field", ["signature", "publicKey"])
def test_an_unreadable_value_is_named(field):
    document = signed_by(ProducerKey.generate())
    document["producer"]["signature"][field] = "!"
    with pytest.raises(Refusal, match=rf"tamper-detected: producer\.signature\.{field}"):
        verify_producer(parse_envelope(document), {})


def test_a_signature_cannot_be_moved_to_the_other_coverage():
    key, bare = ProducerKey.generate(), example()
    del bare["origin"]
    for made, claimed in (("envelope", "content"), ("content", "envelope")):
        document = sign_envelope(bare, key, producer_id=NAME, coverage=made)
        assert outcome(document, pin(key)) == "trusted"
        document["producer"]["signature"]["coverage"] = claimed
        assert outcome(document, pin(key)) == "tamper-detected"
