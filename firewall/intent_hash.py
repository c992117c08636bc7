"""The intent hash, bit for bit as Mandate's SDK computes it."""

import json
from collections.abc import Mapping
from typing import Any

from decoders.primitives import keccak, to_hex
from decoders.transaction import Transaction


def hash_fields(fields: Mapping[str, Any]) -> bytes:
    """Hashes the fields as written, under the SDK's names: "0x0" is not "0"."""

    def given(name: str, default: Any) -> Any:
        return default if fields.get(name) is None else fields[name]

    parts = (
        fields["chainId"],
        fields["nonce"],
        fields["to"].lower(),
        given("calldata", "0x").lower(),
        given("valueWei", "0"),
        fields["gasLimit"],
        fields["maxFeePerGas"],
        fields["maxPriorityFeePerGas"],
        given("txType", 2),
        json.dumps(given("accessList", []), separators=(",", ":"), ensure_ascii=False),
    )
    return keccak("|".join(map(str, parts)).encode())


def intent_hash(transaction: Transaction) -> bytes:
    return hash_fields(
        {
            "chainId": transaction.chain_id,
            "nonce": transaction.nonce,
            "to": "" if transaction.to is None else to_hex(transaction.to),
            "calldata": to_hex(transaction.data),
            "valueWei": transaction.value,
            "gasLimit": transaction.gas,
            "maxFeePerGas": transaction.max_fee_per_gas,
            "maxPriorityFeePerGas": transaction.max_priority_fee_per_gas,
            "txType": transaction.type,
            "accessList": [
                {"address": to_hex(address), "storageKeys": [to_hex(key) for key in keys]}
                for address, keys in transaction.access_list
            ],
        }
    )
