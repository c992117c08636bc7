"""The functions of OpenZeppelin's contracts that change state."""

import json

from eth_utils import abi_to_signature

from tests.support.anvil import NODE_MODULES


def writing_functions(name):
    path = NODE_MODULES / "@openzeppelin" / "contracts" / "build" / "contracts" / f"{name}.json"
    entries = json.loads(path.read_text())["abi"]
    return {
        abi_to_signature(entry)
        for entry in entries
        if entry["type"] == "function" and entry["stateMutability"] not in ("view", "pure")
    }


def declared_functions(*contracts):
    return {function.signature for each in contracts for function, _ in each.functions.values()}
