"""Comparing what was mined with what was validated."""

from collections.abc import Sequence
from dataclasses import dataclass

from decoders.logs import movements_in_logs, takeovers_in_logs
from decoders.model import Movement
from decoders.registry import Registry
from firewall.node.client import Node
from firewall.simulation.allowances import (
    allowance_key,
    allowances_before,
    without_spending_reports,
)
from firewall.store.bindings import Binding
from firewall.watcher.evidence import Receipt, Seen
from rules.claims import Expectation, departures
from rules.gather import describe

_GAS_TOLERANCE_PERCENT = 10


@dataclass(frozen=True, slots=True)
class Effects:
    """What a receipt's logs show for the intent's accounts."""

    movements: tuple[Movement, ...] = ()
    outflows: tuple[Movement, ...] = ()
    takeovers: tuple[str, ...] = ()


def differing_fields(binding: Binding, seen: Seen) -> list[str]:
    validated = binding.transaction
    agreement = {
        "from": seen.sender == binding.signer,
        "nonce": seen.nonce == validated.nonce,
        "to": seen.to == validated.to,
        "value": seen.value == validated.value,
        "data": seen.data == validated.data,
        "gas": seen.gas * 100 <= validated.gas * (100 + _GAS_TOLERANCE_PERCENT),
        "authorizationList": seen.authorizations == validated.authorizations,
    }
    return [field for field, agrees in agreement.items() if not agrees]


async def read_effects(
    node: Node, receipt: Receipt, expected: Expectation | None, registry: Registry
) -> Effects:
    if expected is None:
        return Effects()
    accounts = expected.actual.accounts
    parties = accounts | {movement.recipient for movement in expected.actual.outflows}
    movements = [
        m
        for m in movements_in_logs(receipt.logs, registry)
        if m.source in accounts or (m.moves_value and m.recipient in parties)
    ]
    # A logged allowance beside a transfer of that token may only report the spending. The state
    # before the transaction tells, unless the node has lost it.
    spent = {(m.token, m.source) for m in movements if m.moves_value}
    keys = list({key for m in movements if (key := allowance_key(m)) and key[:2] in spent})
    before = await allowances_before(node, keys, receipt.block_number, receipt.logs, registry)
    unknown = {key for key in keys if not before[key]}
    known = [m for m in movements if allowance_key(m) not in unknown]
    payers = accounts | {m.source for m in expected.actual.outflows if m.via is None}
    outflows = (
        m
        for m in movements
        if m.moves_value
        and m.source in payers - {m.recipient}
        and m.token not in expected.actual.debts
    )
    return Effects(
        tuple(without_spending_reports(known, before)),
        tuple(outflows),
        tuple(change for account, change in takeovers_in_logs(receipt.logs) if account in accounts),
    )


def outcome_faults(
    expected: Expectation, logged: Sequence[Movement], takeovers: Sequence[str], *, is_final: bool
) -> list[str]:
    faults = departures(expected, logged, lambda m: describe(m, {}), is_final=is_final)
    return faults if expected.changes_control else [*faults, *takeovers]
