"""The producer's side: making a key and signing an envelope."""

import copy
from collections.abc import Mapping
from typing import Any

import coincurve
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, utils

from decoders.primitives import to_hex
from decoders.recovery import personal_digest
from firewall.envelope.canonical import Coverage
from firewall.envelope.keys import CURVES, SCHEMES, PublicKey, Scheme, compressed
from firewall.envelope.parse import parse_envelope
from firewall.refusal import Refusal


class ProducerKey:
    """A private key for signing envelopes. Make one with `generate` or `from_pem`."""

    def __init__(self, key: object) -> None:
        schemes = {curve.name: scheme for scheme, curve in CURVES.items()}
        self._key: ed25519.Ed25519PrivateKey | ec.EllipticCurvePrivateKey
        if isinstance(key, ed25519.Ed25519PrivateKey):
            self._public = PublicKey("ed25519", key.public_key().public_bytes_raw())
        elif isinstance(key, ec.EllipticCurvePrivateKey) and key.curve.name in schemes:
            self._public = PublicKey(schemes[key.curve.name], compressed(key.public_key()))
        else:
            raise ValueError(f"the key must be one of {', '.join(SCHEMES)}")
        self._key = key

    @classmethod
    def generate(cls, scheme: Scheme = "ed25519") -> "ProducerKey":
        if scheme not in SCHEMES:
            raise ValueError(f"the scheme must be one of {', '.join(SCHEMES)}")
        if scheme == "ed25519":
            return cls(ed25519.Ed25519PrivateKey.generate())
        return cls(ec.generate_private_key(CURVES[scheme]))

    @classmethod
    def from_pem(cls, pem: bytes | str) -> "ProducerKey":
        """Raises ValueError unless `pem` is an unencrypted private key of a supported scheme."""
        try:
            data = pem.encode() if isinstance(pem, str) else pem
            key = serialization.load_pem_private_key(data, password=None)
        except (ValueError, TypeError, UnsupportedAlgorithm):
            raise ValueError("this is not an unencrypted PEM private key") from None
        return cls(key)

    def to_pem(self) -> bytes:
        return self._key.private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.NoEncryption(),
        )

    @property
    def scheme(self) -> Scheme:
        return self._public.scheme

    @property
    def public_key(self) -> str:
        """In 0x-hex, as the firewall's configuration pins it."""
        return to_hex(self._public.material)

    @property
    def did(self) -> str:
        """The key as a did:key, which needs no pinning."""
        return self._public.did

    def _sign(self, message: bytes) -> bytes:
        if isinstance(self._key, ed25519.Ed25519PrivateKey):
            return self._key.sign(message)
        if self.scheme == "secp256k1":
            key = coincurve.PrivateKey.from_int(self._key.private_numbers().private_value)
            signature = key.sign_recoverable(personal_digest(message), hasher=None)
            return signature[:64] + bytes([27 + signature[64]])
        r, s = utils.decode_dss_signature(self._key.sign(message, ec.ECDSA(hashes.SHA256())))
        return r.to_bytes(32) + s.to_bytes(32)


def sign_envelope(
    envelope: Mapping[str, Any],
    key: ProducerKey,
    *,
    producer_id: str | None = None,
    coverage: Coverage = "envelope",
) -> dict[str, Any]:
    """A signed copy of `envelope`. Raises ValueError if it is not a valid envelope.

    The producer's id is `producer_id`, else the envelope's own, else the key's did:key.
    """
    signed = copy.deepcopy(dict(envelope))
    producer = signed["producer"] = signed.get("producer") or {}
    if not isinstance(producer, dict):
        raise ValueError("producer must be an object")
    producer["id"] = producer_id or producer.get("id") or key.did
    signature = producer["signature"] = {
        "scheme": key.scheme,
        "publicKey": key.public_key,
        "signature": "0x",
        "coverage": coverage,
    }
    try:
        message = parse_envelope(signed).message
    except Refusal as refusal:
        raise ValueError(refusal.cause) from None
    signature["signature"] = to_hex(key._sign(message))
    return signed
