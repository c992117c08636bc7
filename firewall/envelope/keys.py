"""Producers' public keys: reading them, and checking a signature against one."""

import base64
import hashlib
import re
from dataclasses import dataclass
from typing import Literal, get_args

import base58
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, utils
from nacl.exceptions import CryptoError
from nacl.signing import VerifyKey

from decoders.primitives import Address, parse_address, parse_bytes
from decoders.recovery import address_of, personal_digest, recover_address

Scheme = Literal["secp256k1", "ed25519", "p256"]
SCHEMES: tuple[Scheme, ...] = get_args(Scheme)
CURVES: dict[Scheme, ec.EllipticCurve] = {"secp256k1": ec.SECP256K1(), "p256": ec.SECP256R1()}

# The varints of the multicodec table's secp256k1-pub, ed25519-pub and p256-pub.
_MULTICODEC: dict[Scheme, bytes] = {
    "secp256k1": b"\xe7\x01",
    "ed25519": b"\xed\x01",
    "p256": b"\x80\x24",
}
_DID_KEY = re.compile(r"did:key:z([1-9A-HJ-NP-Za-km-z]{40,100})(#.*)?")
_ACCOUNT_ID = re.compile(r"(?:did:pkh:)?eip155:[0-9]+:(0x[0-9a-fA-F]{40})(#.*)?")
_RECOVERABLE_LENGTH = 65


@dataclass(frozen=True, slots=True)
class PublicKey:
    scheme: Scheme
    material: bytes
    """32 bytes for ed25519; else a compressed point or, for secp256k1, an Address."""

    @classmethod
    def read(cls, scheme: Scheme, material: bytes) -> "PublicKey":
        """Raises ValueError."""
        if scheme == "ed25519":
            if len(material) != 32:
                raise ValueError("an ed25519 key has 32 bytes")
            return cls(scheme, material)
        if scheme == "secp256k1" and len(material) == 20:
            return cls(scheme, Address(material))
        try:
            point = ec.EllipticCurvePublicKey.from_encoded_point(CURVES[scheme], material)
        except ValueError:
            raise ValueError(f"is not a SEC1 point on {scheme}") from None
        return cls(scheme, compressed(point))

    @property
    def did(self) -> str:
        return "did:key:z" + base58.b58encode(_MULTICODEC[self.scheme] + self.material).decode()

    def is_same(self, other: "PublicKey") -> bool:
        if self.scheme == other.scheme == "secp256k1":
            return self._address() == other._address()
        return self == other

    def verifies(self, message: bytes, signature: bytes) -> bool:
        try:
            if self.scheme == "ed25519":
                VerifyKey(self.material).verify(message, signature)
            elif self.scheme == "secp256k1":
                return self._address() in _possible_signers(message, signature)
            else:
                key = ec.EllipticCurvePublicKey.from_encoded_point(CURVES["p256"], self.material)
                der = utils.encode_dss_signature(*_r_and_s(signature))
                key.verify(der, message, ec.ECDSA(hashes.SHA256()))
        except (InvalidSignature, CryptoError, ValueError):
            return False
        return True

    def _address(self) -> Address:
        return self.material if isinstance(self.material, Address) else address_of(self.material)


def is_recoverable(scheme: str, signature: bytes) -> bool:
    return scheme == "secp256k1" and len(signature) == _RECOVERABLE_LENGTH


def compressed(key: ec.EllipticCurvePublicKey) -> bytes:
    return key.public_bytes(serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint)


def decode_value(text: str) -> bytes:
    """A key or signature in 0x-hex, base64 or base64url. Raises ValueError."""
    try:
        return parse_bytes(text)
    except ValueError:
        padded = text + "=" * (-len(text) % 4)
    try:
        return base64.b64decode(padded.replace("-", "+").replace("_", "/"), validate=True)
    except ValueError:
        raise ValueError("is neither 0x-hex nor base64") from None


def key_of_id(producer_id: str) -> PublicKey | None:
    """The key that a did:key, did:pkh or CAIP-10 id is."""
    if match := _ACCOUNT_ID.fullmatch(producer_id):
        return PublicKey("secp256k1", parse_address(match[1]))
    if match := _DID_KEY.fullmatch(producer_id):
        decoded = base58.b58decode(match[1])
        for scheme, prefix in _MULTICODEC.items():
            if decoded.startswith(prefix):
                try:
                    return PublicKey.read(scheme, decoded.removeprefix(prefix))
                except ValueError:
                    return None
    return None


def normalise_id(producer_id: str) -> str:
    """An account id means the same in any letter case."""
    return producer_id.lower() if _ACCOUNT_ID.fullmatch(producer_id) else producer_id


def _possible_signers(message: bytes, signature: bytes) -> list[Address | None]:
    """By recovery, so that a key that is known only as an address checks both forms."""
    if not is_recoverable("secp256k1", signature):
        digest = hashlib.sha256(message).digest()
        return [recover_address(digest, *_r_and_s(signature), parity) for parity in (0, 1)]
    if signature[64] not in (0, 1, 27, 28):
        return []
    digest = personal_digest(message)
    return [recover_address(digest, *_r_and_s(signature[:64]), signature[64] % 27)]


def _r_and_s(signature: bytes) -> tuple[int, int]:
    """Raises ValueError unless it is the two side by side, or DER."""
    if len(signature) == 64:
        return int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
    return utils.decode_dss_signature(signature)
