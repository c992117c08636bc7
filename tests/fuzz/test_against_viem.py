"""We read what viem writes, and whatever we accept, viem reads in the same way."""

import json
import subprocess
from pathlib import Path

import pytest

from decoders import abi
from decoders.model import Malformed
from decoders.primitives import Address, parse_bytes, to_hex
from decoders.raw_transaction import decode_signed
from decoders.signatures.eip712 import read_typed_data
from decoders.signatures.typed_data import FORMS
from decoders.transaction import Transaction
from tests.decoders.transactions import ACCOUNT, sign
from tests.fuzz import generators
from tests.fuzz.mutations import mutate, mutate_bytes

TYPES = {f"type {kind}" for kind in range(5)}


class ViemRefuses(Exception):
    pass


@pytest.fixture(scope="module")
def viem():
    command = ["node", Path(__file__).with_name("viem.mjs")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(command, encoding="utf-8", **pipes) as node:

        def ask(*question):
            print(json.dumps(question), file=node.stdin, flush=True)
            reply = json.loads(node.stdout.readline())
            if "error" in reply:
                raise ViemRefuses(reply["error"])
            return reply["result"]

        yield ask


def comparable(fields):
    """viem leaves out what is empty or zero, and writes addresses in lower case."""
    if isinstance(fields, dict):
        empty = (None, "0x", "0x0", [])
        return {key: comparable(value) for key, value in fields.items() if value not in empty}
    return list(map(comparable, fields)) if isinstance(fields, list) else fields.lower()


def assert_same_transaction(viem, raw, signed):
    ours = signed.transaction.to_json() | {"from": str(signed.sender), "hash": to_hex(signed.hash)}
    theirs = viem("parse", to_hex(raw))
    for key in ("r", "s", "yParity"):
        theirs.pop(key, None)
    assert comparable(ours) == comparable(theirs)


def is_beyond_viem(transaction):
    """It keeps these in doubles, and applies two chain rules that we leave to the node."""
    parts = (transaction, *transaction.authorizations)
    return (
        any(max(part.chain_id or 0, part.nonce) >= 2**53 for part in parts)
        or transaction.chain_id == 0
        or any(each[0] != 1 for each in transaction.blob_hashes)
    )


def test_transactions_in_both_directions(fuzz, viem):
    def check(fields):
        transaction = Transaction.from_json(fields)
        raw = parse_bytes(viem("sign", fields, to_hex(ACCOUNT.key)))
        signed = decode_signed(raw)
        # The sender comes out right only if our encoding of the fields is viem's.
        assert (signed.transaction, str(signed.sender)) == (transaction, ACCOUNT.address)
        assert bytes(sign(transaction).raw_transaction) == raw
        assert_same_transaction(viem, raw, signed)
        return f"type {transaction.type}"

    reached = fuzz(150, lambda rng: generators.transaction(rng, rng.randrange(5)), check)
    assert reached.keys() == TYPES


def test_mutated_transactions(fuzz, viem):
    def make(rng):
        valid = sign(Transaction.from_json(generators.transaction(rng, rng.randrange(5))))
        return generators.mutated_transaction(rng, bytes(valid.raw_transaction), ACCOUNT.key)

    def check(raw):
        try:
            signed = decode_signed(raw)
        except Malformed:
            return "refused"
        try:
            assert_same_transaction(viem, raw, signed)
        except ViemRefuses:
            assert is_beyond_viem(signed.transaction)
            return "beyond viem"
        return f"type {signed.transaction.type}"

    assert fuzz(600, make, check).keys() >= {"refused", *TYPES}


def as_json(value):
    match value:
        case bool() | str():
            return value
        case int() | Address():
            return str(value)
        case bytes():
            return to_hex(value)
    return [as_json(item) for item in (value.values() if isinstance(value, dict) else value)]


def typed_values(rng):
    types = ",".join(generators.abi_type(rng) for _ in range(rng.randint(1, 3)))
    return types, generators.Values(rng).of(abi.parse_type(f"({types})"))


def test_nested_abi_types_in_both_directions(fuzz, viem):
    def check(given):
        types, values = given
        encoded = parse_bytes(viem("encode", types, as_json(values)))
        arguments, rest = abi.decode(types, encoded)
        assert (as_json(arguments), rest) == (as_json(values), b"")
        ours = abi.function(f"f({types})").encode(*values)[4:]
        assert viem("decode", types, to_hex(ours)) == as_json(values)
        return {
            shape for shape in ("[][]", "[][2]", "[2][]", ")[]", ")[2]", "((") if shape in types
        }

    assert len(fuzz(400, typed_values, check)) == 6


def test_mutated_abi_encodings(fuzz, viem):
    def make(rng):
        types, values = typed_values(rng)
        return types, mutate_bytes(rng, abi.function(f"f({types})").encode(*values)[4:])

    def check(given):
        types, data = given
        try:
            arguments, _ = abi.decode(types, data)
        except Malformed:
            return "refused"
        assert viem("decode", types, to_hex(data)) == as_json(arguments)
        return "accepted"

    reached = fuzz(1500, make, check)
    assert reached["accepted"] > reached.total() / 10 < reached["refused"]


def test_the_digest_of_mutated_typed_data(fuzz, viem):
    def make(rng):
        valid, donor = (generators.typed_data(rng, rng.choice([*FORMS.values()])) for _ in range(2))
        return valid if rng.random() < 0.1 else mutate(rng, valid, [donor])

    def check(data):
        try:
            digest = read_typed_data(data).digest
        except Malformed:
            return "refused"
        # JavaScript would round a long number as it read the JSON.
        exact = json.loads(json.dumps(data), parse_int=lambda n: n if len(n) > 15 else int(n))
        assert viem("digest", exact) == to_hex(digest)
        return "accepted"

    reached = fuzz(500, make, check)
    assert reached["accepted"] > reached.total() / 10 < reached["refused"]
