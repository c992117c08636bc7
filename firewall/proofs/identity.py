"""Who signs proofs and evidence packs."""

from pathlib import Path

from firewall.files import UnusableInput
from firewall.issuer import KEY_FILE_NAME, Issuer, find_issuer
from firewall.strict_json import Json


def require_issuer(state_dir: Path) -> Issuer:
    """Raises UnusableInput. Only the daemon's audit upkeep may create the key."""
    issuer = find_issuer(state_dir)
    if issuer is None:
        hint = "start the daemon once, or pass its --state-dir or --config"
        raise UnusableInput(f"there is no {KEY_FILE_NAME} in {state_dir}: {hint}")
    return issuer


def did_document(issuer: Issuer) -> Json:
    method = {"id": issuer.key_id, "type": "JsonWebKey2020", "controller": issuer.did}
    return {
        "@context": [
            "https://www.w3.org/ns/did/v1",
            "https://w3id.org/security/suites/jws-2020/v1",
        ],
        "id": issuer.did,
        "verificationMethod": [method | {"publicKeyJwk": issuer.public_jwk}],
        "assertionMethod": [issuer.key_id],
    }
