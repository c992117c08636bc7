"""One request of an account at a time, so that two equal payments are not taken for one."""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from typing import TypeVar
from weakref import WeakValueDictionary

from decoders.primitives import Address
from firewall.runtime import Runtime
from firewall.store import bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.intents import Intent

Chosen = TypeVar("Chosen", Binding, Intent)

_SECONDS_BETWEEN_LOOKS = 0.05


class Turns:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._locks: WeakValueDictionary[tuple[int, bytes], asyncio.Lock] = WeakValueDictionary()

    def lock(self, chain_id: int, account: Address) -> asyncio.Lock:
        return self._locks.setdefault((chain_id, account), asyncio.Lock())

    @asynccontextmanager
    async def to_send(
        self, chain_id: int, account: Address, choose: Callable[[], Awaitable[Chosen]]
    ) -> AsyncIterator[Chosen]:
        """Holds the turn from `choose` until what it chose has been sent.

        If an earlier nonce is unsent, its request may be the next in line. So this stands aside
        for it, and then chooses again.
        """
        lock = self.lock(chain_id, account)
        async with lock:
            chosen = await choose()
            if not await self._is_behind(chosen):
                yield chosen
                return
        deadline = time.monotonic() + self._runtime.settings.config.nonce_gap_wait
        while time.monotonic() < deadline:
            await asyncio.sleep(_SECONDS_BETWEEN_LOOKS)
            if not await self._is_behind(chosen):
                break
        async with lock:
            yield await choose()

    async def _is_behind(self, chosen: Binding | Intent) -> bool:
        first = next(iter(chosen.unsent), None) if isinstance(chosen, Intent) else chosen
        if first is None or first.is_next:
            return False
        return await self._runtime.store.read(partial(_follows_unsent, first))


def _follows_unsent(binding: Binding, db: Db) -> bool:
    return intents.get(db, binding.intent_id).waits_its_turn and any(
        other.signer == binding.signer and other.nonces.start < binding.nonces.start
        for other in bindings.in_state(db, binding.chain_id, "unsent")
        if other.nonces
    )
