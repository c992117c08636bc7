"""Each intent's claim on a mandate, and its charges."""

import json
from dataclasses import astuple, dataclass
from typing import Literal

from decoders.primitives import Address
from firewall.store.database import Db
from firewall.strict_json import Json, dumps

ChargeKind = Literal["payment", "ceiling", "grant", "fee"]
"""A ceiling is a payment that may be taken even if the call fails, such as a Safe's gas refund."""


@dataclass(frozen=True, slots=True)
class Reservation:
    intent_id: str
    mandate_id: str
    fingerprint: str
    reserved_at: int
    starts_cooldown: bool
    is_settled: bool = False


@dataclass(frozen=True, slots=True)
class Charge:
    bucket: str
    kind: ChargeKind
    amount: int
    position: int | None = None
    """Which transaction of a batch makes it. None if that may be any."""


def insert(db: Db, reservation: Reservation) -> None:
    db.execute("INSERT INTO reservations VALUES (?, ?, ?, ?, ?, ?)", astuple(reservation))


def find(db: Db, intent_id: str) -> Reservation | None:
    row = db.execute("SELECT * FROM reservations WHERE intent_id = ?", (intent_id,)).fetchone()
    return Reservation(*row) if row else None


def delete(db: Db, intent_id: str) -> None:
    db.execute("DELETE FROM reservations WHERE intent_id = ?", (intent_id,))


def set_settled(db: Db, intent_id: str, is_settled: bool) -> None:
    db.execute(
        "UPDATE reservations SET is_settled = ? WHERE intent_id = ?", (is_settled, intent_id)
    )
    db.execute(
        "UPDATE charges SET is_reserved = ? WHERE intent_id = ?", (not is_settled, intent_id)
    )


def last_payment_at(db: Db, mandate_id: str) -> int | None:
    query = "SELECT max(reserved_at) FROM reservations WHERE mandate_id = ? AND starts_cooldown"
    at: int | None = db.execute(query, (mandate_id,)).fetchone()[0]
    return at


def add_charge(db: Db, reservation: Reservation, charge: Charge) -> None:
    if charge.amount:
        owner = (reservation.intent_id, reservation.mandate_id)
        values = (charge.bucket, charge.kind, str(charge.amount), not reservation.is_settled)
        query = "INSERT INTO charges VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)"
        db.execute(query, (*owner, *values, charge.position))


def charges(db: Db, intent_id: str) -> list[Charge]:
    query = "SELECT bucket, kind, amount, position FROM charges WHERE intent_id = ? ORDER BY id"
    return [Charge(row[0], row[1], int(row[2]), row[3]) for row in db.execute(query, (intent_id,))]


def drop_fees(db: Db, intent_id: str) -> None:
    db.execute("DELETE FROM charges WHERE intent_id = ? AND kind = 'fee'", (intent_id,))


def reserved(db: Db, mandate_id: str, bucket: str) -> int:
    query = "SELECT amount FROM charges WHERE mandate_id = ? AND bucket = ? AND is_reserved"
    return sum(int(row[0]) for row in db.execute(query, (mandate_id, bucket)))


def add_signature(
    db: Db,
    intent_id: str,
    signed: tuple[bytes, Address, int],
    deadline: int | None,
    probe: Json | None,
) -> None:
    """`signed` is the digest, the signer and the chain."""
    values = (*signed, intent_id, deadline, probe and dumps(probe))
    db.execute("INSERT INTO charged_signatures VALUES (?, ?, ?, ?, ?, ?)", values)


def of_signature(db: Db, digest: bytes, signer: Address) -> Reservation | None:
    query = "SELECT intent_id FROM charged_signatures WHERE digest = ? AND signer = ?"
    row = db.execute(query, (digest, signer)).fetchone()
    return find(db, row[0]) if row else None


def due_probes(db: Db, chain_id: int, before: int, limit: int) -> list[tuple[str, int, Json]]:
    rows = db.execute(
        """SELECT intent_id, deadline, probe FROM charged_signatures
           WHERE chain_id = ? AND deadline < ? AND probe IS NOT NULL ORDER BY deadline LIMIT ?""",
        (chain_id, before, limit),
    )
    return [(row[0], row[1], json.loads(row[2])) for row in rows]


def drop_probe(db: Db, intent_id: str) -> None:
    db.execute("UPDATE charged_signatures SET probe = NULL WHERE intent_id = ?", (intent_id,))
