import json
import time
from datetime import datetime

import pytest
from eth_account.messages import defunct_hash_message
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders.model import Malformed, SignIn
from decoders.signatures import decode_sign_in
from tests.decoders.signatures.messages import SIGN_IN, SIGNER
from tests.support.data import data_file

ISSUED = 1_800_000_000


def vectors(name):
    return json.loads(data_file(f"siwe/{name}.json").read_text())


def test_every_field_is_read():
    signature = decode_sign_in(SIGN_IN)
    assert (signature.scheme, signature.status) == ("siwe", "understood")
    assert signature.digest == defunct_hash_message(text=SIGN_IN)
    assert signature.deadline == ISSUED + 600
    assert signature.sign_in == SignIn(
        scheme="https",
        domain="app.example:8443",
        address=SIGNER,
        statement="Hello",
        uri="https://app.example/login",
        chain_id=8453,
        nonce="abcd1234",
        issued_at=ISSUED,
        expires_at=ISSUED + 600,
        not_before=ISSUED + 60,
        request_id="a%20b",
        resources=("urn:example:one", "https://app.example/two?x=1#y"),
    )


def test_the_public_valid_messages_give_their_fields():
    cases = vectors("parsing_positive")
    assert len(cases) == 19
    for name, case in cases.items():
        read, fields = decode_sign_in(case["message"]).sign_in, case["fields"]
        assert read == SignIn(
            fields.get("scheme"),
            fields["domain"],
            bytes.fromhex(fields["address"][2:]),
            fields.get("statement"),
            fields["uri"],
            int(fields["chainId"]),
            fields["nonce"],
            int(datetime.fromisoformat(fields["issuedAt"]).timestamp()),
            None,
            None,
            None,
            tuple(fields.get("resources", ())),
        ), name


def test_the_public_invalid_messages_are_refused():
    cases = vectors("parsing_negative")
    assert len(cases) == 29
    for message in cases.values():
        with pytest.raises(Malformed):
            decode_sign_in(message)


@pytest.mark.parametrize(
    ("old", "new", "field", "value"),
    [
        ("Hello\n", "", "statement", None),
        ("Hello", "", "statement", ""),
        ("Hello", "URI: https://decoy.example", "uri", "https://app.example/login"),
        ("08:00:00Z", "07:59:60Z", "issued_at", ISSUED),
        ("a%20b", "", "request_id", ""),
        ("\n- urn:example:one\n- https://app.example/two?x=1#y", "", "resources", ()),
    ],
)
def test_the_corners_of_the_grammar_are_accepted(old, new, field, value):
    assert getattr(decode_sign_in(SIGN_IN.replace(old, new)).sign_in, field) == value


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (SIGN_IN, "", "must begin with"),
        (SIGN_IN[SIGN_IN.index("\n") :], "", "second line must be an address"),
        ("app.example:8443", ":8443", "domain"),
        ("app.example:8443", "app.example/path", "domain"),
        ("app.example:8443", "a@b@c", "domain"),
        ("app.example:8443", "\u0430pp.example", "domain"),
        ("app.example:8443", "[1::2::3]", "domain"),
        (str(SIGNER), str(SIGNER).lower(), "EIP-55"),
        ("Hello", "Hel\ud800lo", "statement may hold only"),
        ("Hello\n\n", "", "between two empty lines"),
        ("/login", "/log in", "URI must be"),
        ("/login", "/%zz", "URI must be"),
        ("Version: 1", "Version: 1 ", "Version must be 1"),
        ("8453", "0x2105", "Chain ID must be"),
        ("8453", "\u0668", "Chain ID must be"),
        ("8453", "9" * 5000, "Chain ID must be"),
        ("Nonce: abcd1234\n", "", "Nonce is missing"),
        ("01-15T08", "02-30T08", "Issued At must be"),
        ("08:00:00Z", "08:00:00", "Issued At must be"),
        ("+02:00", "+24:00", "Expiration Time must be"),
        ("a%20b", "a/b", "Request ID must be"),
        ("Resources:", "Chain ID: 1\nResources:", "unknown or out of order"),
        ("#y", "#y\n", r"Resources\[2\]"),
    ],
    ids=lambda value: ascii(value)[:24],
)
def test_a_broken_message_is_refused_by_its_field(old, new, cause):
    with pytest.raises(Malformed, match=cause):
        decode_sign_in(SIGN_IN.replace(old, new))


@pytest.mark.parametrize("place", ["app.example:8443", "app.example/login", "Hello", "a%20b"])
@pytest.mark.parametrize("unit", ["a", "a:", "%41", "/"])
def test_a_huge_field_is_refused_quickly(place, unit):
    text = SIGN_IN.replace(place, unit * 500_000 + "\\")
    started = time.process_time()
    with pytest.raises(Malformed):
        decode_sign_in(text)
    assert time.process_time() - started < 3


@seed(6)
@settings(max_examples=500, deadline=None)
@given(
    st.integers(0, len(SIGN_IN)), st.integers(0, 30), st.text("\n :/@[]%-09aZ\u00e9", max_size=3)
)
def test_an_edited_message_is_refused_cleanly_or_read_from_its_own_lines(start, length, inserted):
    text = SIGN_IN[:start] + inserted + SIGN_IN[start + length :]
    try:
        read = decode_sign_in(text).sign_in
    except Malformed:
        return
    assert text.partition(" ")[0].endswith(read.domain)
    assert f"\nURI: {read.uri}\nVersion: 1\n" in text
    assert f"\nNonce: {read.nonce}\n" in text
