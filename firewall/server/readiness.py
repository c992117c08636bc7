"""Whether the firewall could serve a payment now."""

import asyncio
import time
from collections.abc import Awaitable, Callable

from firewall.clock import now
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit

_SECONDS_TO_ANSWER = 2
_SECONDS_FRESH = 1


class Readiness:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._probes = {"node": _Probe(self._ask_nodes), "store": _Probe(self._use_store)}

    async def check(self) -> dict[str, bool]:
        results = await asyncio.gather(*(probe.passes() for probe in self._probes.values()))
        return dict(zip(self._probes, results, strict=True))

    async def _ask_nodes(self) -> None:
        await asyncio.gather(*(chain.node.call("eth_chainId") for chain in self._runtime.chains))

    async def _use_store(self) -> None:
        store = self._runtime.store
        if (failure := store.failure) is None:
            await store.read(lambda db: None)
        else:
            # Only a write shows that writes work again, and no traffic comes while we say no.
            await store.write(lambda db: audit.append(db, "store-recovered", now(), cause=failure))


class _Probe:
    """Anyone may ask, so callers share one attempt, and its result for a moment."""

    def __init__(self, attempt: Callable[[], Awaitable[None]]) -> None:
        self._attempt = attempt
        self._latest: asyncio.Task[bool] | None = None
        self._fresh_until = 0.0

    async def passes(self) -> bool:
        if self._latest is None or (self._latest.done() and time.monotonic() > self._fresh_until):
            self._latest = asyncio.create_task(self._run())
        latest = self._latest
        await asyncio.wait([latest], timeout=_SECONDS_TO_ANSWER)
        return latest.done() and latest.result()

    async def _run(self) -> bool:
        try:
            await self._attempt()
        except Refusal:
            return False
        finally:
            self._fresh_until = time.monotonic() + _SECONDS_FRESH
        return True
