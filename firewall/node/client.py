"""One chain's node, with its fallbacks."""

import asyncio
import json
import logging
import time
from collections.abc import Awaitable, Callable, Sequence
from typing import Any, TypeVar

from firewall.clock import now
from firewall.node.errors import NodeError, NodeUnavailable, quantity
from firewall.node.upstream import Reply, Upstream, request_text
from firewall.refusal import Refusal

log = logging.getLogger(__name__)

T = TypeVar("T")
RpcCall = tuple[str, Sequence[Any]]

_BATCH_SIZE = 50
_TOO_LARGE = 413
_SECONDS_BEFORE_RETRY = 15
_SECONDS_WITHOUT_BATCHES = 300


class Node:
    def __init__(self, urls: Sequence[str], timeout: float, chain_id: int | None = None) -> None:
        self.timeout = timeout
        self.known_chain_id = chain_id
        """Pinned, or else learnt from the first answer. It never changes."""
        self.failure: str | None = None
        """Why the last request found no upstream, if it did not."""
        self.errors = 0
        self._upstreams = [Upstream(url) for url in urls]
        self._verified: set[Upstream] = set()
        self._failed_at: dict[Upstream, float] = {}
        self._no_batches_until: dict[Upstream, float] = {}

    @property
    def names(self) -> list[str]:
        return [upstream.name for upstream in self._upstreams]

    async def chain_id(self) -> int:
        if self.known_chain_id is None:
            await self.call("eth_chainId")
        assert self.known_chain_id is not None
        return self.known_chain_id

    async def call(
        self, method: str, *params: Any, seconds: float | None = None, not_after: int | None = None
    ) -> Any:
        """Raises NodeError or NodeUnavailable. No fallback is tried once `not_after` is past."""
        asked: list[Upstream] = []

        def ask(upstream: Upstream) -> Awaitable[Any]:
            asked.append(upstream)
            return self._single(upstream, (method, params), seconds)

        reply = await self._on_first_working(ask, not_after)
        if isinstance(reply, NodeError):
            reply.is_about_a_copy |= len(asked) > 1
            raise reply
        return reply

    async def batch(self, calls: Sequence[RpcCall]) -> list[Any]:
        """Each call's result, or its NodeError, all from one upstream. Raises NodeUnavailable."""

        async def ask(upstream: Upstream) -> list[Any]:
            replies = []
            for start in range(0, len(calls), _BATCH_SIZE):
                replies += await self._several(upstream, calls[start : start + _BATCH_SIZE])
            return replies

        return await self._on_first_working(ask) if calls else []

    async def relay(self, request_id: Any, method: str, params: Any) -> Reply:
        """A read. The node's reply is passed on as it is, and a long one is never parsed."""
        # Nodes differ over fractions and very large ids.
        is_plain = not isinstance(request_id, float) and not (
            isinstance(request_id, int) and abs(request_id) >= 2**53
        )
        body = request_text(request_id if is_plain else 1, method, params).encode()

        async def ask(upstream: Upstream) -> Reply:
            reply = await upstream.post(body, self.timeout)
            if reply.rest is None or not is_plain:
                parsed = await upstream.parse(reply)
                self._outcome(upstream, reply, parsed)
                if parsed.get("id") != request_id or not is_plain:
                    return Reply(json.dumps(parsed | {"id": request_id}).encode())
            elif reply.status != 200 or not reply.start.lstrip().startswith(b"{"):
                await reply.rest.aclose()
                raise upstream.not_json_rpc(reply)
            return reply

        try:
            return await self._on_first_working(ask)
        except NodeUnavailable as failure:
            if failure.is_throttled:
                # Clients retry on this code, as they would on the node's own 429.
                raise Refusal("rate-limited", failure.cause) from None
            raise

    async def close(self) -> None:
        for upstream in self._upstreams:
            await upstream.close()

    async def _on_first_working(
        self, ask: Callable[[Upstream], Awaitable[T]], not_after: int | None = None
    ) -> T:
        failures: list[NodeUnavailable] = []
        for upstream in self._in_order():
            try:
                if upstream not in self._verified:
                    await self._verify(upstream)
                if failures and not_after is not None and now() > not_after:
                    break
                result = await ask(upstream)
            except NodeUnavailable as failure:
                self.errors += 1
                # What comes back at this URL may be another chain.
                self._verified.discard(upstream)
                if upstream not in self._failed_at:
                    log.warning("%s", failure.cause)
                self._failed_at[upstream] = time.monotonic()
                failures.append(failure)
            else:
                if self._failed_at.pop(upstream, None) is not None:
                    log.info("%s answers again", upstream.name)
                self.failure = None
                return result
        self.failure = "; ".join(each.cause for each in failures)
        raise NodeUnavailable(self.failure, is_throttled=any(f.is_throttled for f in failures))

    def _in_order(self) -> list[Upstream]:
        """As configured, except that those that failed lately come last."""
        if not self._failed_at:
            return self._upstreams
        now = time.monotonic()
        resting = {up for up, at in self._failed_at.items() if now - at < _SECONDS_BEFORE_RETRY}
        ordered = sorted(self._upstreams, key=resting.__contains__)
        if ordered[0] in self._failed_at:
            # This request tries it again. The others must not all wait on it too.
            self._failed_at[ordered[0]] = now
        return ordered

    async def _verify(self, upstream: Upstream) -> None:
        await self._single(upstream, ("eth_chainId", ()))
        self._verified.add(upstream)

    def _require_chain(self, upstream: Upstream, outcome: Any) -> None:
        """For every answer to eth_chainId, since a node can be swapped between two requests."""
        if isinstance(outcome, NodeError):
            raise NodeUnavailable(f"{upstream.name} would not name its chain: {outcome}")
        chain_id = quantity(outcome)
        if self.known_chain_id not in (None, chain_id) or not 0 < chain_id < 2**53:
            expected = self.known_chain_id or "a usable one"
            raise NodeUnavailable(f"{upstream.name} is on chain {chain_id}, not {expected}")
        if self.known_chain_id is None and upstream is not self._upstreams[0]:
            advice = "pin it with `id:` in the configuration"
            log.warning(
                "chain %s was learnt from the fallback %s: %s", chain_id, upstream.name, advice
            )
        self.known_chain_id = chain_id

    async def _single(self, upstream: Upstream, call: RpcCall, seconds: float | None = None) -> Any:
        reply = await upstream.post(request_text(1, *call).encode(), seconds or self.timeout)
        outcome = self._outcome(upstream, reply, await upstream.parse(reply))
        if call[0] == "eth_chainId":
            self._require_chain(upstream, outcome)
        return outcome

    async def _several(self, upstream: Upstream, calls: Sequence[RpcCall]) -> list[Any]:
        if len(calls) > 1 and time.monotonic() >= self._no_batches_until.get(upstream, 0):
            body = (
                "[" + ",".join(request_text(index, *call) for index, call in enumerate(calls)) + "]"
            )
            reply = await upstream.post(body.encode(), self.timeout)
            parsed = (
                [] if reply.status == _TOO_LARGE and not reply.rest else await upstream.parse(reply)
            )
            items = parsed if isinstance(parsed, list) else []
            by_id = {str(item.get("id")): item for item in items if isinstance(item, dict)}
            ids = [str(index) for index in range(len(calls))]
            refusals = []
            if all(key in by_id for key in ids):
                outcomes = [self._outcome(upstream, reply, by_id[key]) for key in ids]
                refusals = [o for o in outcomes if isinstance(o, NodeError) and o.is_about_batching]
                if not refusals:
                    for (method, _), outcome in zip(calls, outcomes, strict=True):
                        if method == "eth_chainId":
                            self._require_chain(upstream, outcome)
                    return outcomes
            elif not isinstance(parsed, list):
                refusals = [self._outcome(upstream, reply, parsed)]
            # Some providers cap batches, or have none. A rate limit shows neither.
            if not any(isinstance(refusal, NodeError) and refusal.is_busy for refusal in refusals):
                self._no_batches_until[upstream] = time.monotonic() + _SECONDS_WITHOUT_BATCHES
        return list(await asyncio.gather(*(self._single(upstream, call) for call in calls)))

    def _outcome(self, upstream: Upstream, reply: Reply, parsed: Any) -> Any:
        if isinstance(parsed, dict) and isinstance(parsed.get("error"), dict):
            error = NodeError(parsed["error"])
            error.is_about_a_copy = reply.is_to_second_try
            if reply.status in (401, 429) or reply.status > 500:
                raise upstream.failed(reply, f": {error}")
            return error
        if reply.status != 200 or not isinstance(parsed, dict) or "result" not in parsed:
            raise upstream.not_json_rpc(reply)
        return parsed["result"]
