"""Decoded calls, movements and signatures as JSON."""

from collections.abc import Iterator, Mapping
from typing import Any

from decoders.model import NATIVE, Call, DecodedCall, DecodedSignature, Movement
from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from firewall.strict_json import Json

_LONGEST_ARGUMENT = 256


def plain(value: Any) -> Any:
    """A decoded value. Integers become text, because JSON readers round large ones."""
    match value:
        case bool() | str() | None:
            return value
        case Address() | int():
            return str(value)
        case bytes() if len(value) > _LONGEST_ARGUMENT:
            return f"{to_hex(value[:_LONGEST_ARGUMENT])}... ({len(value)} bytes)"
        case bytes():
            return to_hex(value)
        case Mapping():
            return {str(key): plain(item) for key, item in value.items()}
    return [plain(item) for item in value]


def leaves(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Each plain value, under the path by which a rule names it."""
    if isinstance(value, dict | list) and (value or not path):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from leaves(item, f"{path}.{key}" if path else str(key))
    else:
        yield path, str(value).lower() if isinstance(value, bool) else str(value)


def without_empty(members: Json) -> Json:
    return {key: value for key, value in members.items() if value not in (None, [], {}, False)}


def movement_json(movement: Movement) -> Json:
    optional = {
        "tokenId": plain(movement.token_id),
        "via": plain(movement.via),
        "isUnlimited": movement.unlimited,
    }
    return {
        "kind": movement.kind,
        "standard": movement.standard,
        "token": plain(movement.token),
        "from": str(movement.source),
        "to": str(movement.recipient),
        "amount": plain(movement.amount),
        "bound": movement.bound,
    } | without_empty(optional)


def movement_from_json(stored: Json) -> Movement:
    token, amount, token_id = stored["token"], stored["amount"], stored.get("tokenId")
    return Movement(
        stored["kind"],
        stored["standard"],
        token if token in (None, NATIVE) else parse_address(token),
        parse_address(stored["from"]),
        parse_address(stored["to"]),
        None if amount is None else int(amount),
        stored["bound"],
        None if token_id is None else int(token_id),
        parse_address(stored["via"]) if "via" in stored else None,
        stored.get("isUnlimited", False),
    )


def call_json(call: Call) -> Json:
    return _call_head(call) | {"data": to_hex(call.data)}


def call_from_json(stored: Json) -> Call:
    to = parse_address(stored["to"]) if stored["to"] else None
    sender, data = parse_address(stored["from"]), parse_bytes(stored["data"])
    return Call(sender, to, int(stored["value"]), data, stored["operation"])


def call_tree_json(node: DecodedCall) -> Json:
    optional = {
        "selector": to_hex(node.call.data[:4]) if node.call.data else None,
        "protocol": node.protocol,
        "function": node.function,
        "arguments": plain(node.arguments),
        "suffix": to_hex(node.suffix) if node.suffix else None,
        "deadline": plain(node.deadline),
        "takeover": node.takeover,
        "error": node.error,
        "calls": [call_tree_json(child) for child in node.children],
    }
    return _call_head(node.call) | {"status": node.status} | without_empty(optional)


def signature_json(signature: DecodedSignature) -> Json:
    return without_empty(
        {
            "scheme": signature.scheme,
            "status": signature.status,
            "protocol": signature.protocol,
            "primaryType": signature.primary_type,
            "domain": plain(signature.domain),
            "fields": plain(signature.fields),
            "deadline": plain(signature.deadline),
            "spendsUntil": plain(signature.spends_until),
            "error": signature.error,
        }
    )


def _call_head(call: Call) -> Json:
    return {
        "from": str(call.sender),
        "to": plain(call.to),
        "value": str(call.value),
        "operation": call.operation,
    }
