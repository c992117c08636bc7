"""One client's `eth_subscribe` and `eth_unsubscribe`, on a WebSocket of its own to the node."""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any

from aiohttp import WSCloseCode

from firewall.node.errors import NodeUnavailable
from firewall.node.feed import Feed
from firewall.node.upstream import Reply
from firewall.params import Handler, positional
from firewall.refusal import Refusal
from firewall.service import Caller, Service
from firewall.strict_json import dumps

LARGEST_BACKLOG = 4 * 2**20
"""Bytes of notifications that may wait for a client."""

_OPTION_OF_KIND: dict[str, tuple[type, ...]] = {
    "newHeads": (),
    "logs": (dict,),
    "newPendingTransactions": (bool,),
    "syncing": (),
}


class Subscriptions:
    def __init__(self, end_client: Callable[[WSCloseCode, str], None]) -> None:
        self._end_client = end_client
        self._feed: Feed | None = None
        self._opening = asyncio.Lock()
        self._waiting: asyncio.Queue[tuple[asyncio.Event, str, bytes]] = asyncio.Queue()
        self._backlog = 0
        self._is_muted = False

    def handlers(self, answered: asyncio.Event) -> dict[str, Handler]:
        """For one message. Its subscriptions are silent until `answered` says their ids are out."""
        return {
            "eth_subscribe": partial(self._subscribe, answered),
            "eth_unsubscribe": self._unsubscribe,
        }

    async def relay(self, write: Callable[[Reply], Awaitable[None]]) -> None:
        while True:
            answered, subscription, notification = await self._waiting.get()
            await answered.wait()
            if not self._is_muted and self._feed is not None and subscription in self._feed:
                await write(Reply(notification))
            self._backlog -= len(notification)

    def mute(self) -> None:
        self._is_muted = True

    async def close(self) -> None:
        if self._feed is not None:
            await self._feed.close()

    async def _subscribe(
        self, answered: asyncio.Event, service: Service, caller: Caller, params: Any
    ) -> str:
        checked = _checked(params)
        feed = await self._open_feed(caller)
        if len(feed) >= (limit := service.runtime.settings.config.limits.subscriptions):
            raise Refusal("limit-exceeded", f"this socket is at limits.subscriptions ({limit})")
        return await feed.subscribe(checked, partial(self._queue, answered))

    async def _unsubscribe(self, service: Service, caller: Caller, params: Any) -> bool:
        (subscription,) = positional(params, "subscriptionId")
        if not isinstance(subscription, str):
            raise Refusal("invalid-params", "subscriptionId must be text")
        return self._feed is not None and await self._feed.unsubscribe(subscription)

    async def _open_feed(self, caller: Caller) -> Feed:
        async with self._opening:
            if self._feed is None or self._feed.failure:
                await self.close()
                self._feed = await caller.chain.open_feed(self._lost)
            return self._feed

    def _queue(self, answered: asyncio.Event, subscription: str, result: Any) -> None:
        if self._backlog > LARGEST_BACKLOG:
            cause = "limit-exceeded: notifications came faster than they were read"
            self._end_client(WSCloseCode.POLICY_VIOLATION, cause)
            return
        params = {"subscription": subscription, "result": result}
        text = dumps({"jsonrpc": "2.0", "method": "eth_subscription", "params": params})
        self._backlog += len(text)
        self._waiting.put_nowait((answered, subscription, text.encode()))

    def _lost(self, failure: NodeUnavailable) -> None:
        # JSON-RPC has no way to say that a subscription is over, and silence would look like calm.
        self._end_client(WSCloseCode.TRY_AGAIN_LATER, f"{failure.code}: {failure.cause}")


def _checked(params: Any) -> list[Any]:
    kind, option = positional(params, "kind", "option?")
    if not isinstance(kind, str) or kind not in _OPTION_OF_KIND:
        raise Refusal("invalid-params", f"kind must be one of {', '.join(_OPTION_OF_KIND)}")
    if option is not None and not isinstance(option, _OPTION_OF_KIND[kind]):
        raise Refusal("invalid-params", f"{kind} takes no such option")
    return [kind] if option is None else [kind, option]
