import json
import subprocess
import sys
import time
from decimal import Decimal

import pytest

from envelope_firewall import NATIVE, Call, Envelopes, ProducerKey, Token, sign_envelope
from firewall.envelope.parse import parse_envelope

ME = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
PAYEE = "0x3C44CdDdB6a900fa2b585dd299e03d12FA4293BC"
USDC = Token("0x" + "11" * 20, "USDC", 6)
build = Envelopes(1, ME)


def test_importing_the_package_loads_no_library():
    program = (
        "import sys; before = set(sys.modules); import envelope_firewall;"
        "loaded = {name.split('.')[0] for name in set(sys.modules) - before};"
        "print(*loaded - sys.stdlib_module_names)"
    )
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert loaded.stdout.split() == ["envelope_firewall"], loaded.stderr


@pytest.mark.parametrize(
    ("amount", "error"),
    [
        (1.0, TypeError),
        (Decimal(1), TypeError),
        ("1", TypeError),
        (True, TypeError),
        (-1, ValueError),
        (2**256, ValueError),
    ],
)
@pytest.mark.parametrize("token", [NATIVE, USDC])
def test_an_amount_is_an_integer_in_range(amount, error, token):
    with pytest.raises(error, match="an amount must be"):
        build.payment(PAYEE, amount, token)


@pytest.mark.parametrize(
    ("payee", "cause"),
    [(PAYEE[:-1] + "D", "checksum"), (PAYEE[:-1], "40 hex"), ("", "40 hex"), ("a.eth", "40 hex")],
)
@pytest.mark.parametrize("token", [NATIVE, USDC])
def test_a_mistyped_address_is_caught(payee, cause, token):
    with pytest.raises(ValueError, match=cause):
        build.payment(payee, 1, token)


@pytest.mark.parametrize(
    ("amount", "decimals", "shown"),
    [(1_500_000, 6, "1.5"), (10**7, 6, "10"), (1, 6, "0.000001"), (0, 6, "0"), (100, 0, "100")],
)
def test_the_description_is_in_whole_tokens(amount, decimals, shown):
    built = build.payment(PAYEE, amount, Token(USDC.address, "T", decimals))
    assert built["content"]["description"]["short"] == f"Pay {shown} T to {PAYEE}"


def test_equal_payments_are_different_envelopes():
    assert len({parse_envelope(build.payment(PAYEE, 1)).message for _ in range(2)}) == 2


def test_an_envelope_ends_at_its_lifetime_or_deadline():
    def lasts(deadline):
        built = Envelopes(1, ME, lifetime=100).calls([Call(PAYEE)], [], "x", deadline=deadline)
        return built["content"]["validity"]["notAfter"] - now

    now = int(time.time())
    assert lasts(now + 10) == 10
    assert 100 <= lasts(now + 1000) < 110


def test_typed_data_survives_json_and_a_producers_signature():
    message = {"big": 2**200, "small": 7, "list": (b"\x01", -(2**60)), "flag": True}
    typed = {"domain": {}, "types": {"T": []}, "primaryType": "T", "message": message}
    built = sign_envelope(build.typed_data(typed, [], "x"), ProducerKey.generate())
    assert json.loads(json.dumps(built))["content"]["message"] == message | {
        "big": str(2**200),
        "list": ["0x01", str(-(2**60))],
    }
    with pytest.raises(TypeError, match="float"):
        build.typed_data(typed | {"message": {"value": 1e18}}, [], "x")
