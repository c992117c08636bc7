import time
from collections import Counter

import pytest
import rlp
from coincurve.utils import GROUP_ORDER_INT
from hypothesis import given, seed, settings
from hypothesis import strategies as st
from rlp.codec import length_prefix

from decoders.model import Malformed
from decoders.primitives import Address, keccak, parse_bytes, to_hex
from decoders.raw_transaction import decode_signed
from decoders.transaction import SIGNED_KEYS, Transaction
from tests.decoders.transactions import ACCOUNT, sign, transactions
from tests.support.data import rows

CHAIN_RULES = ("INVALID_CHAINID", "INTRINSIC_GAS_TOO_LOW", "INITCODE_SIZE_EXCEEDED")
TO = Address(b"\xab" * 20)
PAYMENT = Transaction(2, 1, 0, TO, 5, b"", 21_000, 30, 2)
BLOB_CARRIER = Transaction(3, 1, 0, TO, 0, b"", 21_000, 30, 2, (), 1, (b"\x01" * 32,))
BLOB, POINT = b"\xff" * 131_072, b"\xff" * 48
TWO_MEGABYTES = 2 * 2**20


def raw_of(transaction):
    return bytes(sign(transaction).raw_transaction)


def fields_of(transaction):
    return rlp.decode(raw_of(transaction)[1:])


def payment_with(index, value):
    fields = fields_of(PAYMENT)
    fields[index] = value
    return b"\x02" + rlp.encode(fields)


def as_list(content):
    return length_prefix(len(content), 0xC0) + content


def numbers_in(value):
    """A row writes its quantities in decimal."""
    if isinstance(value, list):
        return [numbers_in(item) for item in value]
    if isinstance(value, dict):
        return {key: numbers_in(item) for key, item in value.items()}
    return int(value) if isinstance(value, str) and value.isdigit() else value


def assert_agrees(signed, row):
    assert (to_hex(signed.hash), to_hex(signed.sender)) == (row["hash"], row["sender"]), row["id"]
    if "authorizationList" in row:
        authorities = [to_hex(item.authority()) for item in signed.transaction.authorizations]
        assert authorities == [item.pop("authority") for item in row["authorizationList"]]
    keys = ("type", "chainId", *SIGNED_KEYS[int(row["type"])])
    stated = Transaction.from_json({key: numbers_in(row[key]) for key in keys})
    assert signed.transaction == stated, row["id"]


def test_public_transactions_give_the_stated_answer():
    judged = Counter()
    for row in rows("raw_transactions.jsonl"):
        if row["basis"] == "encoding-only" or row.get("exception", "").endswith(CHAIN_RULES):
            continue
        judged[row["valid"]] += 1
        if row["valid"]:
            assert_agrees(decode_signed(parse_bytes(row["raw"])), row)
        else:
            with pytest.raises(Malformed):
                decode_signed(parse_bytes(row["raw"]))
    assert judged == {True: 85, False: 93}


def test_a_transaction_for_another_chain_never_passes_for_mainnet():
    for row in rows("raw_transactions.jsonl"):
        if row.get("exception", "").endswith("INVALID_CHAINID"):
            try:
                signed = decode_signed(parse_bytes(row["raw"]))
            except Malformed:
                continue
            assert signed.transaction.chain_id not in (None, 1), row["id"]


def test_well_encoded_transactions_are_refused_only_where_no_chain_would_take_them():
    outcomes = Counter()
    for row in rows("raw_transactions.jsonl"):
        if row["basis"] != "encoding-only":
            continue
        try:
            signed = decode_signed(parse_bytes(row["raw"]))
        except Malformed as fault:
            outcomes[str(fault)] += 1
            continue
        assert_agrees(signed, row)
        assert to_hex(signed.transaction.signing_hash()) == row["signingHash"]
        outcomes["decoded"] += 1
    assert outcomes == {"decoded": 277, "blobVersionedHashes cannot be empty": 23}


@seed(2)
@settings(max_examples=100, deadline=None)
@given(transactions())
def test_what_eth_account_signs_decodes_to_the_same_transaction(transaction):
    theirs = sign(transaction)
    ours = decode_signed(bytes(theirs.raw_transaction))
    assert (ours.transaction, str(ours.sender)) == (transaction, ACCOUNT.address)
    assert ours.hash == theirs.hash


@seed(3)
@settings(max_examples=200, deadline=None)
@given(transactions(), st.data())
def test_changed_bytes_are_refused_or_have_another_sender(transaction, data):
    raw = raw_of(transaction)
    start = data.draw(st.integers(0, len(raw) - 1))
    stop = start + data.draw(st.integers(0, 2))
    changed = raw[:start] + data.draw(st.binary(max_size=2)) + raw[stop:]
    try:
        signed = decode_signed(changed)
    except Malformed:
        return
    assert signed.hash == keccak(changed)
    assert (str(signed.sender) == ACCOUNT.address) == (changed == raw)


@pytest.mark.parametrize(
    "sidecar",
    [[[BLOB], [POINT], [POINT]], [1, [BLOB], [POINT], [POINT] * 128]],
    ids=["EIP-4844", "EIP-7594"],
)
def test_a_blob_wrapper_is_removed_without_verifying_its_blobs(sidecar):
    wrapped = b"\x03" + rlp.encode([fields_of(BLOB_CARRIER), *sidecar])
    assert decode_signed(wrapped) == decode_signed(raw_of(BLOB_CARRIER))


@pytest.mark.parametrize(
    ("sidecar", "cause"),
    [
        ([], "must have 4 fields"),
        ([2, [BLOB], [POINT], [POINT] * 128], "version must be 1"),
        ([1, [BLOB], [POINT], [POINT]], "proofs has too few"),
        ([[], [], []], "blobs has too few"),
        ([[BLOB[1:]], [POINT], [POINT]], "blobs must be 131072 bytes"),
        ([[BLOB], POINT, [POINT]], "commitments must be a list"),
    ],
)
def test_a_misshapen_blob_wrapper_is_refused(sidecar, cause):
    with pytest.raises(Malformed, match=cause):
        decode_signed(b"\x03" + rlp.encode([fields_of(BLOB_CARRIER), *sidecar]))


def test_the_high_twin_of_a_signature_is_refused():
    *fields, y_parity, r, s = fields_of(PAYMENT)
    twin = [*fields, 0 if y_parity else 1, r, GROUP_ORDER_INT - int.from_bytes(s)]
    with pytest.raises(Malformed, match="upper half"):
        decode_signed(b"\x02" + rlp.encode(twin))


@pytest.mark.parametrize(
    ("raw", "cause"),
    [
        (b"", "is empty"),
        (b"\x02", "cut short"),
        (raw_of(PAYMENT)[:-1], "cut short"),
        (raw_of(PAYMENT) + b"\x00", "bytes follow"),
        (b"\x00" + raw_of(PAYMENT)[1:], "first byte"),
        (b"\x05" + raw_of(PAYMENT)[1:], "first byte"),
        (rlp.encode(raw_of(PAYMENT)), "first byte"),
        (b"\x01" + raw_of(PAYMENT)[1:], "type 1 has too many"),
        (b"\x02\xf9\x00" + raw_of(PAYMENT)[2:], "shortest form"),
        (payment_with(1, b"\x00"), "nonce has a leading zero"),
        (payment_with(4, 2**64), "gas does not fit 64 bits"),
        (payment_with(5, TO[1:]), "to must be 20 bytes"),
        (payment_with(5, []), "to must not be a list"),
        (payment_with(8, b""), "accessList must be a list"),
        (payment_with(9, 27), "yParity must be 0 or 1"),
        (payment_with(10, 0), "recovers to no sender"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause_and_carries_no_bytes(raw, cause):
    with pytest.raises(Malformed, match=cause) as refusal:
        decode_signed(raw)
    assert len(str(refusal.value)) < 80
    assert refusal.value.__context__ is None or refusal.value.__suppress_context__


def nested_lists():
    prefixes, size = [], 0
    while size < TWO_MEGABYTES:
        prefixes.append(length_prefix(size, 0xC0))
        size += len(prefixes[-1])
    return b"".join(reversed(prefixes))


@pytest.mark.parametrize(
    "hostile",
    [
        nested_lists,
        lambda: as_list(b"\x01" * TWO_MEGABYTES),
        lambda: as_list(b"\xc0" * TWO_MEGABYTES),
        lambda: as_list(rlp.encode([TO, []]) * (TWO_MEGABYTES // 23) + b"\xc0"),
        lambda: b"\xff" * TWO_MEGABYTES,
    ],
    ids=["deep", "many bytes", "many lists", "bad last entry", "huge length"],
)
def test_hostile_rlp_is_refused_quickly(hostile):
    item = hostile()
    fields = [rlp.encode(field) for field in fields_of(PAYMENT)]
    as_access_list = b"\x02" + as_list(b"".join([*fields[:8], item, *fields[9:]]))
    for raw in (item, b"\x03" + item, as_access_list):
        started = time.process_time()
        with pytest.raises(Malformed):
            decode_signed(raw)
        assert time.process_time() - started < 5
