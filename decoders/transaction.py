"""An unsigned transaction of type 0 to 4, its signing hash and its JSON-RPC form.

The types are those of EIP-155, EIP-2930, EIP-1559, EIP-4844 and EIP-7702.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from decoders import rlp
from decoders.model import Malformed
from decoders.primitives import (
    UINT256_MAX,
    Address,
    keccak,
    parse_address,
    parse_bytes,
    parse_quantity,
    to_hex,
)
from decoders.recovery import MAX_LOW_S, recover_address

LEGACY, ACCESS_LIST, FEE_MARKET, BLOB, SET_CODE = range(5)

GAS_PER_BLOB = 2**17
MAX_NONCE = 2**64 - 2
"""EIP-2681: an account's nonce must still fit 64 bits after the transaction."""

_AUTHORIZATION_MAGIC = b"\x05"
_AUTHORIZATION_KEYS = ("chainId", "address", "nonce", "yParity", "r", "s")

_CALL = ("gas", "to", "value", "data")
_FEE_MARKET = ("chainId", "nonce", "maxPriorityFeePerGas", "maxFeePerGas", *_CALL, "accessList")
SIGNED_KEYS: Mapping[int, tuple[str, ...]] = {
    LEGACY: ("nonce", "gasPrice", *_CALL),
    ACCESS_LIST: ("chainId", "nonce", "gasPrice", *_CALL, "accessList"),
    FEE_MARKET: _FEE_MARKET,
    BLOB: (*_FEE_MARKET, "maxFeePerBlobGas", "blobVersionedHashes"),
    SET_CODE: (*_FEE_MARKET, "authorizationList"),
}
"""Each type's fields by their JSON-RPC names, in the order in which they are signed."""

FIELD_NAMES: Mapping[str, str] = {
    "type": "type",
    "from": "sender",
    "chainId": "chain_id",
    "nonce": "nonce",
    "to": "to",
    "value": "value",
    "data": "data",
    "input": "data",
    "gas": "gas",
    "gasPrice": "gas_price",
    "maxFeePerGas": "max_fee_per_gas",
    "maxPriorityFeePerGas": "max_priority_fee_per_gas",
    "accessList": "access_list",
    "maxFeePerBlobGas": "max_fee_per_blob_gas",
    "blobVersionedHashes": "blob_hashes",
    "authorizationList": "authorizations",
}
"""JSON-RPC keys, and the names that `parse_transaction_fields` gives them."""

AccessList = tuple[tuple[Address, tuple[bytes, ...]], ...]
_T = TypeVar("_T")


@dataclass(frozen=True, slots=True)
class Authorization:
    """An account's signed consent to run another's code (EIP-7702)."""

    chain_id: int
    """Zero is valid on every chain."""
    delegate: Address
    nonce: int
    y_parity: int
    r: int
    s: int

    def authority(self) -> Address | None:
        """The account that signed. None for a signature that the chain would skip."""
        if self.s > MAX_LOW_S:
            return None
        signed = _encode((self.chain_id, self.delegate, self.nonce))
        return recover_address(keccak(_AUTHORIZATION_MAGIC + signed), self.r, self.s, self.y_parity)


@dataclass(frozen=True, slots=True)
class Transaction:
    type: int
    chain_id: int | None
    """None for a legacy transaction that any chain would take."""
    nonce: int
    to: Address | None
    """None creates a contract."""
    value: int
    data: bytes
    gas: int
    max_fee_per_gas: int
    max_priority_fee_per_gas: int
    """Types 0 and 1 hold their gas price both here and in `max_fee_per_gas`."""
    access_list: AccessList = ()
    max_fee_per_blob_gas: int = 0
    blob_hashes: tuple[bytes, ...] = ()
    authorizations: tuple[Authorization, ...] = ()

    @property
    def max_fee(self) -> int:
        """The most that it can cost in wei, blobs included."""
        blob_gas = GAS_PER_BLOB * len(self.blob_hashes)
        return self.gas * self.max_fee_per_gas + blob_gas * self.max_fee_per_blob_gas

    def signing_hash(self) -> bytes:
        values = tuple(self._signed_fields().values())
        if self.type != LEGACY:
            return keccak(bytes([self.type]) + _encode(values))
        return keccak(_encode(values if self.chain_id is None else (*values, self.chain_id, 0, 0)))

    def to_json(self) -> dict[str, Any]:
        """A legacy transaction has no `type` key, because eth-account will not sign one with it."""
        fields = self._signed_fields()
        if self.type != LEGACY:
            fields = {"type": self.type, **fields}
        elif self.chain_id is not None:
            fields = {"chainId": self.chain_id, **fields}
        if "accessList" in fields:
            fields["accessList"] = tuple(
                {"address": address, "storageKeys": keys} for address, keys in self.access_list
            )
        return {key: _to_json(value) for key, value in fields.items()}

    @classmethod
    def from_json(cls, obj: object) -> "Transaction":
        """The inverse of `to_json`. A `from` key is ignored. Raises Malformed."""
        return cls.from_fields(parse_transaction_fields(obj))

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Transaction":
        """Builds from fields named as `parse_transaction_fields` names them.

        Raises Malformed if one is missing, or if no chain could accept the transaction.
        """
        kind = implied_type(fields)
        complete = {"to": None, "value": 0, "data": b"", **fields, "type": kind}
        for key in SIGNED_KEYS[kind]:
            if FIELD_NAMES[key] not in complete and key != "accessList":
                raise Malformed(f"{key} is missing from a transaction of type {kind}")
        _check_consistent(complete)
        complete.pop("sender", None)
        complete.setdefault("chain_id", None)
        if (price := complete.pop("gas_price", None)) is not None:
            complete.update(max_fee_per_gas=price, max_priority_fee_per_gas=price)
        transaction = cls(**complete)
        if transaction.max_fee > UINT256_MAX:
            raise Malformed("gas times its price does not fit 256 bits")
        return transaction

    def _signed_fields(self) -> dict[str, Any]:
        return {
            key: self.max_fee_per_gas if key == "gasPrice" else getattr(self, FIELD_NAMES[key])
            for key in SIGNED_KEYS[self.type]
        }


def parse_transaction_fields(obj: object) -> dict[str, Any]:
    """Reads a JSON-RPC transaction object that may be partial. Raises Malformed.

    Gives only the fields present, named as in FIELD_NAMES. Null counts as absent, except for `to`.
    """
    if not isinstance(obj, Mapping):
        raise Malformed("a transaction must be a JSON object")
    fields: dict[str, Any] = {}
    for key, value in obj.items():
        if key not in FIELD_NAMES:
            raise Malformed(f"{key!a:.60} is not a transaction field")
        if value is None and key != "to":
            continue
        parsed = _read_field(key, value)
        if fields.setdefault(FIELD_NAMES[key], parsed) != parsed:
            raise Malformed("data and input differ: give one of them")
    _check_consistent(fields)
    return fields


def implied_type(fields: Mapping[str, Any]) -> int:
    """The stated type, else the lowest that can carry these fields. Raises Malformed."""
    possible, cause = set(SIGNED_KEYS), ""
    if "type" in fields:
        if fields["type"] not in possible:
            raise Malformed("type must be 0, 1, 2, 3 or 4")
        possible, cause = {fields["type"]}, f"type {fields['type']}"
    for key, name in FIELD_NAMES.items():
        if name not in fields or key in ("type", "from", "chainId", "input"):
            continue
        remaining = {kind for kind in possible if key in SIGNED_KEYS[kind]}
        if not remaining:
            raise Malformed(f"{key} cannot go with {cause}")
        if remaining != possible:
            possible, cause = remaining, f"{cause} and {key}" if cause else key
    return min(possible)


def _check_consistent(fields: Mapping[str, Any]) -> None:
    kind = implied_type(fields)
    if fields.get("nonce", 0) > MAX_NONCE:
        raise Malformed("nonce must be below 2^64 - 1")
    if fields.get("max_priority_fee_per_gas", 0) > fields.get("max_fee_per_gas", UINT256_MAX):
        raise Malformed("maxPriorityFeePerGas is above maxFeePerGas")
    if kind in (BLOB, SET_CODE) and "to" in fields and fields["to"] is None:
        raise Malformed(f"to is needed: a transaction of type {kind} cannot create a contract")
    for key in ("blobVersionedHashes", "authorizationList"):
        if fields.get(FIELD_NAMES[key]) == ():
            raise Malformed(f"{key} cannot be empty")


def _read_field(key: str, value: object) -> Any:
    match key:
        case "to" if value is None:
            return None
        case "from" | "to":
            return _named(parse_address, value, key)
        case "data" | "input":
            return _named(parse_bytes, value, key)
        case "accessList":
            return _list(_access, value, key)
        case "blobVersionedHashes":
            return _list(_hash, value, key)
        case "authorizationList":
            return _list(_authorization, value, key)
    return _quantity(value, key, 64 if key in ("nonce", "gas") else 256)


def _named(parse: Callable[[object], _T], value: object, path: str) -> _T:
    try:
        return parse(value)
    except ValueError as fault:
        raise Malformed(f"{path} {fault}") from None


def _quantity(value: object, path: str, bits: int = 256) -> int:
    number = value if type(value) is int else _named(parse_quantity, value, path)
    if not 0 <= number < 1 << bits:
        raise Malformed(f"{path} must be between 0 and 2^{bits} - 1")
    return number


def _hash(value: object, path: str) -> bytes:
    word = _named(parse_bytes, value, path)
    if len(word) != 32:
        raise Malformed(f"{path} must be 32 bytes")
    return word


def _list(read: Callable[[object, str], _T], value: object, path: str) -> tuple[_T, ...]:
    if not isinstance(value, list):
        raise Malformed(f"{path} must be a list")
    return tuple(read(item, f"{path}[{index}]") for index, item in enumerate(value))


def _object(value: object, path: str, *keys: str) -> Mapping[str, object]:
    if not isinstance(value, Mapping) or set(value) != set(keys):
        raise Malformed(f"{path} must be an object with exactly the keys {', '.join(keys)}")
    return value


def _access(value: object, path: str) -> tuple[Address, tuple[bytes, ...]]:
    entry = _object(value, path, "address", "storageKeys")
    address = _named(parse_address, entry["address"], f"{path}.address")
    return address, _list(_hash, entry["storageKeys"], f"{path}.storageKeys")


def _authorization(value: object, path: str) -> Authorization:
    entry = _object(value, path, *_AUTHORIZATION_KEYS)
    return Authorization(
        _quantity(entry["chainId"], f"{path}.chainId"),
        _named(parse_address, entry["address"], f"{path}.address"),
        _quantity(entry["nonce"], f"{path}.nonce", 64),
        _quantity(entry["yParity"], f"{path}.yParity", 8),
        _quantity(entry["r"], f"{path}.r"),
        _quantity(entry["s"], f"{path}.s"),
    )


def _authorization_fields(item: Authorization) -> dict[str, Any]:
    values = (item.chain_id, item.delegate, item.nonce, item.y_parity, item.r, item.s)
    return dict(zip(_AUTHORIZATION_KEYS, values, strict=True))


def _to_json(value: object) -> Any:
    match value:
        case Address():
            return str(value)
        case bytes():
            return to_hex(value)
        case int():
            return hex(value)
        case tuple():
            return [_to_json(item) for item in value]
        case dict():
            return {key: _to_json(item) for key, item in value.items()}
        case Authorization():
            return _to_json(_authorization_fields(value))
    return value


def _encode(values: tuple[Any, ...]) -> bytes:
    return rlp.encode(_to_rlp(values))


def _to_rlp(value: Any) -> Any:
    match value:
        case bytes() | int():
            return value
        case None:
            return b""
        case Authorization():
            value = _authorization_fields(value).values()
    return [_to_rlp(item) for item in value]
