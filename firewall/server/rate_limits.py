"""Each agent's allowance of requests: a token bucket, whatever the transport."""

import math
import time
from collections import Counter
from collections.abc import Callable

from firewall.config.operations import RateLimit
from firewall.server.access import HttpRefusal


class RateLimits:
    def __init__(
        self,
        limit_of: Callable[[str], RateLimit | None],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self.refused: Counter[str] = Counter()
        """Requests since the start, by agent."""
        self._limit_of = limit_of
        self._clock = clock
        self._buckets: dict[str, tuple[float, float]] = {}
        """What an agent had left, and when. A reload does not refill it."""

    def admit(self, agent: str, cost: int = 1) -> None:
        """Takes all of `cost` or nothing. Raises HttpRefusal."""
        limit = self._limit_of(agent)
        if limit is None:
            return
        now, rate = self._clock(), limit.requests / limit.per
        left, then = self._buckets.get(agent, (limit.requests, now))
        left = min(limit.requests, left + (now - then) * rate)
        if cost <= left:
            self._buckets[agent] = (left - cost, now)
            return
        self.refused[agent] += cost
        allowance = f"{agent}'s rate_limit ({limit.requests} in {limit.per} s)"
        if cost > limit.requests:
            # No wait would help.
            raise HttpRefusal(413, "limit-exceeded", f"a batch of {cost} is past {allowance}")
        wait = math.ceil((cost - left) / rate)
        raise HttpRefusal(429, "rate-limited", f"{allowance} is used up for {wait} s", wait)
