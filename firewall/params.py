"""Reading a JSON-RPC call's parameters."""

from collections.abc import Awaitable, Callable
from typing import Any

from decoders.primitives import parse_bytes
from firewall.refusal import Refusal
from firewall.service import Caller, Service

Handler = Callable[[Service, Caller, Any], Awaitable[Any]]


def positional(params: Any, *names: str) -> list[Any]:
    """One value for each name. A name that ends in ? may be left out."""
    required = sum(not name.endswith("?") for name in names)
    if not isinstance(params, list) or not required <= len(params) <= len(names):
        raise Refusal("invalid-params", f"params must be [{', '.join(names)}]")
    return [*params, *[None] * (len(names) - len(params))]


def hex_bytes(value: Any, name: str) -> bytes:
    try:
        return parse_bytes(value)
    except ValueError as error:
        raise Refusal("invalid-params", f"{name} {error}") from None
