"""The loop that every fuzzer runs in. FUZZ_SEED picks the inputs, and FUZZ_SCALE how many."""

import os
import signal
import traceback
from collections import Counter
from contextlib import contextmanager
from random import Random

import pytest

SEED = os.environ.get("FUZZ_SEED", "1")
SCALE = float(os.environ.get("FUZZ_SCALE", "1"))

_CPU_SECONDS = 10
_LONGEST_SHOWN = 6000


class Hang(BaseException):
    """Not an Exception, so that the code under test cannot catch it."""


@contextmanager
def _cpu_limit():
    def interrupt(*_):
        raise Hang(f"one input took {_CPU_SECONDS} s of CPU")

    previous = signal.signal(signal.SIGPROF, interrupt)
    signal.setitimer(signal.ITIMER_PROF, _CPU_SECONDS)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, previous)


@pytest.fixture
def fuzz(request):
    """`fuzz(runs, make, check)` calls `check(make(rng))`, and counts the outcomes that it returns.

    An outcome is a name or a set of names, by which a test shows how deep its inputs got.
    A failure does not stop the run: each place that fails is reported once, with its input.
    """

    def run(runs, make, check):
        reached, failures = Counter(), {}
        for index in range(int(runs * SCALE)):
            given = make(Random(f"{SEED} {request.node.name} {index}"))
            try:
                with _cpu_limit():
                    outcome = check(given)
            except (Exception, Hang) as error:
                place = traceback.extract_tb(error.__traceback__)[-1][:2]
                shown = f"Input {index}: {given!r:.{_LONGEST_SHOWN}}"
                failures.setdefault(place, f"{shown}\n{traceback.format_exc(-6)}")
            else:
                reached.update(outcome if isinstance(outcome, set) else [outcome])
        print(dict(reached.most_common()))
        if failures:
            pytest.fail("\n".join([f"FUZZ_SEED={SEED}", *failures.values()]), pytrace=False)
        return reached

    return run
