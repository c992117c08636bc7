"""One served chain: its node, and what is remembered about it."""

from firewall.config import schema
from firewall.node.client import Node
from firewall.node.tokens import TokenCache
from firewall.simulation.simulator import Simulator


class Chain:
    def __init__(self, config: schema.Chain, timeout: float) -> None:
        self.config = config
        self.node = Node(config.upstreams, timeout, config.id)
        self.bundler = Node((config.bundler,), timeout, config.id) if config.bundler else None
        self.tokens = TokenCache()
        self.simulator = Simulator(self.node)

    async def close(self) -> None:
        await self.node.close()
        if self.bundler:
            await self.bundler.close()
