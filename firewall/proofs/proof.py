"""Proof of Mandate: an SD-JWT VC with no key binding.

Follows RFC 9901 and the SD-JWT VC draft (oauth-wg/oauth-sd-jwt-vc).
"""

import hashlib
import json

from jwcrypto.common import base64url_decode, base64url_encode

from firewall.issuer import BadDocument, Issuer, verify
from firewall.strict_json import Json
from firewall.text import excerpt, iso_time

LONGEST_AUDIENCE = 2048

_TYPE = "dc+sd-jwt"
_CREDENTIAL = "ProofOfMandate"
_DISCLOSABLE = ("reason_codes", "constraints_snapshot", "outflows")
"""What a holder may leave out. Nothing that says what was allowed, or to whom, is among them."""
_SECONDS_OF_CLOCK_SKEW = 60


def audience_fault(audience: str | None) -> str | None:
    if audience is None or (0 < len(audience) <= LONGEST_AUDIENCE and audience.isprintable()):
        return None
    return f"the audience must be 1 to {LONGEST_AUDIENCE} printable characters"


def issue(issuer: Issuer, claims: Json, audience: str | None = None) -> Json:
    """The members that a proof adds to an answer. `payload` has every disclosure filled in."""
    from sd_jwt.common import SDObj
    from sd_jwt.issuer import SDJWTIssuer

    payload = {"iss": issuer.did, "vct": _CREDENTIAL} | ({"aud": audience} if audience else {})
    payload |= claims
    marked = {SDObj(name) if name in _DISCLOSABLE else name: payload[name] for name in payload}
    header = {"typ": _TYPE, "kid": issuer.key_id}
    made = SDJWTIssuer(marked, issuer.private_key, sign_alg="ES256", extra_header_parameters=header)
    compact = made.sd_jwt_issuance
    return {"proof_of_mandate": {"compact": compact, "payload": payload}, "proof_token": compact}


def check(compact: str, did: str, audience: str | None, now: int) -> Json:
    """The claims of a proof that holds now. Raises BadDocument, or UnusableInput for `did`."""
    claims = read(compact, did)
    if claims["iat"] > now + _SECONDS_OF_CLOCK_SKEW:
        raise BadDocument(f"is dated {iso_time(claims['iat'])}, which is in the future")
    if claims["exp"] <= now:
        span = f"{iso_time(claims['iat'])} to {iso_time(claims['exp'])}"
        raise BadDocument(f"has expired: it held from {span}")
    if claims.get("aud") != audience:
        meant, expected = (_audience_name(name) for name in (claims.get("aud"), audience))
        raise BadDocument(f"is for {meant}, where {expected} was expected")
    return claims


def read(compact: str, did: str) -> Json:
    """The claims that `did` signed, whatever their time and audience. Raises as `check` does.

    The sd-jwt package's verifier is not used: it accepts a disclosure that nothing refers to.
    """
    signed, *disclosures = compact.split("~")
    claims = verify(signed, _TYPE, did)
    if not disclosures or disclosures.pop():
        raise BadDocument("does not end with ~: it was cut short, or something was added")
    digests = claims.pop("_sd", [])
    if claims.pop("_sd_alg", None) != "sha-256":
        raise BadDocument("does not hash its disclosures with sha-256")
    if len(set(disclosures)) != len(disclosures):
        raise BadDocument("repeats a disclosure")
    for disclosure in disclosures:
        # The digest comes first, so that only what the issuer wrote is ever parsed.
        if not disclosure.isascii() or _digest(disclosure) not in digests:
            raise BadDocument("has a disclosure that was altered or added")
        match json.loads(base64url_decode(disclosure)):
            case [str(), str(name), value] if name in _DISCLOSABLE and name not in claims:
                claims[name] = value
            case _:
                raise BadDocument("discloses what a proof never does")
    match claims:
        case {"vct": kind, "iat": int(), "exp": int(), "decision": "ALLOW" | "DENY"} if (
            kind == _CREDENTIAL
        ):
            return claims
    raise BadDocument(f"is not a {_CREDENTIAL}")


def _digest(disclosure: str) -> str:
    return base64url_encode(hashlib.sha256(disclosure.encode()).digest())


def _audience_name(audience: str | None) -> str:
    return "no audience" if audience is None else f'the audience "{excerpt(audience, 200)}"'
