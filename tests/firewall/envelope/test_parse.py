import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firewall.envelope.parse import parse_envelope
from firewall.refusal import Refusal
from tests.firewall.envelope.samples import ABSENT, example
from tests.support.data import rows

MOVEMENT = "content.metadata.tokenMovements.0"


def refusal_of(document):
    with pytest.raises(Refusal) as caught:
        parse_envelope(document)
    return caught.value


def test_the_reference_implementations_envelopes():
    cases = rows("envelopes.jsonl")
    assert len(cases) == 43
    for case in cases:
        if case["id"] == "txkit/42":
            # Its shape is valid, as stated, but its calldata ends in half a byte.
            assert (case["valid"], refusal_of(case["envelope"]).code) == (
                True,
                "malformed-calldata",
            )
            continue
        if case["valid"]:
            assert parse_envelope(case["envelope"]).model.kind == case["envelope"]["kind"]
            continue
        refusal = refusal_of(case["envelope"])
        paths = ["kind"] if refusal.code.endswith("-kind") else refusal.details["fields"]
        assert sorted(paths) == sorted(case["errorPaths"]), case["id"]
        assert all(path in refusal.cause for path in paths)


def test_the_example_is_read_into_bytes_and_integers():
    envelope = parse_envelope(example())
    content = envelope.model.content
    assert (content.chain, envelope.not_before, envelope.not_after) == (8453, None, 1796083800)
    assert (content.calls[0].value, content.calls[0].operation) == (0, "call")
    assert content.calls[0].data[:4].hex() == "a9059cbb"
    assert content.metadata.token_movements[0].amount == 12_500_000


@pytest.mark.parametrize(
    "kind",
    "evm-userop evm-frame evm-7702 mandate intent psbt svm-tx move-tx cosmos-tx".split(),  # noqa: SIM905
)
def test_reserved_kinds(kind):
    refusal = refusal_of(example({"kind": kind}))
    assert refusal.code == "reserved-kind"
    assert "reserved, not yet specified" in refusal.cause


@pytest.mark.parametrize("kind", ["EVM-TX", "evm-tx ", "x-vendor.userop", ""])
def test_unknown_kinds(kind):
    refusal = refusal_of(example({"kind": kind}))
    assert refusal.code == "unknown-kind"
    assert "unknown kind" in refusal.cause


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("kind", ["evm-tx"]),
        ("$schema", "envelope.json"),
        ("version", "0.2"),
        ("id", "x" * 4097),
        ("nonce", "12"),
        ("issuedAt", "2026-12-01"),
        ("issuedAt", "2026-13-01T00:00:00Z"),
        ("expiresAt", "2026-12-01T00:10:01Z"),
        ("content.chain", "eip155:0"),
        ("content.chain", "eip155:01"),
        ("content.chain", f"eip155:{2**53}"),
        ("content.chain", 8453),
        ("content.from", "0x7099"),
        ("content.calls", []),
        ("content.calls.0.to", ABSENT),
        ("content.calls.0.value", 1),
        ("content.calls.0.value", "100"),
        ("content.calls.0.value", hex(2**256)),
        ("content.calls.0.data", "abcd"),
        ("content.calls.0.operation", "DelegateCall"),
        ("content.validity.notAfter", "1796083800"),
        ("content.validity.notAfter", True),
        ("content.validity.notAfter", 1796083800.5),
        ("content.validity.notAfter", 0),
        ("content.validity.notAfter", 2.0**53),
        ("content.validity.notBefore", 1796083801),
        ("content.description.action", "permit"),
        (f"{MOVEMENT}.amount", 12500000),
        (f"{MOVEMENT}.amount", "12.5"),
        (f"{MOVEMENT}.amount", "-1"),
        (f"{MOVEMENT}.amount", "\u0661\u0662"),
        (f"{MOVEMENT}.amount", str(2**256)),
        (f"{MOVEMENT}.decimals", 78),
        (f"{MOVEMENT}.standard", "native"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_fault_is_named_by_its_path(path, value):
    refusal = refusal_of(example({path: value}))
    assert (refusal.code, refusal.details["fields"]) == ("schema-invalid", [path])
    assert refusal.cause.startswith(f"{path} ")


@pytest.mark.parametrize(
    "changes",
    [
        {"version": "0.1"},
        {"content.validity.notAfter": 1796083800.0, f"{MOVEMENT}.decimals": 6.0},
        {"id": "x" * 4096},
        {"future": {"field": 1}, "content.calls.0.capabilities": {"x-vendor": True}},
        {"expiresAt": "2026-12-01T01:10:00.000+01:00"},
        {"capabilities": {"requiresAccountType": "smart-account-7702"}},
        {
            "risk": {
                "action": "WARN",
                "warnings": [{"code": "c", "severity": "HIGH", "message": ""}],
            }
        },
    ],
)
def test_older_and_newer_spellings_are_accepted(changes):
    assert parse_envelope(example(changes)).not_after == 1796083800


def test_half_a_byte_of_calldata_is_never_padded():
    refusal = refusal_of(example({"content.calls.0.data": "0xabc"}))
    assert refusal.code == "malformed-calldata"
    assert refusal.cause == "content.calls.0.data has an odd number of hex digits"
    assert refusal_of(example({"content.calls.0.data": "0xa", "id": 1})).code == "schema-invalid"


def test_an_nft_transfer_names_its_token_id():
    refusal = refusal_of(example({f"{MOVEMENT}.standard": "erc721"}))
    assert refusal.details["fields"] == [f"{MOVEMENT}.tokenId"]


def test_a_flood_of_faults_is_cut_short():
    refusal = refusal_of(example({"content.calls": [{}] * 1000}))
    assert refusal.details["fields"] == ["content.calls.0.to"]
    refusal = refusal_of(example({"content.metadata.tokenMovements.0": {}, "risk": {"score": -1}}))
    assert len(refusal.details["fields"]) == 10


def paths_in(value, prefix=""):
    members = value.items() if isinstance(value, dict) else enumerate(value)
    for key, member in members:
        yield f"{prefix}{key}"
        if isinstance(member, dict | list):
            yield from paths_in(member, f"{prefix}{key}.")


ANY_JSON = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=8),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=4,
)
OPTIONAL = ["producer", "risk", "meta", "capabilities", "expiresAt", "nonce"]


@settings(max_examples=400, derandomize=True, deadline=None)
@given(st.sampled_from([*paths_in(example()), *OPTIONAL]), ANY_JSON)
def test_any_value_anywhere_is_read_or_refused(path, value):
    with contextlib.suppress(Refusal):
        assert parse_envelope(example({path: value})).message.startswith(b'{"$schema":')


def test_a_batch_may_call_its_action_permit():
    calls = example({})["content"]["calls"] * 2
    changes = {"kind": "evm-batch", "content.calls": calls, "content.description.action": "permit"}
    assert parse_envelope(example(changes)).model.content.description.action == "permit"
