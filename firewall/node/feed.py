"""Subscriptions on one WebSocket to a node, as go-ethereum's publish-subscribe API has them."""

import asyncio
import itertools
import json
from collections.abc import Callable, Sequence
from typing import Any

import aiohttp
from aiohttp import ClientHandlerType, ClientRequest, ClientResponse, WSMsgType

from firewall.node.errors import NodeError, NodeUnavailable, quantity
from firewall.node.upstream import Upstream, request_text

Deliver = Callable[[str, Any], None]
"""Takes a subscription's id and one result. It must not block."""

_SECONDS_BETWEEN_PINGS = 30
_SECONDS_TO_CLOSE = 1
_LARGEST_MESSAGE = 16 * 2**20


class Feed:
    """Once it has ended it stays so: what was missed meanwhile cannot be had again."""

    def __init__(self, url: str, seconds: float, on_loss: Callable[[NodeUnavailable], None]):
        """`on_loss` hears of an end that took subscriptions with it."""
        self.failure: NodeUnavailable | None = None
        self._url = url
        self._upstream = Upstream(url)
        self._seconds = seconds
        self._on_loss = on_loss
        self._ids = itertools.count(1)
        self._requests: asyncio.Queue[str] = asyncio.Queue()
        self._asked: dict[int, tuple[asyncio.Future[Any], Deliver | None]] = {}
        self._subscribers: dict[str, Deliver] = {}
        self._running = asyncio.create_task(self._run())

    def __contains__(self, subscription: str) -> bool:
        return subscription in self._subscribers

    def __len__(self) -> int:
        """Subscriptions, with those that are being made."""
        return len(self._subscribers) + sum(bool(deliver) for _, deliver in self._asked.values())

    async def require_chain(self, chain_id: int) -> None:
        """Raises NodeUnavailable."""
        if (found := quantity(await self._ask("eth_chainId", ()))) != chain_id:
            raise self._end(f"is on chain {found}, not {chain_id}")

    async def subscribe(self, params: Sequence[Any], deliver: Deliver) -> str:
        """Raises NodeError or NodeUnavailable."""
        reply = await self._ask("eth_subscribe", params, deliver)
        if isinstance(reply, NodeError):
            raise reply
        if not isinstance(reply, str):
            raise self._end("gave no subscription id")
        return reply

    async def unsubscribe(self, subscription: str) -> bool:
        """Whether there was one. Raises NodeUnavailable."""
        if self._subscribers.pop(subscription, None) is None:
            return False
        await self._ask("eth_unsubscribe", (subscription,))
        return True

    async def close(self) -> None:
        self._subscribers.clear()
        self._end("was closed")
        await asyncio.wait([self._running])

    async def _ask(self, method: str, params: Sequence[Any], deliver: Deliver | None = None) -> Any:
        if self.failure:
            raise self.failure
        request_id, reply = next(self._ids), asyncio.get_running_loop().create_future()
        self._asked[request_id] = (reply, deliver)
        self._requests.put_nowait(request_text(request_id, method, params))
        await asyncio.wait([reply], timeout=self._seconds)
        if self.failure or not reply.done():
            raise self._end(f"did not answer within {self._seconds:g} s")
        return reply.result()

    async def _run(self) -> None:
        cause = "cannot be opened; chains[].websocket can name another"
        try:
            async with (
                aiohttp.ClientSession(middlewares=(_refuse_redirects,)) as session,
                session.ws_connect(
                    self._url,
                    timeout=aiohttp.ClientWSTimeout(ws_close=_SECONDS_TO_CLOSE),
                    heartbeat=_SECONDS_BETWEEN_PINGS,
                    max_msg_size=_LARGEST_MESSAGE,
                    decode_text=False,
                ) as link,
                asyncio.TaskGroup() as tasks,
            ):
                cause = "broke"
                tasks.create_task(self._write(link))
                async for message in link:
                    if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                        self._take(json.loads(self._upstream.without_secrets(message.data)))
                self._end("has closed")
        except* (aiohttp.ClientError, OSError):
            pass  # Their text may quote the URL.
        except* (ValueError, RecursionError, LookupError, TypeError):
            cause = "sent something that is not JSON-RPC"
        finally:
            self._end(cause)

    async def _write(self, link: "aiohttp.ClientWebSocketResponse[Any]") -> None:
        while True:
            await link.send_str(await self._requests.get())

    def _take(self, message: Any) -> None:
        if "method" in message:
            if message["method"] == "eth_subscription":
                subscription = message["params"]["subscription"]
                if deliver := self._subscribers.get(subscription):
                    deliver(subscription, message["params"]["result"])
            return
        reply, deliver = self._asked[message["id"]]
        is_error = isinstance(message.get("error"), dict)
        outcome = NodeError(message["error"]) if is_error else message["result"]
        # Here, since its first result can be the very next message.
        if deliver and isinstance(outcome, str):
            self._subscribers[outcome] = deliver
        del self._asked[message["id"]]
        reply.set_result(outcome)

    def _end(self, cause: str) -> NodeUnavailable:
        if self.failure is None:
            self.failure = NodeUnavailable(f"the WebSocket of {self._upstream.name} {cause}")
            self._running.cancel()
            while self._asked:
                self._asked.popitem()[1][0].set_result(None)
            if self._subscribers:
                self._subscribers.clear()
                self._on_loss(self.failure)
        return self.failure


async def _refuse_redirects(request: ClientRequest, send: ClientHandlerType) -> ClientResponse:
    response = await send(request)
    if 300 <= response.status < 400:
        response.close()
        raise aiohttp.ClientError
    return response
