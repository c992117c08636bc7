"""The time, in the whole Unix seconds that envelopes and blocks use."""

import time


def now() -> int:
    return int(time.time())
