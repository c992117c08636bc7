"""An Expectation as it is stored with its decision."""

from decoders.primitives import parse_address
from firewall.decoded_json import movement_from_json, movement_json, plain
from firewall.strict_json import Json
from rules.claims import Actual, Claims, Expectation


def expectation_json(expected: Expectation) -> Json:
    actual = expected.actual
    return {
        "claims": list(map(movement_json, expected.claims.movements)),
        "minOutput": expected.claims.min_output,
        "accounts": plain(sorted(actual.accounts)),
        "outflows": list(map(movement_json, actual.outflows)),
        "inflows": list(map(movement_json, actual.inflows)),
        "isComplete": actual.is_complete,
        "venues": plain(sorted(actual.venues)),
        "debts": plain(sorted(actual.debts)),
        "slippageBps": expected.slippage_bps,
        "changesControl": expected.changes_control,
    }


def expectation_from_json(stored: Json) -> Expectation:
    actual = Actual(
        frozenset(map(parse_address, stored["accounts"])),
        tuple(map(movement_from_json, stored["outflows"])),
        tuple(map(movement_from_json, stored["inflows"])),
        stored["isComplete"],
        frozenset(map(parse_address, stored["venues"])),
        None,
        frozenset(map(parse_address, stored["debts"])),
    )
    claims = Claims(tuple(map(movement_from_json, stored["claims"])), stored["minOutput"])
    return Expectation(claims, actual, stored["slippageBps"], stored["changesControl"])
