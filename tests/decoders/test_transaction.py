import json
from dataclasses import replace

import pytest
from coincurve.utils import GROUP_ORDER_INT
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from decoders.model import Malformed
from decoders.primitives import Address, parse_address
from decoders.transaction import Authorization, Transaction, implied_type, parse_transaction_fields
from tests.decoders.transactions import ACCOUNT, sign, transactions

TO = "0x" + "ab" * 20
WORD = "0x01" + "00" * 31
AUTHORIZATION = {"chainId": 1, "address": TO, "nonce": 0, "yParity": 1, "r": "0x1", "s": "0x2"}
PAYMENT = Transaction(2, 1, 0, parse_address(TO), 5, b"", 21_000, 30, 2)


@pytest.mark.parametrize("kind", range(5))
@seed(1)
@settings(max_examples=40, deadline=None)
@given(st.data())
def test_eth_account_signs_the_json_unchanged_and_over_our_hash(kind, data):
    transaction = data.draw(transactions([kind]))
    theirs, ours = sign(transaction), ACCOUNT.unsafe_sign_hash(transaction.signing_hash())
    assert (theirs.r, theirs.s) == (ours.r, ours.s)
    assert Transaction.from_json(json.loads(json.dumps(transaction.to_json()))) == transaction


def test_json_has_hex_quantities_checksummed_addresses_and_only_the_keys_of_its_type():
    common = {"chainId": "0x1", "nonce": "0x0", "gas": "0x5208", "value": "0x5", "data": "0x"}
    assert PAYMENT.to_json() == {
        **common,
        "type": "0x2",
        "to": "0xABaBaBaBABabABabAbAbABAbABabababaBaBABaB",
        "maxFeePerGas": "0x1e",
        "maxPriorityFeePerGas": "0x2",
        "accessList": [],
    }
    creation = replace(PAYMENT, type=0, to=None, max_priority_fee_per_gas=30)
    assert creation.to_json() == {**common, "to": None, "gasPrice": "0x1e"}


def test_max_fee_counts_blob_gas():
    assert PAYMENT.max_fee == 630_000
    blobs = replace(PAYMENT, type=3, max_fee_per_blob_gas=10, blob_hashes=(bytes(32),) * 2)
    assert blobs.max_fee == 630_000 + 2 * 131_072 * 10


def test_an_authorization_names_its_authority_unless_the_chain_would_skip_it():
    signed = ACCOUNT.sign_authorization({"chainId": 1, "address": parse_address(TO), "nonce": 3})
    item = Authorization(1, Address(signed.address), 3, signed.y_parity, signed.r, signed.s)
    assert str(item.authority()) == ACCOUNT.address
    assert str(replace(item, chain_id=0).authority()) != ACCOUNT.address
    assert replace(item, y_parity=27).authority() is None
    high = replace(item, s=GROUP_ORDER_INT - item.s, y_parity=1 - item.y_parity)
    assert high.authority() is None


@pytest.mark.parametrize(
    ("obj", "fields"),
    [
        ({}, {}),
        ({"from": TO, "gasPrice": 7}, {"sender": parse_address(TO), "gas_price": 7}),
        ({"to": None, "nonce": None, "accessList": None}, {"to": None}),
        ({"input": "0xAB"}, {"data": b"\xab"}),
        ({"data": "0xab", "input": "0xAB"}, {"data": b"\xab"}),
        ({"data": None, "input": "0x"}, {"data": b""}),
        ({"type": "0x0", "chainId": 1}, {"type": 0, "chain_id": 1}),
        ({"value": 2**256 - 1}, {"value": 2**256 - 1}),
    ],
)
def test_a_partial_object_gives_only_its_own_fields(obj, fields):
    assert parse_transaction_fields(obj) == fields


@pytest.mark.parametrize(
    ("obj", "kind"),
    [
        ({"gasPrice": 1}, 0),
        ({"gasPrice": 1, "accessList": []}, 1),
        ({"maxFeePerGas": 1}, 2),
        ({"blobVersionedHashes": [WORD]}, 3),
        ({"authorizationList": [AUTHORIZATION]}, 4),
        ({"type": 4}, 4),
    ],
)
def test_the_fields_imply_a_type(obj, kind):
    assert implied_type(parse_transaction_fields(obj)) == kind


@pytest.mark.parametrize(
    ("obj", "cause"),
    [
        ([], "must be a JSON object"),
        ({"Value": "0x1"}, "'Value' is not a transaction field"),
        ({"gasLimit": None}, "'gasLimit' is not"),
        ({"a\nb": 1}, r"'a\\nb' is not"),
        *(
            ({"value": bad}, "^value must")
            for bad in (True, 1.0, "10", "0x", "0X1", -1, [], 2**256)
        ),
        ({"gas": 2**64}, r"gas must be between 0 and 2\^64"),
        ({"nonce": 2**64 - 1}, "nonce must be below"),
        ({"type": 5}, "type must be 0, 1"),
        ({"to": ""}, "to must be an address"),
        ({"from": 5}, "from must be an address"),
        ({"data": "abcd"}, "data must be 0x"),
        ({"input": "0xabc"}, "input must be 0x"),
        ({"data": "0x", "input": "0x01"}, "data and input differ"),
        ({"gasPrice": 1, "maxFeePerGas": 1}, "maxFeePerGas cannot go with gasPrice"),
        ({"type": 2, "gasPrice": 1}, "gasPrice cannot go with type 2"),
        ({"type": 0, "accessList": []}, "accessList cannot go with type 0"),
        ({"type": 2, "authorizationList": [AUTHORIZATION]}, "authorizationList cannot go with"),
        ({"maxFeePerBlobGas": 1, "authorizationList": [AUTHORIZATION]}, "with maxFeePerBlobGas"),
        ({"maxFeePerGas": 1, "maxPriorityFeePerGas": 2}, "maxPriorityFeePerGas is above"),
        ({"type": 3, "to": None}, "to is needed"),
        ({"authorizationList": []}, "authorizationList cannot be empty"),
        ({"blobVersionedHashes": []}, "blobVersionedHashes cannot be empty"),
        ({"blobVersionedHashes": ["0x01"]}, r"blobVersionedHashes\[0\] must be 32 bytes"),
        ({"accessList": {}}, "accessList must be a list"),
        ({"accessList": [{"address": TO}]}, r"accessList\[0\] must be an object with exactly"),
        ({"accessList": [{"address": TO, "storageKeys": [1]}]}, r"\[0\].storageKeys\[0\]"),
        ({"authorizationList": [{**AUTHORIZATION, "v": 27}]}, "exactly the keys"),
        ({"authorizationList": [{**AUTHORIZATION, "yParity": 256}]}, r"\[0\].yParity"),
    ],
)
def test_a_bad_object_is_refused_by_its_key(obj, cause):
    with pytest.raises(Malformed, match=cause):
        parse_transaction_fields(obj)


@pytest.mark.parametrize("key", ["chainId", "nonce", "gas", "maxFeePerGas", "maxPriorityFeePerGas"])
def test_a_whole_transaction_needs_its_chain_nonce_gas_and_fees(key):
    with pytest.raises(Malformed, match=f"{key} is missing"):
        Transaction.from_json({**PAYMENT.to_json(), key: None})


def test_from_json_ignores_the_sender():
    assert Transaction.from_json({**PAYMENT.to_json(), "from": TO}) == PAYMENT
