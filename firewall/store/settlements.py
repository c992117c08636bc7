"""What the chain did with each nonce and user operation."""

import json
from dataclasses import dataclass
from sqlite3 import Row

from decoders.model import Movement
from decoders.primitives import Address
from firewall.decoded_json import movement_from_json, movement_json
from firewall.store.database import Db
from firewall.strict_json import dumps


@dataclass(frozen=True, slots=True)
class Settlement:
    chain_id: int
    signer: Address
    nonce: int | None
    last_nonce: int | None
    binding_id: int | None
    hash: bytes
    block_number: int
    block_hash: str
    succeeded: bool
    gas_used: int
    fee: int
    movements: tuple[Movement, ...] = ()
    """The accounts' token movements, as the logs show them."""
    outflows: tuple[Movement, ...] = ()
    """Those of them that a mandate counts as spending."""
    failed_within: bool = False
    """An account's inner call failed, but the transaction around it stands."""
    id: int | None = None


def _settlement(row: Row) -> Settlement:
    fields = dict(row)
    fields.update(
        signer=Address(row["signer"]),
        succeeded=bool(row["succeeded"]),
        failed_within=bool(row["failed_within"]),
        fee=int(row["fee"]),
    )
    for column in ("movements", "outflows"):
        fields[column] = tuple(map(movement_from_json, json.loads(row[column])))
    return Settlement(**fields)


def insert(db: Db, settled: Settlement) -> None:
    db.execute(
        "INSERT INTO settlements VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)",
        (
            settled.chain_id,
            settled.signer,
            settled.nonce,
            settled.last_nonce,
            settled.binding_id,
            settled.hash,
            settled.block_number,
            settled.block_hash,
            settled.succeeded,
            settled.gas_used,
            str(settled.fee),
            dumps(list(map(movement_json, settled.movements))),
            dumps(list(map(movement_json, settled.outflows))),
            settled.failed_within,
        ),
    )


def delete(db: Db, settled: Settlement) -> None:
    db.execute("DELETE FROM settlements WHERE id = ?", (settled.id,))


def of_intent(db: Db, intent_id: str) -> list[Settlement]:
    rows = db.execute(
        """SELECT settlements.* FROM bindings JOIN settlements ON binding_id = bindings.id
           WHERE intent_id = ? ORDER BY position""",
        (intent_id,),
    )
    return list(map(_settlement, rows))


def of_nonce(db: Db, chain_id: int, signer: Address, nonce: int) -> Settlement | None:
    row = db.execute(
        """SELECT * FROM settlements WHERE chain_id = ? AND signer = ? AND nonce <= ?
           ORDER BY nonce DESC LIMIT 1""",
        (chain_id, signer, nonce),
    ).fetchone()
    return _settlement(row) if row and row["last_nonce"] >= nonce else None


def newest(db: Db, chain_id: int) -> Settlement | None:
    row = db.execute(
        "SELECT * FROM settlements WHERE chain_id = ? ORDER BY block_number DESC, id DESC LIMIT 1",
        (chain_id,),
    ).fetchone()
    return _settlement(row) if row else None
