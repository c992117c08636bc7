"""The daemon with a stopwatch on each step of a gated send. It prints their medians as it ends."""

import atexit
import inspect
import json
import statistics
from collections import defaultdict
from contextvars import ContextVar
from time import perf_counter

from firewall.cli import main
from firewall.gate import forwarding, gate
from firewall.node.client import Node
from firewall.store.database import Store

laps = defaultdict(list)
is_sending = ContextVar("is_sending", default=False)


def watch(owner, name, label):
    step = getattr(owner, name)

    async def awaited(*args, **kwargs):
        token, started = is_sending.set(is_sending.get() or label == "all"), perf_counter()
        try:
            return await step(*args, **kwargs)
        finally:
            if is_sending.get():
                laps[label].append(perf_counter() - started)
            is_sending.reset(token)

    def called(*args, **kwargs):
        started = perf_counter()
        result = step(*args, **kwargs)
        laps[label].append(perf_counter() - started)
        return result

    setattr(owner, name, awaited if inspect.iscoroutinefunction(step) else called)


watch(forwarding.Forwarder, "send_transaction", "all")
watch(forwarding, "decode_signed", "decode")
watch(gate.Gate, "find", "match")
watch(gate.Gate, "_judge_again", "rules")
watch(Store, "write", "write")
watch(gate, "_commit", "queries")
watch(Node, "call", "node")
atexit.register(
    lambda: print("LAPS", json.dumps({key: statistics.median(each) for key, each in laps.items()}))
)
main()
