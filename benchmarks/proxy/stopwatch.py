"""The daemon with a stopwatch on each step of a gated send. It prints their medians as it ends."""

import atexit
import inspect
import statistics
from collections import defaultdict
from contextvars import ContextVar
from time import perf_counter

from firewall.cli import main
from firewall.gate import forwarding, gate
from firewall.node.client import Node
from firewall.store.database import Store

WHOLE = "All of it, without HTTP"

laps = defaultdict(list)
is_sending = ContextVar("is_sending", default=False)


def watch(owner, name, label):
    step = getattr(owner, name)

    async def awaited(*args, **kwargs):
        token, started = is_sending.set(is_sending.get() or label == WHOLE), perf_counter()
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


@atexit.register
def report():
    for label, seconds in laps.items():
        print(f"PROFILE {1000 * statistics.median(seconds):5.2f} ms  {label}")


watch(forwarding, "decode_signed", "Decoding, and recovering the signer")
watch(gate.Gate, "find", "Finding the intent")
watch(gate.Gate, "_judge_again", "Judging it again")
watch(Store, "write", "Writing the release, with its fsync")
watch(gate, "_commit", "Of that, the queries")
watch(Node, "call", "The node")
watch(forwarding.Forwarder, "send_transaction", WHOLE)
main()
