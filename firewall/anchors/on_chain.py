"""What the chain says of a delegation. Source: MetaMask/delegation-framework."""

from collections.abc import Iterable, Sequence

from decoders import abi
from decoders.accounts.delegation import MANAGER_ADDRESS, Delegation
from decoders.accounts.enforcers import alternatives
from decoders.primitives import Address, to_hex
from decoders.signatures.eip712 import read_typed_data
from firewall.anchors.caveats import lifetime_counter, typed_data
from firewall.anchors.ceiling import Ceiling
from firewall.node.client import Node, RpcCall
from firewall.node.contract_calls import ask, returned_bytes, returned_number
from firewall.node.errors import NodeUnavailable
from firewall.refusal import Refusal
from firewall.store.anchors import Anchor

_STATELESS_DELEGATOR = "0x63c0c19a282a1B52b07dD5a65b58948A07DAE32B"
_IS_VALID_SIGNATURE = abi.function("isValidSignature(bytes32 hash, bytes signature)")
_SIGNATURE_GAS = hex(3_000_000)
"""Enough for a passkey on a chain with no P-256 precompile."""


async def require_framework(node: Node, owner: Address, delegations: Iterable[Delegation]) -> None:
    """Raises Refusal unless these could be redeemed."""
    caveats = [caveat for delegation in delegations for caveat in delegation.caveats]
    enforcers = {inner.enforcer for c in caveats for inner in (c, *alternatives(c))}
    needed = [MANAGER_ADDRESS, *sorted(enforcers)]
    obeyed, *codes = await node.batch(
        [
            ask(owner, "delegationManager()"),
            *(("eth_getCode", (to_hex(address), "latest")) for address in needed),
        ]
    )
    for address, code in zip(needed, codes, strict=True):
        if not returned_bytes(code):
            name = "DelegationManager" if address == MANAGER_ADDRESS else "enforcer"
            cause = f"the delegation framework's {name} {address} has no code on this chain"
            raise Refusal("invalid-params", cause)
    if returned_number(obeyed) != int.from_bytes(MANAGER_ADDRESS):
        raise Refusal(
            "invalid-params",
            f"{owner} is not a deployed Delegator account of the manager {MANAGER_ADDRESS}; "
            f"a plain account becomes one by an EIP-7702 delegation to {_STATELESS_DELEGATOR}",
        )


async def accepted(node: Node, signed: Sequence[Delegation]) -> list[bool]:
    """Whether each one's delegator accepts its signature under ERC-1271, as the manager asks it."""
    chain_id = await node.chain_id()

    def question(delegation: Delegation) -> RpcCall:
        digest = read_typed_data(typed_data(delegation, chain_id)).digest
        data = to_hex(_IS_VALID_SIGNATURE.encode(digest, delegation.signature))
        parties = {"from": to_hex(MANAGER_ADDRESS), "to": to_hex(delegation.delegator)}
        return "eth_call", (parties | {"data": data, "gas": _SIGNATURE_GAS}, "latest")

    magic = _IS_VALID_SIGNATURE.selector.ljust(abi.WORD, b"\0")
    replies = await node.batch(list(map(question, signed)))
    return [returned_bytes(reply)[: abi.WORD] == magic for reply in replies]


async def is_enabled(node: Node, anchor: Anchor) -> bool:
    return not await _number(
        node, ask(MANAGER_ADDRESS, "disabledDelegations(bytes32)", anchor.hash)
    )


async def lifetime_spent(node: Node, anchor: Anchor) -> int:
    """Up to and through this anchor, with what was redeemed around the firewall."""
    ceiling = Ceiling.from_json(anchor.ceiling)
    if "lifetime" not in ceiling.caps:
        return 0
    key = (MANAGER_ADDRESS, anchor.hash)
    question = ask(lifetime_counter(ceiling), "spentMap(address,bytes32)", *key)
    return anchor.spent_before + await _number(node, question)


async def _number(node: Node, question: RpcCall) -> int:
    (reply,) = await node.batch([question])
    if (number := returned_number(reply)) is None:
        raise NodeUnavailable("the delegation framework does not answer on this node")
    return number
