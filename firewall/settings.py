"""A configuration with its packs loaded: all that a reload replaces, in one step."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from decoders.primitives import Address
from decoders.registry import Registry
from firewall.config.schema import Chain, Config
from firewall.envelope.keys import normalise_id
from firewall.envelope.producer import TrustedProducers
from firewall.refusal import RESERVED_RULE_IDS
from firewall.signer.keys import open_signers
from rules.loading import load_policy
from rules.lookalike import AddressBook
from rules.policy import Policy


@dataclass
class AgentPolicy:
    """The packs that judge an agent, with what is derived from them."""

    policy: Policy
    _registries: dict[tuple[object, ...], Registry] = field(default_factory=dict)

    @cached_property
    def address_book(self) -> AddressBook:
        return AddressBook(self.policy.listed_addresses())

    def registry(self, chain_id: int, chain: Chain | None) -> Registry:
        deployments: dict[str, tuple[Address, ...]] = chain.contracts if chain else {}
        key = (chain_id, *deployments.items())
        if key not in self._registries:
            self._registries[key] = Registry(chain_id, deployments, self.policy.contracts(chain_id))
        return self._registries[key]


class Settings:
    def __init__(self, config: Config) -> None:
        """Raises PackError or UnusableInput."""
        self.signers = open_signers(config)
        # An agent with a keystore has that one account, listed or not.
        agents = {
            name: agent.model_copy(update={"accounts": self.signers[name].accounts})
            if name in self.signers
            else agent
            for name, agent in config.agents.items()
        }
        self.config = config.model_copy(update={"agents": agents})
        self.producers: TrustedProducers = {
            normalise_id(producer.id): producer.all_keys for producer in config.producers
        }
        self._by_extra_packs = {
            extra: self._load((*config.rules, *extra))
            for extra in {(), *(agent.rules for agent in config.agents.values())}
        }

    def judges_bare(self, agent: str) -> bool:
        known = self.config.agents.get(agent)
        return known is not None and known.bare_transactions == "judge"

    def policy_of(self, agent: str | None) -> AgentPolicy:
        """The shared packs, then the agent's own."""
        known = self.config.agents.get(agent or "")
        return self._by_extra_packs[known.rules if known else ()]

    def _load(self, packs: Sequence[str]) -> AgentPolicy:
        limit = self.config.limits.pack
        return AgentPolicy(load_policy(packs, self._read, limit, reserved=RESERVED_RULE_IDS))

    def _read(self, path: Path) -> bytes:
        with path.open("rb") as file:
            return file.read(self.config.limits.pack + 1)
