"""The fields of a signature. They have no value in a request that is not for one."""

from collections.abc import Callable
from typing import Any, get_args

from decoders.model import DecodedSignature, Status
from rules.language import kinds
from rules.language.kinds import Kind, choice
from rules.language.paths import Path, values_at
from rules.language.request_fields import seconds_between
from rules.language.view import UNDETERMINED, Field, Undetermined, View


def message_field(path: Path, view: View) -> Any:
    return view.facts.signature and values_at(path, view.facts.signature.fields)


def _field(name: str, kind: Kind, meaning: str, read: Callable[[DecodedSignature], Any]) -> Field:
    return Field(name, kind, meaning, lambda v: v.facts.signature and read(v.facts.signature), True)


def _of_domain(member: str, kind: Kind) -> Field:
    meaning = "As signed in the EIP-712 domain"
    return _field(f"domain.{member}", kind, meaning, lambda s: values_at((member,), s.domain))


def _is_opaque(signature: DecodedSignature) -> bool:
    return signature.status == "unknown" and signature.protocol is None


def _spends(signature: DecodedSignature) -> bool | Undetermined:
    if _is_opaque(signature):
        return UNDETERMINED
    return any(movement.kind != "revoke" for movement in signature.movements)


def _lifetime(view: View) -> int | Undetermined | None:
    signature = view.facts.signature
    if signature and _is_opaque(signature):
        return UNDETERMINED
    return seconds_between(view.facts.now, signature.spends_until if signature else None)


PROTOCOL = _field("protocol", kinds.PROTOCOL, "The decoder that knows it", lambda s: s.protocol)
TYPE = _field("type", kinds.TYPE_NAME, "The primary type's name", lambda s: s.primary_type)

SIGNATURE = (
    _field("scheme", choice("eip-712", "personal-sign", "siwe"), "Its form", lambda s: s.scheme),
    PROTOCOL,
    TYPE,
    _field("status", choice(*get_args(Status)), "Its calls included", lambda s: s.status),
    _of_domain("name", kinds.TEXT),
    _of_domain("version", kinds.TEXT),
    _of_domain("chainId", kinds.INTEGER),
    _of_domain("verifyingContract", kinds.ADDRESS),
    _field(
        "spends",
        kinds.BOOLEAN,
        "It moves value or grants an allowance, apart from any calls in it",
        _spends,
    ),
    Field(
        "lifetime",
        kinds.DURATION,
        "From now until it, or an allowance that it sets, runs out",
        _lifetime,
        optional=True,
    ),
    _field(
        "sign_in_domain",
        kinds.SITE,
        "The site that a sign-in is for",
        lambda s: s.sign_in and s.sign_in.domain.lower(),
    ),
)
