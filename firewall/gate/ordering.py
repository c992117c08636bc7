"""Keeping sends in nonce order, so that none is parked in a pool to be mined after its expiry."""

import asyncio
import contextlib
import time

from decoders.primitives import to_hex
from firewall.chain import Chain
from firewall.node.errors import quantity
from firewall.refusal import Refusal
from firewall.store import bindings
from firewall.store.bindings import Binding
from firewall.store.database import Db, Store

_SECONDS_ACCEPTANCE_HOLDS = 30
_SECONDS_BETWEEN_ASKS = 0.25


class Ordering:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._next_nonce: dict[tuple[int, bytes], tuple[int, float]] = {}
        self._progress = asyncio.Event()

    def note_accepted(self, binding: Binding) -> None:
        self._next_nonce[binding.chain_id, binding.signer] = (binding.nonces.stop, time.monotonic())
        self._progress.set()
        self._progress = asyncio.Event()

    async def wait_for_turn(self, chain: Chain, binding: Binding, seconds: float) -> None:
        """Raises Refusal if the node still lacks an earlier nonce after `seconds`."""
        nonce, deadline = binding.nonces.start, time.monotonic() + seconds
        asked_at, pending = None, -1
        while not binding.is_next and not self._follows_accepted(binding):
            if asked_at is None or time.monotonic() - asked_at >= _SECONDS_BETWEEN_ASKS:
                question = ("eth_getTransactionCount", (to_hex(binding.signer), "pending"))
                count = quantity((await chain.node.batch([question]))[0])
                asked_at = time.monotonic()
                if count >= nonce:
                    return
                if count > pending >= 0:
                    # The queue is moving, so its turn is coming.
                    deadline = asked_at + seconds
                pending = count
                continue
            if time.monotonic() >= deadline:
                await self._refuse(binding, pending)
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(_SECONDS_BETWEEN_ASKS):
                    await self._progress.wait()

    def _follows_accepted(self, binding: Binding) -> bool:
        nonce, at = self._next_nonce.get((binding.chain_id, binding.signer), (-1, 0))
        return binding.nonces.start <= nonce and time.monotonic() - at < _SECONDS_ACCEPTANCE_HOLDS

    async def _refuse(self, binding: Binding, missing: int) -> None:
        def open_the_gap(db: Db) -> None:
            queued = bindings.queued(db, binding.chain_id, binding.signer, missing)
            stuck = (b for b in queued if b.nonces.start <= binding.nonces.start)
            bindings.set_yields(db, stuck, True)

        await self._store.write(open_the_gap)
        cause = f"this has nonce {binding.nonces.start}, and nonce {missing} has not been sent"
        raise Refusal("nonce-gap", cause, intentId=binding.intent_id)
