"""The delegations that owners have signed."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from decoders.accounts.delegation import Delegation, read_context
from decoders.primitives import Address
from firewall.store.database import Db

_COLUMNS = "mandate_id, chain_id, asset, context, ceiling, spent_before, anchored_at, is_replaced"


@dataclass(frozen=True)
class Anchor:
    mandate_id: str
    chain_id: int
    asset: str
    delegation: Delegation
    ceiling: str
    """As JSON."""
    spent_before: int
    anchored_at: int
    is_replaced: bool = False

    @cached_property
    def hash(self) -> bytes:
        return self.delegation.hash


def _select(db: Db, condition: str, *values: object) -> list[Anchor]:
    rows = db.execute(f"SELECT {_COLUMNS} FROM anchors WHERE {condition} ORDER BY number", values)
    return [
        Anchor(mandate, chain, asset, read_context(context)[0], ceiling, int(spent), at, bool(gone))
        for mandate, chain, asset, context, ceiling, spent, at, gone in rows
    ]


def insert(db: Db, anchor: Anchor) -> None:
    delegation = anchor.delegation
    db.execute(
        f"""INSERT INTO anchors (hash, owner, account, {_COLUMNS})
            VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)""",
        (
            *(anchor.hash, delegation.delegator, delegation.delegate),
            *(anchor.mandate_id, anchor.chain_id, anchor.asset, delegation.context),
            *(anchor.ceiling, str(anchor.spent_before), anchor.anchored_at, anchor.is_replaced),
        ),
    )


def mark_replaced(db: Db, replaced: Iterable[Anchor]) -> None:
    db.executemany(
        "UPDATE anchors SET is_replaced = 1 WHERE chain_id = ? AND hash = ?",
        [(anchor.chain_id, anchor.hash) for anchor in replaced],
    )


def of_mandate(db: Db, mandate_id: str) -> list[Anchor]:
    return _select(db, "mandate_id = ?", mandate_id)


def redeemable(db: Db, chain_id: int, owner: Address, account: Address) -> list[Anchor]:
    """At most one for each asset."""
    condition = "chain_id = ? AND owner = ? AND account = ? AND NOT is_replaced"
    return _select(db, condition, chain_id, owner, account)


def rivals(
    db: Db, mandate_id: str, chain_id: int, owner: Address, account: Address
) -> list[Anchor]:
    """Those that a new one could add to: the mandate's own, and any between the same parties."""
    condition = "mandate_id = ? OR (chain_id = ? AND owner = ? AND account = ?)"
    return _select(db, condition, mandate_id, chain_id, owner, account)


def mandate_of(db: Db, chain_id: int, delegation_hash: bytes) -> str | None:
    query = "SELECT mandate_id FROM anchors WHERE chain_id = ? AND hash = ?"
    row = db.execute(query, (chain_id, delegation_hash)).fetchone()
    return str(row[0]) if row else None
