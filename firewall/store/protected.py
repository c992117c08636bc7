"""The accounts that are watched for transactions sent around the firewall."""

from dataclasses import dataclass

from decoders.primitives import Address
from firewall.store.database import Db


@dataclass(frozen=True, slots=True)
class Protected:
    chain_id: int
    address: Address
    agent: str
    next_nonce: int


def on_chain(db: Db, chain_id: int) -> list[Protected]:
    rows = db.execute("SELECT * FROM protected_accounts WHERE chain_id = ?", (chain_id,))
    return [Protected(chain_id, Address(row[1]), row[2], row[3]) for row in rows]


def add(db: Db, account: Protected) -> None:
    """An account that is protected already keeps its place."""
    db.execute(
        "INSERT INTO protected_accounts VALUES (?, ?, ?, ?) ON CONFLICT DO NOTHING",
        (account.chain_id, account.address, account.agent, account.next_nonce),
    )


def remove(db: Db, account: Protected) -> None:
    db.execute(
        "DELETE FROM protected_accounts WHERE chain_id = ? AND address = ? AND agent = ?",
        (account.chain_id, account.address, account.agent),
    )


def advance(db: Db, account: Protected, next_nonce: int) -> None:
    db.execute(
        """UPDATE protected_accounts SET next_nonce = ?1
           WHERE chain_id = ?2 AND address = ?3 AND agent = ?4 AND next_nonce < ?1""",
        (next_nonce, account.chain_id, account.address, account.agent),
    )


def rewind(db: Db, chain_id: int, address: Address, nonce: int) -> None:
    db.execute(
        """UPDATE protected_accounts SET next_nonce = ?1
           WHERE chain_id = ?2 AND address = ?3 AND next_nonce > ?1""",
        (nonce, chain_id, address),
    )
