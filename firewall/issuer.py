"""The daemon's own P-256 key, and the small documents that it signs: compact JWS with ES256."""

import json
import os
import secrets
from pathlib import Path

from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from jwcrypto.common import JWException, base64url_decode
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWS

from firewall.envelope.keys import PublicKey, compressed, key_of_id
from firewall.files import UnusableInput, create_private, read_bytes
from firewall.strict_json import Json, dumps
from firewall.text import excerpt

KEY_FILE_NAME = "issuer.pem"

_ALGORITHM = "ES256"


class BadDocument(Exception):
    """A document that does not verify. Its text continues "it ..."."""


class Issuer:
    def __init__(self, key: ec.EllipticCurvePrivateKey) -> None:
        self.did = PublicKey("p256", compressed(key.public_key())).did
        self.key_id = f"{self.did}#{self.did.removeprefix('did:key:')}"
        self.private_key: JWK = JWK.from_pyca(key)

    @property
    def public_jwk(self) -> Json:
        return {member: self.private_key[member] for member in ("kty", "crv", "x", "y")}

    def sign(self, document_type: str, claims: Json) -> str:
        """The type is signed as `typ`, so that one kind of document cannot pass as another."""
        header = {"alg": _ALGORITHM, "typ": document_type, "kid": self.key_id}
        document = JWS(dumps(claims | {"iss": self.did}).encode())
        document.add_signature(self.private_key, protected=dumps(header))
        return document.serialize(compact=True)


def load_issuer(state_dir: Path) -> Issuer:
    """Creates the key on first use, and never replaces it. Raises UnusableInput."""
    if not os.path.lexists(state_dir / KEY_FILE_NAME):
        _create(state_dir / KEY_FILE_NAME)
    return _read(state_dir / KEY_FILE_NAME)


def find_issuer(state_dir: Path) -> Issuer | None:
    """Creates nothing. Raises UnusableInput."""
    path = state_dir / KEY_FILE_NAME
    return _read(path) if os.path.lexists(path) else None


def public_key_of(did: str) -> JWK:
    """Raises UnusableInput."""
    key = key_of_id(did)
    if key is None or key.scheme != "p256" or key.did != did:
        raise UnusableInput(f'"{excerpt(did)}" is not the did:key of a P-256 key (did:key:zDn...)')
    return JWK.from_pyca(ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), key.material))


def claimed_issuer(token: str) -> str:
    """Who the document says signed it, which proves nothing. Raises BadDocument."""
    try:
        _, payload, _ = token.split(".")
        did = json.loads(base64url_decode(payload))["iss"]
        public_key_of(did)
    except (ValueError, KeyError, TypeError, RecursionError, UnusableInput):
        raise BadDocument("is not a signed document") from None
    return str(did)


def verify(token: str, document_type: str, did: str) -> Json:
    """The claims, if `did` signed them as that type. Raises BadDocument, or UnusableInput."""
    key = public_key_of(did)
    if (claimed := claimed_issuer(token)) != did:
        raise BadDocument(f"names the issuer {claimed}, not {did}")
    document = JWS()
    document.allowed_algs = [_ALGORITHM]
    try:
        document.deserialize(token, key)
    except (JWException, ValueError, TypeError, RecursionError):
        raise BadDocument("has a signature that does not verify") from None
    # Base64 decoders forgive stray characters and spare bits, and jwcrypto reads JSON forms too.
    if document.serialize(compact=True) != token:
        raise BadDocument("is not in the form that was signed")
    if document.jose_header.get("typ") != document_type:
        raise BadDocument(f"is not of the type {document_type}")
    return dict(json.loads(document.payload))


def sync_directory(folder: Path) -> None:
    """Makes the names in it survive a power cut."""
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def _read(path: Path) -> Issuer:
    try:
        key = serialization.load_pem_private_key(read_bytes(path, 65536), password=None)
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.curve.name != ec.SECP256R1.name:
        raise UnusableInput(f"{path} is not a P-256 private key: restore it from a backup")
    return Issuer(key)


def _create(path: Path) -> None:
    pem = ec.generate_private_key(ec.SECP256R1()).private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    draft = path.with_name(f".{path.name}.{secrets.token_hex(8)}")
    try:
        create_private(draft, pem)
        # Unlike a rename, a link never replaces the key of a process that got there first.
        path.hardlink_to(draft)
        sync_directory(path.parent)
    except FileExistsError:
        pass
    except OSError as error:
        raise UnusableInput(f"{path}: {error.strerror}") from None
    finally:
        if os.path.lexists(draft):
            draft.unlink()
