"""What the configuration file may say."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, ValidationInfo, field_validator, model_validator

from decoders.calls import DecodeLimits
from decoders.primitives import Address
from decoders.registry import shipped_contracts
from firewall.config.operations import OperatorSide, RateLimit
from firewall.config.reporting import Channel, Retention
from firewall.config.values import (
    Addresses,
    Count,
    Endpoint,
    HttpUrl,
    Keyword,
    Listen,
    LocalPath,
    Names,
    OneOrMany,
    Period,
    Seconds,
    SecretFile,
    Section,
    Size,
    WebSocketUrl,
    Whole,
)
from firewall.envelope.keys import PublicKey, Scheme, decode_value, key_of_id, normalise_id
from firewall.methods import looks_like_write
from firewall.paths import default_state_dir
from rules.format.files import SHIPPED_NAME
from rules.source.faults import suggest

DEFAULT_AGENT = "default"

_AGENT_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.:-]{0,63}")
_MIN_NETWORK_TOKEN = 16


def _pack_reference(reference: str, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder")
    if SHIPPED_NAME.fullmatch(reference) or folder is None:
        return reference
    return str(folder / reference)


Packs = Annotated[tuple[Annotated[str, AfterValidator(_pack_reference)], ...], OneOrMany]
SimulationChoice = Literal["auto", "required", "off"]


class Chain(Section):
    id: Count | None = None
    upstreams: Annotated[tuple[HttpUrl, ...], OneOrMany, Field(min_length=1, repr=False)]
    bundler: Annotated[HttpUrl | None, Field(repr=False)] = None
    websocket: Annotated[WebSocketUrl | None, Field(repr=False)] = None
    contracts: dict[str, Addresses] = Field(default_factory=dict)
    confirmations: Count = 1
    simulation: Annotated[SimulationChoice, Keyword] = "auto"

    @field_validator("contracts")
    @classmethod
    def _known_contracts(cls, contracts: dict[str, Addresses]) -> dict[str, Addresses]:
        known = [name for name, found in shipped_contracts().items() if not found.is_interface]
        for name in contracts.keys() - set(known):
            raise ValueError(f"names {name}, which no decoder knows.{suggest(name, known)}")
        return contracts


class Credential(Section):
    token: Annotated[str | None, Field(min_length=1, repr=False)] = None
    token_file: Annotated[SecretFile | None, Field(repr=False)] = None

    @property
    def secret(self) -> str | None:
        return self.token or self.token_file

    @model_validator(mode="after")
    def _one_token(self) -> Self:
        if self.token and self.token_file:
            raise ValueError("has both token and token_file")
        return self


class Agent(Credential):
    accounts: Addresses = ()
    shared_accounts: Addresses = ()
    bare_transactions: Annotated[Literal["refuse", "judge"], Keyword] = "refuse"
    rules: Packs = ()
    rate_limit: RateLimit | None = None
    keystore: Annotated[SecretFile | None, Field(repr=False)] = None
    password_file: Annotated[SecretFile | None, Field(repr=False)] = None
    remote_signer: Annotated[HttpUrl | None, Field(repr=False)] = None

    def protects(self, account: Address) -> bool:
        """Whether a transaction from `account` that the firewall never passed is an alarm."""
        is_own = not self.accounts or account in self.accounts
        return is_own and account not in self.shared_accounts

    @model_validator(mode="after")
    def _one_signer(self) -> Self:
        if self.keystore and self.remote_signer:
            raise ValueError("has both keystore and remote_signer")
        if bool(self.keystore) != bool(self.password_file):
            raise ValueError("needs keystore and password_file together")
        if self.remote_signer and not self.accounts:
            raise ValueError("needs accounts, to say what its remote_signer may sign for")
        return self


class PinnedKey(Section):
    scheme: Annotated[Scheme, Keyword]
    public_key: str

    @property
    def key(self) -> PublicKey:
        return PublicKey.read(self.scheme, decode_value(self.public_key.strip()))

    @model_validator(mode="after")
    def _readable(self) -> Self:
        try:
            _ = self.key
        except ValueError as error:
            raise ValueError(f"has an unusable public_key: {error}") from None
        return self


class Producer(Section):
    id: str
    keys: tuple[PinnedKey, ...] = ()

    @property
    def all_keys(self) -> tuple[PublicKey, ...]:
        own = key_of_id(self.id)
        return (*(pinned.key for pinned in self.keys), *([own] if own else []))

    @model_validator(mode="after")
    def _has_a_key(self) -> Self:
        if not self.all_keys:
            raise ValueError("needs keys, unless its id is a did:key, did:pkh or CAIP-10 account")
        return self


class Limits(Section):
    body: Size = 2 * 2**20
    batch: Count = 1000
    json_depth: Annotated[Count, Field(le=256)] = 64
    call_nesting: Annotated[Count, Field(le=64)] = 8
    decoded_calls: Count = 1024
    pack: Annotated[Size, Field(le=2**30)] = 8 * 2**20
    open_intents: Count = 1000
    websockets: Count = 64
    subscriptions: Count = 64

    @property
    def decoding(self) -> DecodeLimits:
        return DecodeLimits(self.call_nesting, self.decoded_calls)


class Lifetimes(Section):
    approval_pending: Period = 3600
    approved: Period = 600
    reserved: Period = 900


class Config(Section):
    listen: Listen = Endpoint("127.0.0.1", 8545)
    state_dir: LocalPath = Field(default_factory=default_state_dir)
    chains: tuple[Chain, ...] = ()
    rules: Annotated[Packs, Field(min_length=1)] = ("baseline",)
    agents: dict[str, Agent] = Field(default_factory=lambda: {DEFAULT_AGENT: Agent()}, min_length=1)
    relying_services: dict[str, Credential] = Field(default_factory=dict)
    producers: tuple[Producer, ...] = ()
    reads: Names = ()
    allowed_hosts: Names = ()
    allowed_origins: Names = ()
    upstream_timeout: Period = 10
    poll_interval: Period = 2
    nonce_gap_wait: Seconds = 2
    inclusion_margin: Seconds = 0
    slippage_bps: Annotated[Whole, Field(le=10_000)] = 300
    operator: OperatorSide = OperatorSide()
    log_format: Annotated[Literal["text", "json"], Keyword] = "text"
    notifications: tuple[Channel, ...] = ()
    audit: Retention = Retention()
    limits: Limits = Limits()
    lifetimes: Lifetimes = Lifetimes()

    @field_validator("reads")
    @classmethod
    def _only_reads(cls, methods: tuple[str, ...]) -> tuple[str, ...]:
        for method in filter(looks_like_write, methods):
            raise ValueError(f"cannot hold {method}: it could send or sign around the gate")
        return methods

    @field_validator("chains")
    @classmethod
    def _distinct_chains(cls, chains: tuple[Chain, ...]) -> tuple[Chain, ...]:
        pinned = [chain.id for chain in chains if chain.id]
        if len(set(pinned)) != len(pinned):
            raise ValueError("has one id twice: put fallbacks in one chain's upstreams")
        return chains

    @field_validator("producers")
    @classmethod
    def _distinct_producers(cls, producers: tuple[Producer, ...]) -> tuple[Producer, ...]:
        if len({normalise_id(producer.id) for producer in producers}) != len(producers):
            raise ValueError("has one id twice: put all its keys in one entry")
        return producers

    @field_validator("agents")
    @classmethod
    def _distinct_agents(cls, agents: dict[str, Agent], info: ValidationInfo) -> dict[str, Agent]:
        for name in agents:
            if not _AGENT_NAME.fullmatch(name):
                raise ValueError("must have names of up to 64 letters, digits and _ . : -")
        secrets = [agent.secret for agent in agents.values()]
        if secrets.count(None) > 1:
            raise ValueError("has more than one agent without a token")
        if (info.context or {}).get("secrets", True) and len(set(secrets)) != len(secrets):
            raise ValueError("has two agents with the same token")
        return agents

    @field_validator("relying_services")
    @classmethod
    def _own_tokens(
        cls, services: dict[str, Credential], info: ValidationInfo
    ) -> dict[str, Credential]:
        secrets = [service.secret for service in services.values()]
        if None in secrets:
            raise ValueError("must each have a token")
        secrets += (agent.secret for agent in info.data.get("agents", {}).values())
        if (info.context or {}).get("secrets", True) and len(set(secrets)) != len(secrets):
            raise ValueError("must each have a token that nobody else has")
        return services

    def chain(self, chain_id: int) -> Chain | None:
        """With no node to ask: the chain pinned to this id, or a lone chain that has no id."""
        pinned = next((chain for chain in self.chains if chain.id == chain_id), None)
        is_sole = len(self.chains) == 1 and self.chains[0].id is None
        return self.chains[0] if is_sole else pinned

    def unprotected_agent(self) -> str | None:
        """An agent that could not safely be served beyond loopback."""
        callers = (*self.agents.items(), *self.relying_services.items())
        weak = (n for n, a in callers if len(a.secret or "") < _MIN_NETWORK_TOKEN)
        return next(weak, None)
