"""Keeping a large request from holding up everyone else's."""

import asyncio
import gc
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, ParamSpec, TypeVar

from firewall.strict_json import dumps, dumps_in_pieces

P = ParamSpec("P")
T = TypeVar("T")

LARGE = 16 * 1024
"""Bytes of input from which work takes long enough to be noticed."""

# The event loop gives up the interpreter at every system call, and waits this long to get it back.
_SECONDS_PER_TURN = 0.00015
_OBJECTS_BETWEEN_COLLECTIONS = 2000
_OBJECTS_OF_A_LARGE_REQUEST = 500_000

_thread = ThreadPoolExecutor(1, "large-requests", sys.setswitchinterval, (_SECONDS_PER_TURN,))


def calm_the_collector() -> None:
    """A full collection stops every thread, and parsing a large request would start several."""
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS, 5, 500)


@contextmanager
def few_collections() -> Iterator[None]:
    """For a large request: its objects go with it, and walking them only stops everyone else."""
    gc.set_threshold(_OBJECTS_OF_A_LARGE_REQUEST)
    try:
        yield
    finally:
        gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def json_text(size: int, value: Any) -> str:
    """For a value that is made from `size` bytes of input."""
    return dumps(value) if size < LARGE else dumps_in_pieces(value)


async def compute(size: int, work: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> T:
    """Runs `work` here if its input is small, and else on the one thread for large ones."""
    if size < LARGE:
        return work(*args, **kwargs)
    return await asyncio.get_running_loop().run_in_executor(_thread, partial(work, *args, **kwargs))
