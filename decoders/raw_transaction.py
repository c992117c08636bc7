"""Signed transactions, read strictly from the bytes of `eth_sendRawTransaction`.

Only the canonical encoding is accepted, so one transaction has one hash. Errors never quote the
bytes, because a refused transaction is still valid elsewhere.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any

from decoders.model import Malformed
from decoders.primitives import Address, keccak
from decoders.recovery import MAX_LOW_S, recover_address
from decoders.rlp import LIST, Item, item_at
from decoders.transaction import (
    BLOB,
    FIELD_NAMES,
    LEGACY,
    SIGNED_KEYS,
    Authorization,
    Transaction,
)

_BLOB_SIZE = 4096 * 32
_KZG_POINT_SIZE = 48
_CELL_PROOFS_PER_BLOB = 128


@dataclass(frozen=True, slots=True)
class SignedTransaction:
    transaction: Transaction
    sender: Address
    hash: bytes
    """As the chain knows it: a blob transaction's hash leaves out the blobs."""
    signing_hash: bytes


def decode_signed(raw: bytes) -> SignedTransaction:
    """Raises Malformed. Chain rules (chain id, intrinsic gas, code size) are left to the caller."""
    if not raw:
        raise Malformed("the transaction is empty")
    kind, type_byte = (LEGACY, b"") if raw[0] >= LIST else (raw[0], raw[:1])
    if type_byte and (kind == LEGACY or kind not in SIGNED_KEYS):
        raise Malformed("the first byte begins neither a legacy transaction nor one of type 1 to 4")
    outer = _whole(raw[len(type_byte) :])
    body, sidecar = _unwrap(outer) if kind == BLOB else (outer, [])

    keys = SIGNED_KEYS[kind]
    *items, v, r, s = _exactly(len(keys) + 3, body, f"a transaction of type {kind}")
    fields = {FIELD_NAMES[key]: _field(key, item) for key, item in zip(keys, items, strict=True)}
    if kind == LEGACY:
        fields["chain_id"], y_parity = _split_v(_integer(v, "v"))
    else:
        y_parity = _integer(v, "yParity")
    transaction = Transaction.from_fields({**fields, "type": kind})
    if sidecar:
        _check_sidecar_shape(sidecar, len(transaction.blob_hashes))
    digest = transaction.signing_hash()
    sender = _sender(digest, _integer(r, "r"), _integer(s, "s"), y_parity)
    sent_hash = keccak(type_byte + body.prefix + body.content)
    return SignedTransaction(transaction, sender, sent_hash, digest)


def _split_v(v: int) -> tuple[int | None, int]:
    """The chain id and the y parity that a legacy `v` holds (EIP-155)."""
    if v in (27, 28):
        return None, v - 27
    if v < 35:
        raise Malformed("v must be 27, 28, or at least 35")
    return divmod(v - 35, 2)


def _sender(digest: bytes, r: int, s: int, y_parity: int) -> Address:
    if y_parity > 1:
        raise Malformed("yParity must be 0 or 1")
    if s > MAX_LOW_S:
        raise Malformed("s is in the upper half of its range, which EIP-2 forbids")
    sender = recover_address(digest, r, s, y_parity)
    if sender is None:
        raise Malformed("the signature recovers to no sender")
    return sender


def _unwrap(outer: Item) -> tuple[Item, list[Item]]:
    """A blob transaction and the rest of its network wrapper, which it need not have."""
    items = list(islice(_members(outer, "the transaction"), 6))
    if not items or not items[0].is_list:
        return outer, []
    if len(items) not in (4, 5):
        raise Malformed("a blob wrapper must have 4 fields, or 5 with its version")
    return items[0], items[1:]


def _check_sidecar_shape(sidecar: list[Item], blob_count: int) -> None:
    """Counts and sizes only. Proofs take seconds to verify, and the node verifies them."""
    *version, blobs, commitments, proofs = sidecar
    if version and _integer(version[0], "the blob wrapper's version") != 1:
        raise Malformed("the blob wrapper's version must be 1 (EIP-7594)")
    proof_count = blob_count * (_CELL_PROOFS_PER_BLOB if version else 1)
    for name, part, count, size in (
        ("blobs", blobs, blob_count, _BLOB_SIZE),
        ("commitments", commitments, blob_count, _KZG_POINT_SIZE),
        ("proofs", proofs, proof_count, _KZG_POINT_SIZE),
    ):
        for item in _exactly(count, part, f"the list of {name}"):
            _sized(size, item, f"each of the {name}")


def _field(key: str, item: Item) -> Any:
    match key:
        case "to":
            return _address(item, key) if _string(item, key) else None
        case "data":
            return _string(item, key)
        case "accessList":
            return tuple(map(_access, _members(item, key)))
        case "blobVersionedHashes":
            return tuple(_sized(32, each, "a blob hash") for each in _members(item, key))
        case "authorizationList":
            return tuple(map(_authorization, _members(item, key)))
    return _integer(item, key, 64 if key in ("nonce", "gas") else 256)


def _access(item: Item) -> tuple[Address, tuple[bytes, ...]]:
    address, keys = _exactly(2, item, "an accessList entry")
    slots = tuple(_sized(32, key, "a storage key") for key in _members(keys, "storageKeys"))
    return _address(address, "an accessList address"), slots


def _authorization(item: Item) -> Authorization:
    chain_id, delegate, nonce, y_parity, r, s = _exactly(6, item, "an authorisation")
    return Authorization(
        _integer(chain_id, "an authorisation's chainId"),
        _address(delegate, "an authorisation's address"),
        _integer(nonce, "an authorisation's nonce", 64),
        _integer(y_parity, "an authorisation's yParity", 8),
        _integer(r, "an authorisation's r"),
        _integer(s, "an authorisation's s"),
    )


def _integer(item: Item, name: str, bits: int = 256) -> int:
    digits = _string(item, name)
    if digits.startswith(b"\0"):
        raise Malformed(f"{name} has a leading zero byte")
    if len(digits) * 8 > bits:
        raise Malformed(f"{name} does not fit {bits} bits")
    return int.from_bytes(digits)


def _address(item: Item, name: str) -> Address:
    return Address(_sized(20, item, name))


def _sized(size: int, item: Item, name: str) -> bytes:
    if len(_string(item, name)) != size:
        raise Malformed(f"{name} must be {size} bytes")
    return item.content


def _string(item: Item, name: str) -> bytes:
    if item.is_list:
        raise Malformed(f"{name} must not be a list")
    return item.content


def _exactly(count: int, item: Item, name: str) -> list[Item]:
    members = list(islice(_members(item, name), count + 1))
    if len(members) != count:
        excess = "many" if len(members) > count else "few"
        raise Malformed(f"{name} has too {excess} items: it must have {count}")
    return members


def _members(item: Item, name: str) -> Iterator[Item]:
    if not item.is_list:
        raise Malformed(f"{name} must be a list")
    start = 0
    while start < len(item.content):
        member, start = item_at(item.content, start)
        yield member


def _whole(data: bytes) -> Item:
    item, end = item_at(data, 0)
    if end != len(data):
        raise Malformed("bytes follow the end of the transaction")
    return item
