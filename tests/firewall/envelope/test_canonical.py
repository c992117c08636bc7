import pytest

from firewall.envelope.canonical import signed_message
from firewall.refusal import Refusal
from tests.support.data import rows


def test_the_vectors_messages():
    cases = [case for case in rows("producer_signatures.jsonl") if "message" in case]
    assert len(cases) == 14
    for case in cases:
        coverage = case["envelope"]["producer"]["signature"]["coverage"]
        assert signed_message(case["envelope"], coverage).decode() == case["message"], case["id"]


def test_only_the_signature_and_risk_are_left_out():
    document = {"z": 1, "risk": {}, "producer": {"signature": {}, "id": "p"}, "content": {"a": 1.0}}
    assert (
        signed_message(document, "envelope") == b'{"content":{"a":1},"producer":{"id":"p"},"z":1}'
    )
    assert signed_message(document, "content") == b'{"a":1}'
    assert "signature" in document["producer"]


def test_a_large_integer_is_signed_as_javascript_would_write_it():
    assert (
        signed_message({"n": [10**18, 10**21]}, "envelope") == b'{"n":[1000000000000000000,1e+21]}'
    )


@pytest.mark.parametrize("number", [2**53 + 1, 10**18 + 1, 2**256 - 1, -(10**400)])
def test_an_integer_that_a_double_would_round_is_refused(number):
    with pytest.raises(Refusal, match=r"content\.message\.0 is too large .* write it as text"):
        signed_message({"content": {"message": [number]}}, "content")
