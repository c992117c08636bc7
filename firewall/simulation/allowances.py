"""Telling a grant from a report of spending, since many tokens log both as Approval."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence
from dataclasses import replace

from decoders.abi import WORD
from decoders.logs import Log, movements_in_logs, parse_log
from decoders.model import Malformed, Movement
from decoders.primitives import UINT96_MAX, Address, to_hex
from decoders.registry import Registry
from firewall.node.client import Node
from firewall.node.contract_calls import ask, returned_number
from firewall.node.errors import NodeError

AllowanceKey = tuple[Address, Address, Address]
"""Token, owner and spender."""

_NEVER_SPENT_DOWN = UINT96_MAX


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


async def allowances_before(
    node: Node, keys: Sequence[AllowanceKey], block: int, own: Sequence[Log], registry: Registry
) -> dict[AllowanceKey, int]:
    """The most that each can have been before the transaction in `block` whose logs are `own`.

    Zero where the node cannot say.
    """
    if not keys:
        return {}
    before = await read_allowances(node, keys, hex(block - 1), lenient=True)
    tokens = sorted({to_hex(token) for token, _, _ in keys})
    owners = sorted({to_hex(owner.rjust(WORD, b"\0")) for _, owner, _ in keys})
    span = {"fromBlock": hex(block), "toBlock": hex(block)}
    (reply,) = await node.batch(
        [("eth_getLogs", (span | {"address": tokens, "topics": [None, owners]},))]
    )
    try:
        others = Counter(map(parse_log, reply)) - Counter(own)
    except (Malformed, TypeError):
        return dict.fromkeys(keys, 0)
    for movement in movements_in_logs(others, registry):
        if (key := allowance_key(movement)) and key in before:
            before[key] = max(before[key], movement.amount or 0)
    return before


def without_spending_reports(
    movements: Sequence[Movement],
    before: Mapping[AllowanceKey, int],
    raised: Container[AllowanceKey] = (),
) -> list[Movement]:
    """Drops each Approval that leaves no more than the allowance less a transfer beside it.

    The Approval of an allowance that the calldata has `raised` becomes the amount that it adds.
    """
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
            if key in raised and amount > previous:
                movement = replace(movement, amount=amount - previous)
        kept.append(movement)
    return kept
