"""JSON, envelopes, messages and calldata, down the decision path with no node."""

import asyncio
import json
from functools import reduce
from itertools import cycle

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, ed25519

from decoders.primitives import to_hex
from decoders.signatures.typed_data import FORMS
from decoders.transaction import Transaction
from firewall import strict_json
from firewall.checker import Checker
from firewall.config.schema import Config
from firewall.decode_rows import decode_row
from firewall.envelope.keys import CURVES
from firewall.envelope.signing import ProducerKey, sign_envelope
from firewall.refusal import Refusal
from firewall.settings import Settings
from tests.decoders.signatures.messages import DEADLINE, SIGN_IN, SIGNER, SPENDER, TOKEN, permit
from tests.decoders.transactions import ACCOUNT, sign
from tests.firewall.envelope.samples import example
from tests.fuzz import generators
from tests.fuzz.generators import FUNCTIONS
from tests.fuzz.mutations import mutate, mutate_bytes, mutate_text, mutated_json, times
from tests.fuzz.verdicts import assert_judged_as_written, outcome, plain_json
from tests.support.envelopes import call, calldata, envelope, movement, signature_envelope

NOW = DEADLINE + 120
"""When SIGN_IN is in date."""
ME, PAYEE, USDC = map(str, (SIGNER, SPENDER, TOKEN))
KEYS = [
    ProducerKey(ed25519.Ed25519PrivateKey.from_private_bytes(bytes(32))),
    *(ProducerKey(ec.derive_private_key(7, curve)) for curve in CURVES.values()),
]


def dated(built, **more):
    built["content"]["validity"] = {"notBefore": NOW - 60, "notAfter": NOW + 60}
    return built | {"id": "a", "issuedAt": "2027-01-15T08:00:00.5+00:00"} | more


PAYMENT = dated(example())
BATCH = dated(
    envelope(
        1,
        ME,
        [call(PAYEE, value=5), call(USDC, calldata("approve(address,uint256)", PAYEE, 7))],
        [movement("native", ME, PAYEE, 5), movement(USDC, ME, PAYEE, 7, "approve")],
    ),
    nonce="0x01",
    expiresAt="2027-01-15T08:03:00Z",
    capabilities={"atomicRequired": False, "requiresAccountType": "eoa"},
    risk={
        "action": "WARN",
        "score": 1.5,
        "warnings": [{"code": "a", "severity": "low", "message": "b"}],
    },
    meta={"numbers": [1, 0.5, 2**53]},
)
BATCH["content"]["metadata"]["estimation"] = {"minOutputAmount": "1"}
PERMIT = dated(
    signature_envelope(1, ME, permit(deadline=NOW + 60), [movement(USDC, ME, PAYEE, 5, "permit")])
)
LOGIN = dated(
    signature_envelope(8453, ME, SIGN_IN, scheme="siwe"),
    origin={"url": "https://app.example:8443", "verifyStatus": "VERIFIED"},
)
SAMPLES = [PAYMENT, BATCH, PERMIT, LOGIN, dated(signature_envelope(1, ME, "Hello"))]


@pytest.fixture(scope="module")
def settings():
    return Settings(Config.model_validate({"producers": [{"id": key.did} for key in KEYS]}))


@pytest.fixture
def judge(settings):
    """The verdict on a body, as `check` gives it."""
    checker = Checker(settings, None, online=False)

    def verdict_on(body):
        try:
            document = strict_json.loads(body)
        except Refusal as refusal:
            document = refusal
        verdict = loop.run_until_complete(checker.check(document, None, NOW))
        if outcome(verdict) == "allow":
            assert_judged_as_written(plain_json(body), verdict)
        return verdict

    loop = asyncio.new_event_loop()
    yield verdict_on
    loop.close()


def as_body(document):
    return json.dumps(document).encode()


def test_json(fuzz):
    def make(rng):
        text = (
            '{"a": [1, -0.5e3, "\\ud83d\\ude00 \\" ] \\\\", {"A": {}, "aa": [[null]]}], "aa": "é["}'
        )
        text = reduce(lambda text, _: mutate_text(rng, text), times(rng), text)
        return mutate_bytes(rng, text.encode()) if rng.random() < 0.2 else text.encode()

    def depth(value):
        inner = list(value.values()) if isinstance(value, dict) else value
        return 1 + max(map(depth, inner), default=0) if isinstance(inner, list) else 0

    def check(body):
        try:
            expected = plain_json(body)
            is_usable = depth(expected) <= 5
        except ValueError:
            is_usable = False
        try:
            value = strict_json.loads(body, 5)
        except Refusal as refusal:
            assert not is_usable and refusal.cause.isprintable()
            return refusal.code
        assert is_usable and value == expected == json.loads(strict_json.dumps(value))
        return "read"

    reached = fuzz(5000, make, check)
    assert reached.keys() == {"read", "parse-error", "invalid-request", "limit-exceeded"}


def test_envelopes(fuzz, judge):
    assert {outcome(judge(as_body(sample))) for sample in SAMPLES} == {"allow"}
    reached = fuzz(
        3000,
        lambda rng: mutated_json(rng, rng.choice(SAMPLES), SAMPLES),
        lambda body: outcome(judge(body)),
    )
    assert reached.keys() >= {
        *("allow", "parse-error", "schema-invalid", "unknown-kind", "malformed-calldata"),
        *("movement-mismatch", "origin-mismatch", "sign-in-mismatch"),
    }


def test_an_edited_envelope_is_never_its_producers(fuzz, judge):
    signed = [sign_envelope(PAYMENT, key) for key in KEYS]

    def make(rng):
        original = rng.choice(signed)
        if rng.random() < 0.5:
            return original | {"producer": mutate(rng, original["producer"], signed)}
        return mutate(rng, original, signed)

    def check(edited):
        verdict = judge(as_body(edited))
        if verdict.get("claimed", {}).get("producer", {}).get("status") != "trusted":
            return outcome(verdict)
        assert {key: edited[key] for key in edited.keys() - {"producer", "risk"}} == PAYMENT
        return "trusted"

    reached = fuzz(800, make, check)
    assert reached.keys() >= {"trusted", "allow", "tamper-detected", "producer-impersonation"}


def test_sign_in_messages(fuzz, judge):
    def make(rng):
        text = reduce(lambda text, _: mutate_text(rng, text), times(rng), SIGN_IN)
        scheme = rng.choice(("siwe", "personal-sign"))
        return LOGIN | {"content": LOGIN["content"] | {"messageText": text, "scheme": scheme}}

    def check(given):
        verdict = judge(as_body(given))
        if outcome(verdict) == "allow" and verdict["signature"]["scheme"] == "siwe":
            site, address, *lines = given["content"]["messageText"].split("\n")
            assert "app.example:8443 wants you to sign in" in site.lower() and address == ME
            assert {"Version: 1", "Chain ID: 8453"} <= set(lines)
        return outcome(verdict)

    reached = fuzz(1500, make, check)
    assert reached.keys() >= {"allow", "malformed-calldata", "origin-mismatch"}


def declared(explained):
    """The movements that `decode` shows, as an envelope would declare them."""
    return [
        each | {"symbol": "A", "decimals": 18, "amount": each["amount"] or "1"}
        for each in explained["movements"]
        if each["token"]
    ]


def test_typed_data_of_every_known_form(fuzz, judge, settings):
    forms = list(FORMS.values())

    def make(rng):
        form = rng.choice(forms)
        valid, donor = (
            generators.typed_data(rng, form),
            generators.typed_data(rng, rng.choice(forms)),
        )
        return form, valid if rng.random() < 0.4 else mutate(rng, valid, [donor])

    def check(given):
        form, data = given
        explained = decode_row({"typedData": data, "from": ME}, 1, settings)
        if not isinstance(data, dict):
            return explained["status"]
        built = dated(signature_envelope(1, ME, data, declared(explained)))
        result = outcome(judge(as_body(built)))
        assert result != "allow" or explained["status"] == "understood"
        return (
            {result, form.encoded_type} if "protocol" in explained.get("signature", ()) else result
        )

    reached = fuzz(1200, make, check)
    assert reached.keys() >= {"allow", "schema-invalid", "effects-unknown", *FORMS}


def test_calldata_of_every_known_function(fuzz, judge, settings):
    pending = cycle(FUNCTIONS)

    def make(rng):
        contract, function = next(pending)
        chain_id = generators.chain_of(contract)
        to = generators.address_of(rng, contract.name, chain_id)
        data = generators.calldata(rng, contract, function, to)
        for _ in times(rng) if rng.random() < 0.4 else ():
            data = mutate_bytes(rng, data)
        made = call(str(to), to_hex(data), rng.choice((0, 0, 0, generators.number(rng))))
        return {"chainId": chain_id, "from": ME} | made

    def check(row):
        explained = decode_row(row, 1, settings)
        built = dated(envelope(row["chainId"], ME, [row], declared(explained)))
        result = outcome(judge(as_body(built)))
        assert result != "allow" or explained["status"] == "understood"
        (root,) = explained["calls"]
        if root["status"] == "malformed" or "function" not in root:
            return result
        return {result, (root["protocol"], root["function"])}

    reached = fuzz(14 * len(FUNCTIONS), make, check)
    assert reached.keys() >= {
        "allow",
        "malformed-calldata",
        "effects-unknown",
        "unbounded-approval",
    }
    # Where two contracts declare one function at one address, the first of them is named.
    missed = {f.signature for _, f in FUNCTIONS} - {key[1] for key in reached if type(key) is tuple}
    assert not missed


def test_router_plans(fuzz, judge, settings):
    routers = [(c, f) for c, f in FUNCTIONS if "commands" in dict(f.parameters.members)]

    def make(rng):
        contract, function = rng.choice(routers)
        to = generators.address_of(rng, contract.name)
        data = generators.calldata(rng, contract, function, to)
        return {"chainId": 1, "from": ME} | call(str(to), to_hex(data), generators.number(rng))

    def check(row):
        explained = decode_row(row, 1, settings)
        result = outcome(judge(as_body(dated(envelope(1, ME, [row], declared(explained))))))
        return {result, *(each["bound"] for each in explained["movements"])}

    assert fuzz(600, make, check).keys() >= {"allow", "exact", "min", "max"}


def test_rows_for_decode(fuzz, settings):
    def make(rng):
        fields = generators.transaction(rng, rng.randrange(5))
        rows = [
            {"id": "a", "chainId": 1, "from": ME} | BATCH["content"]["calls"][1],
            {"typedData": permit(), "from": ME, "chainId": "0x1"},
        ]
        if rng.random() < 0.7:
            return mutate(rng, rng.choice(rows), [*rows, fields])
        raw = bytes(sign(Transaction.from_json(fields)).raw_transaction)
        return {"raw": to_hex(generators.mutated_transaction(rng, raw, ACCOUNT.key))}

    def check(row):
        result = decode_row(row, 1, settings)
        strict_json.dumps(result)
        assert result["status"] == "understood" or result["error"].isprintable()
        return result["status"]

    assert fuzz(1000, make, check).keys() == {"understood", "unknown", "malformed"}
