"""What must hold of any verdict, checked without the firewall's own parsers."""

import json
import re

from firewall.refusal import CODES

_ADDRESS = re.compile(r"0x[0-9a-fA-F]{40}")
_BYTES = re.compile(r"0x(?:[0-9a-fA-F]{2})*")
_QUANTITY = re.compile(r"0x[0-9a-fA-F]{1,64}")


def plain_json(body):
    """Raises ValueError unless every parser would read it in one way."""

    def members(pairs):
        if len({key.lower() for key, _ in pairs}) != len(pairs):
            raise ValueError("a key is repeated")
        return dict(pairs)

    value = json.loads(body.decode(), object_pairs_hook=members)
    json.dumps(value, ensure_ascii=False, allow_nan=False).encode()
    return value


def every_call(calls):
    for call in calls:
        yield call
        yield from every_call(call.get("calls", ()))


def outcome(verdict):
    """`allow`, or the code that decided it."""
    json.dumps(verdict, ensure_ascii=False, allow_nan=False).encode()
    warnings = verdict["risk"]["warnings"]
    assert all(warning["message"].isprintable() for warning in warnings)
    if verdict["decision"] != "allow":
        assert verdict["code"] != "internal-error"
        return verdict["code"]
    assert not CODES.keys() & {warning["code"] for warning in warnings}
    read = [*every_call(verdict["calls"]), *filter(None, [verdict.get("signature")])]
    statuses = {each["status"] for each in read}
    assert statuses and "malformed" not in statuses
    assert statuses == {"understood"} or verdict["simulation"]["status"] == "succeeded"
    return "allow"


def assert_judged_as_written(envelope, verdict):
    """For one that is allowed: each call is well formed, and is in the verdict as it was sent."""
    judged = [
        (call["to"].lower(), int(call["value"]), call.get("selector", "0x"), call["operation"])
        for call in every_call(verdict["calls"])
        if call["to"]
    ]
    assert envelope["kind"] in ("evm-tx", "evm-batch", "signature")
    for call in envelope["content"]["calls"] if envelope["kind"] != "signature" else ():
        to, value, data = call["to"], call.get("value", "0x0"), call.get("data", "0x")
        assert _ADDRESS.fullmatch(to) and _QUANTITY.fullmatch(value) and _BYTES.fullmatch(data)
        operation = call.get("operation", "call")
        assert (to.lower(), int(value, 16), data[:10].lower(), operation) in judged
