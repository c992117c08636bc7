"""Who made a secp256k1 signature."""

from coincurve import PublicKey
from coincurve.utils import GROUP_ORDER_INT

from decoders.primitives import Address, keccak

MAX_LOW_S = GROUP_ORDER_INT // 2
"""Every signature has a twin above this. Transactions and authorisations may not use it (EIP-2)."""


def address_of(public_key: bytes) -> Address:
    """Raises ValueError unless `public_key` is a SEC1 point, compressed or not."""
    try:
        return _address(PublicKey(public_key))
    except ValueError:
        raise ValueError("must be a secp256k1 public key in SEC1 form") from None


def recover_address(digest: bytes, r: int, s: int, y_parity: int) -> Address | None:
    """The signer, or None if there is none. Like `ecrecover`, it accepts a high `s`."""
    if y_parity not in (0, 1) or not (0 < r < GROUP_ORDER_INT and 0 < s < GROUP_ORDER_INT):
        return None
    signature = r.to_bytes(32) + s.to_bytes(32) + bytes([y_parity])
    try:
        return _address(PublicKey.from_signature_and_message(signature, digest, hasher=None))
    except ValueError:
        return None


def personal_digest(message: bytes) -> bytes:
    """What `personal_sign` signs (EIP-191, version 0x45)."""
    return keccak(b"\x19Ethereum Signed Message:\n%d" % len(message) + message)


def _address(key: PublicKey) -> Address:
    return Address(keccak(key.format(compressed=False)[1:])[12:])
