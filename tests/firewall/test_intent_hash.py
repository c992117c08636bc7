import json

from eth_account import Account

from decoders.raw_transaction import decode_signed
from firewall.intent_hash import hash_fields, intent_hash
from tests.support.data import data_file

TO = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8"
SLOT = "0x" + "ab" * 32


def hash_of(**fields):
    common = {"chainId": 1, "nonce": 7, "to": TO, "value": 5, "gas": 50_000, "data": "0xc0de"}
    raw = Account.create().sign_transaction(common | fields).raw_transaction
    return intent_hash(decode_signed(bytes(raw)).transaction)


def sdk_hash(**fields):
    common = {"chainId": 1, "nonce": 7, "to": TO, "valueWei": "5", "gasLimit": "50000"}
    return hash_fields(common | {"calldata": "0xC0DE"} | fields)


def test_mandates_vectors():
    vectors = json.loads(data_file("intent-hash-vectors.json").read_text())["vectors"]
    assert len(vectors) == 12
    for vector in vectors:
        assert "0x" + hash_fields(vector["input"]).hex() == vector["hash"], vector["name"]


def test_a_signed_transaction_hashes_as_the_sdks_fields_do():
    fees = {"maxFeePerGas": 9, "maxPriorityFeePerGas": 2}
    found = hash_of(**fees, accessList=[{"address": TO, "storageKeys": [SLOT]}])
    assert found == sdk_hash(**fees, accessList=[{"address": TO.lower(), "storageKeys": [SLOT]}])


def test_the_gas_price_stands_in_both_fee_places():
    fees = {"maxFeePerGas": "9", "maxPriorityFeePerGas": "9"}
    assert hash_of(gasPrice=9) == sdk_hash(**fees, txType=0)
    assert hash_of(gasPrice=9, accessList=[]) == sdk_hash(**fees, txType=1)
