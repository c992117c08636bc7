"""The recipients of each agent's confirmed payments."""

from collections.abc import Iterable

from decoders.primitives import Address
from firewall.store.database import Db
from rules.lookalike import tail


def add(db: Db, agent: str, addresses: Iterable[Address]) -> None:
    rows = ((agent, tail(address), bytes(address)) for address in addresses)
    db.executemany("INSERT INTO payees VALUES (?, ?, ?) ON CONFLICT DO NOTHING", rows)


def near(db: Db, agent: str, addresses: Iterable[Address]) -> tuple[Address, ...]:
    """The payees that could be one of `addresses`, or resemble one."""
    query = "SELECT address FROM payees WHERE agent = ? AND tail = ?"
    tails = sorted({tail(address) for address in addresses})
    return tuple(Address(row[0]) for end in tails for row in db.execute(query, (agent, end)))
