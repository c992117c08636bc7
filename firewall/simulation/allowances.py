"""Telling a grant from a report of spending, since many tokens log both as Approval."""

from collections.abc import Mapping, Sequence

from decoders.model import Movement
from decoders.primitives import Address
from firewall.node.client import Node
from firewall.node.contract_calls import ask, returned_number
from firewall.node.errors import NodeError

AllowanceKey = tuple[Address, Address, Address]
"""Token, owner and spender."""

_NEVER_SPENT_DOWN = 2**96 - 1


def allowance_key(movement: Movement) -> AllowanceKey | None:
    is_erc20_allowance = movement.standard == "erc20" and not movement.moves_value
    if is_erc20_allowance and isinstance(movement.token, Address) and movement.via is None:
        return movement.token, movement.source, movement.recipient
    return None


async def read_allowances(
    node: Node, keys: Sequence[AllowanceKey], block_tag: str, *, lenient: bool = False
) -> dict[AllowanceKey, int]:
    """If `lenient`, one that the node cannot give is zero."""
    questions = [
        ask(key[0], "allowance(address,address)", *key[1:], block=block_tag) for key in keys
    ]
    replies = await node.batch(questions)
    if lenient:
        replies = ["0x" if isinstance(reply, NodeError) else reply for reply in replies]
    return {key: returned_number(reply) or 0 for key, reply in zip(keys, replies, strict=True)}


def without_spending_reports(
    movements: Sequence[Movement], before: Mapping[AllowanceKey, int]
) -> list[Movement]:
    """Drops each Approval that leaves no more than the allowance less a transfer beside it."""
    allowances, kept = dict(before), []
    for index, movement in enumerate(movements):
        if key := allowance_key(movement):
            previous, amount = allowances.get(key, 0), movement.amount or 0
            allowances[key] = amount
            beside = movements[max(index - 1, 0) : index + 2]
            spent = [
                m.amount or 0 for m in beside if m.moves_value and (m.token, m.source) == key[:2]
            ]
            if amount <= previous - min(spent, default=0) and (spent or amount < previous):
                continue
            if spent and amount == previous >= _NEVER_SPENT_DOWN:
                continue
        kept.append(movement)
    return kept
