"""JSON that every parser would read the same way."""

import json
import math
from itertools import accumulate, islice
from typing import Any, NoReturn

from firewall.refusal import Refusal
from firewall.text import excerpt

Json = dict[str, Any]

_ALL_BUT_MARKS = bytes(set(range(256)) - set(b'"[]{}'))
_DEPTH_CHANGES = dict.fromkeys(b"[{", 1) | dict.fromkeys(b"]}", -1)
_ITEMS_IN_A_PIECE = 64


def _object(pairs: list[tuple[str, Any]]) -> Json:
    # Go's decoder matches keys whatever their case, and most parsers keep the last of two.
    if len({key.casefold() for key, _ in pairs}) != len(pairs):
        seen: dict[str, str] = {}
        for key, _ in pairs:
            if (first := seen.get(key.casefold())) is not None:
                cause = "is repeated" if first == key else f'repeats "{excerpt(first)}"'
                raise Refusal("invalid-request", f'the key "{excerpt(key)}" {cause}')
            seen[key.casefold()] = key
    return dict(pairs)


def _finite(text: str) -> float:
    number = float(text)
    return number if math.isfinite(number) else _not_a_number(text)


def _not_a_number(text: str) -> NoReturn:
    raise Refusal("parse-error", f"{excerpt(text)} is not a JSON number")


_DECODER = json.JSONDecoder(
    object_pairs_hook=_object, parse_float=_finite, parse_constant=_not_a_number
)
_ENCODER = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False)


def loads(source: bytes | str, max_depth: int = 64) -> Any:
    """Raises Refusal."""
    try:
        text = source if isinstance(source, str) else source.decode()
        _require_shallow(text, max_depth)
        value = _DECODER.decode(text)
        if "\\ud" in text or "\\uD" in text:
            json.dumps(value, ensure_ascii=False).encode()
    except json.JSONDecodeError as error:
        where = (f"line {error.lineno}, " if "\n" in text else "") + f"column {error.colno}"
        raise Refusal("parse-error", f"the JSON is broken at {where}: {error.msg}") from None
    except UnicodeError:
        raise Refusal("parse-error", "the JSON holds text that is not valid Unicode") from None
    except ValueError:
        raise Refusal("parse-error", "the JSON holds a number with too many digits") from None
    return value


def dumps(value: Any) -> str:
    return _ENCODER.encode(value)


def dumps_in_pieces(value: Any, levels: int = 5) -> str:
    """The same text, for a large value: one call of the encoder stops every other thread."""
    if not levels or not isinstance(value, dict | list):
        return dumps(value)
    is_object = isinstance(value, dict)
    items, pieces = iter(value.items() if isinstance(value, dict) else value), []
    if len(value) > _ITEMS_IN_A_PIECE:
        while some := list(islice(items, _ITEMS_IN_A_PIECE)):
            pieces.append(dumps(dict(some) if is_object else some)[1:-1])
    elif is_object:
        pieces = [dumps({key: 0})[1:-2] + dumps_in_pieces(item, levels - 1) for key, item in items]
    else:
        pieces = [dumps_in_pieces(item, levels - 1) for item in items]
    return ("{%s}" if is_object else "[%s]") % ",".join(pieces)


def _require_shallow(text: str, max_depth: int) -> None:
    """Before parsing: eth-account lifts the recursion limit, and deep JSON then crashes Python."""
    if text.count("[") + text.count("{") <= max_depth:
        return
    unescaped = text.encode(errors="surrogatepass").replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(None, _ALL_BUT_MARKS).replace(b'""', b"")
    brackets = b"".join(marks.split(b'"')[::2])
    if any(depth > max_depth for depth in accumulate(map(_DEPTH_CHANGES.__getitem__, brackets))):
        raise Refusal("limit-exceeded", f"the JSON nests past limits.json_depth ({max_depth})")
