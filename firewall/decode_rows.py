"""One row of `decode`'s input to its result."""

from collections.abc import Callable
from typing import Any, TypeVar

from decoders.calls import Decoding
from decoders.model import Call, LimitExceeded, Malformed, overall_status
from decoders.primitives import ZERO_ADDRESS, parse_address, parse_bytes, to_hex
from decoders.raw_transaction import decode_signed
from decoders.signatures import decode_typed_data
from firewall.decoded_json import call_tree_json, movement_json, signature_json
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.strict_json import Json
from firewall.text import excerpt, visible
from rules.gather import Decoded, describe_amount, token_info
from rules.source.values import parse_integer

T = TypeVar("T")

_NO_CHAIN = 0
_KEYS = {
    key.casefold(): key
    for key in ("raw", "typedData", "chainId", "from", "to", "value", "data", "input")
}


def decode_row(row: Any, line: int, settings: Settings) -> Json:
    """Never raises: a row that cannot be read is `malformed`, with the reason."""
    result: Json = {"id": row.get("id", line) if isinstance(row, dict) else line}
    try:
        if not isinstance(row, dict):
            raise Malformed(row.cause if isinstance(row, Refusal) else "a row must be an object")
        decoded = _decode(row, settings, result)
    except (Malformed, LimitExceeded) as fault:
        cause = visible(str(fault))
        return result | {"status": "malformed", "error": cause, "calls": [], "movements": []}
    signature = decoded.signature
    status = overall_status(decoded.calls)
    if signature:
        status = signature.status if status == "understood" else status
        result |= {"digest": to_hex(signature.digest), "signature": signature_json(signature)}
    errors = (n.decoded.error for n in decoded.nodes if n.decoded.status == "malformed")
    error = next(errors, None) or decoded.gap
    movements = [
        movement_json(m)
        | {"direction": way, "display": describe_amount(m, token_info(m.token, {}))}
        for m, way in decoded.movements
    ]
    return (
        result
        | {"status": status}
        | ({"error": error} if error else {})
        | {"calls": list(map(call_tree_json, decoded.calls)), "movements": movements}
    )


def _decode(row: Json, settings: Settings, result: Json) -> Decoded:
    """Adds `transaction` to `result` as soon as the bytes prove to be one."""

    def decoding(chain_id: int) -> Decoding:
        registry = settings.policy_of(None).registry(chain_id, settings.config.chain(chain_id))
        return Decoding(registry, settings.config.limits.decoding)

    for key in row:
        # Ignoring "Data" would explain the call as a plain payment.
        if (proper := _KEYS.get(key.strip().casefold(), key)) != key:
            raise Malformed(f'"{excerpt(key)}" must be spelt "{proper}"')
    if "raw" in row:
        signed = decode_signed(_field(row, "raw", parse_bytes))
        transaction = signed.transaction
        head = {
            "hash": to_hex(signed.hash),
            "from": str(signed.sender),
            "type": hex(transaction.type),
        }
        result["transaction"] = head | transaction.to_json()
        call = Call(signed.sender, transaction.to, transaction.value, transaction.data)
        return Decoded.of(
            call.sender, [decoding(transaction.chain_id or _NO_CHAIN).decode(call)], None
        )
    sender = _optional(row, "from", parse_address) or ZERO_ADDRESS
    if "typedData" in row:
        typed = row["typedData"]
        if not isinstance(typed, dict):
            raise Malformed("typedData must be an object")
        domain = typed.get("domain")
        source = domain if isinstance(domain, dict) and domain.get("chainId") else row
        chain_id = _optional(source, "chainId", _number) or _NO_CHAIN
        return Decoded.of(sender, [], decode_typed_data(typed, sender, decoding(chain_id)))
    if "chainId" not in row:
        raise Malformed("a row needs raw, or typedData, or chainId with from, to, value and data")
    to, value = _optional(row, "to", parse_address), _optional(row, "value", _number) or 0
    call = Call(sender, to, value, _calldata(row))
    return Decoded.of(sender, [decoding(_field(row, "chainId", _number)).decode(call)], None)


def _calldata(row: Json) -> bytes:
    """A transaction copied from a node has it under `input`."""
    given = {_optional(row, key, parse_bytes) for key in ("data", "input")} - {None}
    if len(given) > 1:
        raise Malformed("data and input differ: give one of them")
    return next(iter(given), None) or b""


def _field(row: Json, key: str, parse: Callable[[Any], T]) -> T:
    try:
        return parse(row[key])
    except ValueError as error:
        raise Malformed(f"{key} {error}") from None


def _optional(row: Json, key: str, parse: Callable[[Any], T]) -> T | None:
    return None if row.get(key) in (None, "") else _field(row, key, parse)


def _number(value: Any) -> int:
    number = parse_integer(str(value)) if type(value) in (int, str) else -1
    if not 0 <= number < 2**256:
        raise ValueError("must be a whole number that fits 256 bits")
    return number
