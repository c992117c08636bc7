"""The bytes that a producer signs: RFC 8785 over the JSON as received."""

from decimal import Decimal
from typing import Any, Literal

import rfc8785

from firewall.refusal import Refusal
from firewall.strict_json import Json
from firewall.text import excerpt
from firewall.validation import Path, dotted

Coverage = Literal["envelope", "content"]


def signed_message(document: Json, coverage: Coverage) -> bytes:
    """Raises Refusal if the document has no canonical form."""
    if coverage == "content":
        return _canonical(document["content"], "content")
    covered = {key: value for key, value in document.items() if key != "risk"}
    if producer := covered.get("producer"):
        covered["producer"] = {key: value for key, value in producer.items() if key != "signature"}
    return _canonical(covered)


def _canonical(value: Any, *path: str) -> bytes:
    try:
        try:
            return rfc8785.dumps(value)
        except rfc8785.IntegerDomainError:
            return rfc8785.dumps(_as_doubles(value, path))
    except rfc8785.CanonicalizationError as error:
        raise Refusal("schema-invalid", f"the envelope is not plain JSON: {error}") from None


def _as_doubles(value: Any, path: Path) -> Any:
    """RFC 8785 reads numbers as doubles. One that would change is not what was signed."""
    if isinstance(value, dict):
        return {key: _as_doubles(item, (*path, key)) for key, item in value.items()}
    if isinstance(value, list):
        return [_as_doubles(item, (*path, index)) for index, item in enumerate(value)]
    if not isinstance(value, int) or abs(value) < 2**53:
        return value
    if abs(value) < 10**308 and Decimal(repr(float(value))) == value:
        return float(value)
    cause = f"{excerpt(dotted(path), 200)} is too large for a JSON number, so write it as text"
    raise Refusal("schema-invalid", cause)
