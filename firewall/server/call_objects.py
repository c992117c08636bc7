"""Call objects in a read's parameters, which nodes parse in different ways."""

from typing import Any

from decoders.transaction import FIELD_NAMES
from firewall.refusal import Refusal

TAKES_CALLS = frozenset(
    {"eth_call", "eth_estimateGas", "eth_createAccessList", "eth_simulateV1", "eth_fillTransaction"}
)

_BY_FOLDED_NAME = {key.casefold(): key for key in FIELD_NAMES}


def settle(value: Any) -> None:
    """Leaves each call object with one reading, in place. Raises Refusal."""
    if isinstance(value, dict):
        for key in value:
            if (proper := _BY_FOLDED_NAME.get(key.casefold(), key)) != key:
                raise Refusal("invalid-params", f'"{key}" must be spelt "{proper}"')
        data, given_input = value.get("data"), value.get("input")
        if data is not None and given_input is not None:
            if str(data).lower() != str(given_input).lower():
                raise Refusal("invalid-params", "data and input differ: give one of them")
            del value["input"]
        value = list(value.values())
    if isinstance(value, list):
        for item in value:
            if isinstance(item, dict | list):
                settle(item)
