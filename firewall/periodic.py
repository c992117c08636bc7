"""Background work that must outlive any one failure."""

import asyncio
import logging
from collections.abc import Awaitable, Callable

from firewall.refusal import Refusal

log = logging.getLogger(__name__)


async def repeat(step: Callable[[], Awaitable[None]], seconds: Callable[[], float]) -> None:
    while True:
        try:
            await step()
        except Refusal as refusal:
            # The node and the store log their own failures, once each.
            log.debug("%s will try again: %s", step.__module__, refusal.cause)
        except Exception:
            log.exception("%s failed, and will try again", step.__module__)
        await asyncio.sleep(seconds())
