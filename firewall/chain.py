"""One served chain: its node, and what is remembered about it."""

from collections.abc import Callable

from firewall.config import schema
from firewall.node.client import Node
from firewall.node.errors import NodeUnavailable
from firewall.node.feed import Feed
from firewall.node.tokens import TokenCache
from firewall.simulation.simulator import Simulator


class Chain:
    def __init__(self, config: schema.Chain, timeout: float) -> None:
        self.config = config
        self.node = Node(config.upstreams, timeout, config.id)
        self.bundler = Node((config.bundler,), timeout, config.id) if config.bundler else None
        self.tokens = TokenCache()
        self.simulator = Simulator(self.node, config.simulation)

    async def open_feed(self, on_loss: Callable[[NodeUnavailable], None]) -> Feed:
        """A WebSocket to a node on this chain. Raises NodeUnavailable."""
        chain_id = await self.node.chain_id()
        # Many nodes serve both at one URL. https becomes wss.
        url = self.config.websocket or "ws" + self.config.upstreams[0][len("http") :]
        feed = Feed(url, self.node.timeout, on_loss)
        try:
            await feed.require_chain(chain_id)
        except BaseException:
            await feed.close()
            raise
        return feed

    async def close(self) -> None:
        await self.node.close()
        if self.bundler:
            await self.bundler.close()
