"""ERC-7710 delegations, as the DelegationManager of MetaMask's framework 1.3.0 redeems them.

Source: MetaMask/delegation-framework. Address: @metamask/delegation-deployments.
"""

from dataclasses import dataclass, replace

from decoders import abi
from decoders.abi import WORD, Arguments
from decoders.accounts.enforcers import CAVEATS, Caveat, acting_enforcers
from decoders.accounts.erc7579 import execution
from decoders.contract import EVERY_CHAIN, Contract, Effects, Invocation, Scope
from decoders.model import DecodedCall, Malformed
from decoders.primitives import Address, keccak

MANAGER = Contract(
    "delegation-manager", {EVERY_CHAIN: ["0xdb9B1e94B5b69Df7e401DDbedE43491141047dB3"]}
)
(MANAGER_ADDRESS,) = MANAGER.deployments[EVERY_CHAIN]
DELEGATOR = Contract("delegator")
"""The framework's accounts, which pass these calls on to their manager."""

ROOT_AUTHORITY = b"\xff" * WORD
ANY_DELEGATE = Address((0xA11).to_bytes(20))

DELEGATION = (
    f"(address delegate, address delegator, bytes32 authority, {CAVEATS}, uint256 salt,"
    "bytes signature)"
)
REDEEM = "redeemDelegations(bytes[] permissionContexts, bytes32[] modes, bytes[] executions)"
DISABLE = f"disableDelegation({DELEGATION} delegation)"
ENABLE = f"enableDelegation({DELEGATION} delegation)"

_CAVEAT_TYPE = "Caveat(address enforcer,bytes terms)"
ENCODED_TYPE = (
    "Delegation(address delegate,address delegator,bytes32 authority,Caveat[] caveats,uint256 salt)"
    + _CAVEAT_TYPE
)

_CONTEXT = f"{DELEGATION}[] delegations"


@dataclass(frozen=True, slots=True)
class Delegation:
    delegate: Address
    delegator: Address
    authority: bytes
    """The hash of the delegation that this one passes on, or ROOT_AUTHORITY."""
    caveats: tuple[Caveat, ...]
    salt: int
    signature: bytes = b""

    @property
    def hash(self) -> bytes:
        """The manager disables it, and enforcers count its spending, under this."""
        caveat_type = keccak(_CAVEAT_TYPE.encode())
        caveats = (_hash(caveat_type, each.enforcer, keccak(each.terms)) for each in self.caveats)
        parties = (self.delegate, self.delegator, self.authority)
        type_hash = keccak(ENCODED_TYPE.encode())
        return _hash(type_hash, *parties, _hash(*caveats), self.salt.to_bytes(WORD))

    @property
    def row(self) -> tuple[object, ...]:
        caveats = [caveat.row for caveat in self.caveats]
        return self.delegate, self.delegator, self.authority, caveats, self.salt, self.signature

    @property
    def context(self) -> bytes:
        """The permission context that holds it alone."""
        return abi.encode(_CONTEXT, [self.row])


def read_context(context: bytes) -> tuple[Delegation, ...]:
    """From the redeemer's own to the root. Raises Malformed."""
    listed = abi.decode_whole(_CONTEXT, context, "the delegations in a permission context")
    return tuple(map(_delegation, listed["delegations"]))


def is_redemption(node: DecodedCall) -> bool:
    return node.protocol == MANAGER.name and "permissionContexts" in node.arguments


def redeemed_by(node: DecodedCall) -> list[Delegation]:
    contexts = node.arguments["permissionContexts"] if is_redemption(node) else ()
    return [delegation for context in contexts for delegation in read_context(context)]


def power_given(delegation: Arguments) -> str:
    delegate = "anyone" if delegation["delegate"] == ANY_DELEGATE else delegation["delegate"]
    return f"lets {delegate} act as {delegation['delegator']}, within a delegation's caveats"


def _hash(*words: bytes) -> bytes:
    return keccak(b"".join(word.rjust(WORD, b"\0") for word in words))


def _delegation(fields: Arguments) -> Delegation:
    caveats = tuple(Caveat(**each) for each in fields["caveats"])
    return replace(Delegation(**fields), caveats=caveats)


@MANAGER.function(REDEEM)
def _redeem(call: Invocation, scope: Scope) -> Effects:
    columns = call.args.values()
    if len(set(map(len, columns))) > 1:
        raise Malformed("permissionContexts, modes and executions differ in length")
    children: list[DecodedCall] = []
    accounts: dict[Address, None] = {}
    unknown = None
    for context, mode, data in zip(*columns, strict=True):
        delegations = read_context(context)
        # With no delegation, the manager has the caller's own account make the calls.
        account = delegations[-1].delegator if delegations else call.sender
        performed = execution(account, mode, data, scope)
        children += performed.children
        accounts[account] = None
        if acting := acting_enforcers(caveat for each in delegations for caveat in each.caveats):
            unknown = f"the caveat enforcer {acting[0]} may do more than check the call"
        unknown = unknown or performed.unknown
    return Effects(children=tuple(children), drives=tuple(accounts), unknown=unknown)


@MANAGER.function(DISABLE)
@DELEGATOR.function(DISABLE)
def _disable(call: Invocation, scope: Scope) -> Effects:
    return Effects()


@MANAGER.function(ENABLE)
@DELEGATOR.function(ENABLE)
def _enable(call: Invocation, scope: Scope) -> Effects:
    return Effects(takeover=power_given(call.args["delegation"]))
