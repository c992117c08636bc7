"""Packs held in memory, and facts to judge under them."""

import textwrap
from dataclasses import replace
from pathlib import Path

import pytest

from decoders import abi
from decoders.calls import Decoding
from decoders.model import Call, DecodedSignature, transfer
from decoders.primitives import Address, parse_address
from decoders.registry import Registry
from rules.facts import CallFact, EnvelopeFacts, Facts, MovementFact, TransactionFact
from rules.loading import review_packs
from rules.source.faults import PackError

ROOT = Path(__file__).parents[2]
BASE = 8453
NOW = 1_798_815_600
"""Friday 2027-01-01, 15:00 UTC."""

USDC = parse_address("0x833589fCD6eDb6E08f4c7C32D4f71b54bdA02913")
VENDOR = parse_address("0x70997970C51812dc3A010C7d01b50e0d17dc79C8")
ME, STRANGER, OTHER_TOKEN, ROUTER = (Address(bytes([n]) * 20) for n in (0x11, 0x22, 0x33, 0x44))

TRUSTED = EnvelopeFacts(
    "did:web:tools.example", "trusted", "https://app.example/pay", "verified", NOW + 600, "transfer"
)
PREAMBLE = f"""\
pack: test
time_zone: UTC
tokens: {{USDC: {{chain: {BASE}, address: {USDC}, decimals: 6}}}}
lists: {{vendors: [{VENDOR}], nobody: []}}
"""


def load(*args, **options):
    return review(*args, **options).policy


def review(text, before=(), files=None, **options):
    """`text` is pack.yaml."""
    stored = {"pack.yaml": textwrap.dedent(text), **(files or {})}

    def read(path):
        if str(path) not in stored:
            raise FileNotFoundError(2, "No such file or directory")
        content = stored[str(path)]
        return content.encode() if isinstance(content, str) else content

    return review_packs([*before, "pack.yaml"], read, **options)


def faults(text, *args, **options):
    with pytest.raises(PackError) as raised:
        load(text, *args, **options)
    return str(raised.value).splitlines()


def one_rule(each, when, verdict="deny", more=""):
    """The pack's text. Its `when` starts at line 9, column 11."""
    return (
        f"{PREAMBLE}rules:\n  - id: it\n    each: {each}\n    verdict: {verdict}\n"
        f"    when: {when}\n{more}"
    )


def verdicts(policy, facts):
    return {found.code: found.verdict for found in policy.evaluate(facts) if found.enforced}


def request(**changes):
    return replace(Facts(NOW, "trader", BASE, "evm-tx", ME, frozenset([ME]), TRUSTED), **changes)


def enveloped(**changes):
    return request(envelope=replace(TRUSTED, **changes))


def bare(**changes):
    return request(kind="bare-transaction", envelope=None, **changes)


def moved(amount, token=USDC, to=STRANGER, direction="out", fact=None, **changes):
    source, to = (ROUTER, ME) if direction == "in" else (ME, to)
    movement = replace(transfer(token, source, to, amount), **changes)
    return MovementFact(movement, direction, **(fact or {}))


def moving(*args, **options):
    return request(movements=(moved(*args, **options),))


def decoded(declaration, *arguments, to=USDC, value=0, operation="call", cut=0, taught=()):
    """By the real decoders. `cut` drops that many bytes from the end."""
    data = abi.function(declaration).encode(*arguments) if declaration else b""
    call = Call(ME, to, value, data[: len(data) - cut], operation)
    return Decoding(Registry(BASE, taught=taught)).decode(call)


def calling(*args, **options):
    return request(calls=(CallFact(decoded(*args, **options), (0,)),))


def signing(**changes):
    signature = DecodedSignature("eip-712", bytes(32), "understood", domain={"chainId": BASE})
    return request(kind="signature", signature=replace(signature, **changes))


def paying_fee(per_gas, quote):
    gas = 21_000
    return request(transactions=(TransactionFact(2, gas, per_gas, 1, gas * per_gas, quote),))
