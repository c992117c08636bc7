"""What the parts of a running daemon share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from firewall.audit.refusals import RefusalLog
from firewall.chain import Chain
from firewall.node.errors import NodeUnavailable
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store.database import Store


@dataclass
class Runtime:
    settings: Settings
    """Replaced whole on a reload."""
    store: Store
    chains: Sequence[Chain]
    decisions: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    """Since the start, by agent, decision and code."""

    def __post_init__(self) -> None:
        self.refusals = RefusalLog(self.store, lambda: self.settings)

    async def chain(self, chain_id: int) -> Chain:
        """Raises Refusal."""
        failure = None
        for chain in sorted(self.chains, key=lambda chain: chain.node.known_chain_id is None):
            try:
                if await chain.node.chain_id() == chain_id:
                    return chain
            except NodeUnavailable as unavailable:
                failure = unavailable
        raise failure or Refusal("chain-mismatch", f"chain {chain_id} is not served here")
