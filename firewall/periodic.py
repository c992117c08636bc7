"""Background work that must outlive any one failure."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from firewall.refusal import Refusal

log = logging.getLogger(__name__)

_FAILURES_FOR_A_WARNING = 5


async def repeat(step: Callable[[], Awaitable[None]], seconds: Callable[[], float]) -> None:
    failures = 0
    while True:
        try:
            await step()
        except Refusal as refusal:
            # A passing fault is no news, and a lasting one is said once.
            failures += 1
            level = logging.WARNING if failures == _FAILURES_FOR_A_WARNING else logging.DEBUG
            log.log(level, "%s is held up, and keeps trying: %s", step.__module__, refusal.cause)
        except Exception:
            log.exception("%s failed, and will try again", step.__module__)
        else:
            if failures >= _FAILURES_FOR_A_WARNING:
                log.info("%s works again", step.__module__)
            failures = 0
        await asyncio.sleep(seconds())
