"""Names for addresses. They come from the packs and the decoders, never from a request."""

from decoders.model import NATIVE
from decoders.primitives import parse_address
from firewall.settings import AgentPolicy
from firewall.strict_json import Json


class Labels:
    def __init__(self, judge: AgentPolicy, verdict: Json) -> None:
        self._policy = judge.policy
        self._chain_id = verdict.get("chainId", 0)
        self._signer = verdict.get("from")
        self._contracts = judge.registry(self._chain_id, None)

    def of(self, address: str) -> str | None:
        own = "The signing account" if address == self._signer else None
        parsed = parse_address(address)
        return self._policy.label(parsed) or own or self._contracts.name_at(parsed)

    def vouches_for(self, movement: Json) -> bool:
        """Whether its symbol is ours. Any contract can call itself USDC."""
        if movement["token"] in (None, NATIVE):
            return True
        listed = self._policy.tokens(self._chain_id).get(parse_address(movement["token"]))
        return listed is not None and listed.symbol == movement.get("symbol")
