"""Work written once, as a generator of requests and pauses, and run with or without asyncio."""

import time
from collections.abc import Awaitable, Callable, Generator, Sequence
from typing import Any, NamedTuple, TypeVar

from envelope_firewall._errors import FirewallError, Unreachable, error_of

T = TypeVar("T")


class Ask(NamedTuple):
    method: str
    params: Sequence[Any]


Steps = Generator[Ask | float, Any, T]
"""It yields a request and is sent the result, or yields the seconds to pause for."""


def run(steps: Steps[T], post: Callable[[Ask], Any]) -> T:
    """`post` gives the JSON-RPC reply."""
    outcome: Any = None
    while not isinstance(step := _resume(steps, outcome), StopIteration):
        if not isinstance(step, Ask):
            time.sleep(step)
        try:
            outcome = _result(post(step)) if isinstance(step, Ask) else None
        except FirewallError as error:
            outcome = error
    result: T = step.value
    return result


async def run_async(steps: Steps[T], post: Callable[[Ask], Awaitable[Any]]) -> T:
    from asyncio import sleep

    outcome: Any = None
    while not isinstance(step := _resume(steps, outcome), StopIteration):
        if not isinstance(step, Ask):
            await sleep(step)
        try:
            outcome = _result(await post(step)) if isinstance(step, Ask) else None
        except FirewallError as error:
            outcome = error
    result: T = step.value
    return result


def _resume(steps: Steps[T], outcome: Any) -> Ask | float | StopIteration:
    try:
        return steps.throw(outcome) if isinstance(outcome, FirewallError) else steps.send(outcome)
    except StopIteration as done:
        return done


def _result(reply: Any) -> Any:
    if isinstance(reply, dict) and isinstance(reply.get("error"), dict):
        raise error_of(reply["error"])
    if not isinstance(reply, dict) or "result" not in reply:
        raise Unreachable("the answer is not JSON-RPC: check that the URL is the firewall's")
    return reply["result"]
