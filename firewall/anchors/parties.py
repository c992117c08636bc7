"""Who delegates to whom, and on which chain."""

from dataclasses import dataclass

from decoders.accounts.delegation import ANY_DELEGATE, Delegation
from decoders.primitives import Address, parse_typed_address
from firewall.anchors.standing import grants_on
from firewall.mandates.standing import terms_of
from firewall.node.client import Node
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store.mandates import Mandate


@dataclass(frozen=True, slots=True)
class Parties:
    owner: Address
    account: Address
    """The agent's."""
    chain_id: int
    node: Node

    def made(self, delegation: Delegation) -> bool:
        return (delegation.delegator, delegation.delegate) == (self.owner, self.account)


async def find_parties(
    runtime: Runtime, mandate: Mandate, owner: str, account: str | None, chain_id: int | None
) -> Parties:
    """Fills in what the operator left out. Raises Refusal."""
    agent = runtime.settings.config.agents.get(mandate.agent or "")
    if agent is None:
        raise _bad("the mandate is not for one of the firewall's agents")
    if account is None and len(agent.accounts) != 1:
        raise _bad(f"say with --account which account of {mandate.agent} is to spend")
    delegator = _address(owner, "--owner")
    delegate = agent.accounts[0] if account is None else _address(account, "--account")
    if delegate == ANY_DELEGATE or (agent.accounts and delegate not in agent.accounts):
        raise _bad(f"{delegate} is not {mandate.agent}'s account")
    if delegator in (delegate, *agent.accounts):
        raise _bad(f"{delegator} is the agent's own account, so no ceiling could bind it")
    if chain_id is None:
        chain_id = await _only_chain(runtime, mandate)
    if not grants_on(mandate, chain_id):
        raise _bad(f"the mandate allows nothing on chain {chain_id}")
    return Parties(delegator, delegate, chain_id, (await runtime.chain(chain_id)).node)


async def _only_chain(runtime: Runtime, mandate: Mandate) -> int:
    document = terms_of(mandate).document
    named = set(document.chains) or {token.chain for token in document.tokens.values()}
    first, *others = named or [await chain.node.chain_id() for chain in runtime.chains]
    if others:
        raise _bad("the mandate covers several chains: choose one with --chain")
    return first


def _address(text: str, flag: str) -> Address:
    try:
        return parse_typed_address(text)
    except ValueError as error:
        raise _bad(f"{flag}: {error}") from None


def _bad(cause: str) -> Refusal:
    return Refusal("invalid-params", cause)
