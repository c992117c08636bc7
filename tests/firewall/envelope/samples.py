"""The shipped example envelope, and edits of it."""

import json

from tests.support.data import ROOT

EXAMPLE = ROOT / "examples" / "envelopes" / "payment.json"
IN_DATE = 1796083300
ABSENT = ...


def example(changes=None):
    """`changes` maps a dotted path to its new value."""
    document = json.loads(EXAMPLE.read_text())
    for path, value in (changes or {}).items():
        *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
        holder = document
        for key in parents:
            holder = holder[key]
        if value is ABSENT:
            del holder[last]
        else:
            holder[last] = value
    return document
