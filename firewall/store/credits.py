"""Allowances that have been charged already, and the spending that draws on them."""

from dataclasses import dataclass

from decoders.primitives import Address
from firewall.store.database import Db
from firewall.store.reservations import Charge, Reservation


@dataclass(frozen=True, slots=True)
class Draw:
    intent_id: str
    credit_id: int
    amount: int
    service_bucket: str | None
    asset: str
    position: int | None


def add(db: Db, reservation: Reservation, owner: Address, spender: Address, grant: Charge) -> None:
    holder = (reservation.intent_id, reservation.mandate_id)
    values = (grant.bucket, owner, spender, str(grant.amount), grant.position)
    db.execute("INSERT INTO credits VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", (*holder, *values))


def of_intent(db: Db, intent_id: str) -> list[tuple[int, int | None]]:
    """Each credit's id and position."""
    rows = db.execute("SELECT id, position FROM credits WHERE intent_id = ?", (intent_id,))
    return [(row[0], row[1]) for row in rows]


def available(
    db: Db, mandate_id: str, asset: str, owner: Address, spender: Address, *, signed_only: bool
) -> list[tuple[int, int]]:
    """Each credit's id and what is left of it, newest first."""
    rows = db.execute(
        """SELECT id, remaining FROM credits WHERE mandate_id = ? AND asset = ? AND owner = ?
           AND spender = ? AND remaining != '0' AND (NOT ? OR EXISTS (
               SELECT 1 FROM charged_signatures WHERE intent_id = credits.intent_id))
           ORDER BY id DESC LIMIT 64""",
        (mandate_id, asset, owner, spender, signed_only),
    )
    return [(row[0], int(row[1])) for row in rows]


def draw(db: Db, drawn: Draw) -> None:
    values = (drawn.intent_id, drawn.credit_id, str(drawn.amount), drawn.service_bucket)
    db.execute("INSERT INTO draws VALUES (?, ?, ?, ?, ?)", (*values, drawn.position))
    _change(db, drawn.credit_id, -drawn.amount)


def draws_by(db: Db, intent_id: str) -> list[Draw]:
    return _draws(db, "draws.intent_id = ?", intent_id)


def draws_on(db: Db, credit_id: int) -> list[Draw]:
    return _draws(db, "credit_id = ?", credit_id)


def return_draws(db: Db, intent_id: str, position: int | None) -> None:
    condition = "draws.intent_id = ? AND draws.position IS ?"
    for drawn in _draws(db, condition, intent_id, position):
        _change(db, drawn.credit_id, drawn.amount)
    db.execute(f"DELETE FROM draws WHERE {condition}", (intent_id, position))


def withdraw(db: Db, credit_id: int) -> None:
    db.execute("DELETE FROM credits WHERE id = ?", (credit_id,))


def _draws(db: Db, condition: str, *values: object) -> list[Draw]:
    rows = db.execute(
        f"""SELECT draws.intent_id, credit_id, amount, service_bucket, asset, draws.position
            FROM draws JOIN credits ON credit_id = credits.id WHERE {condition}""",
        values,
    )
    return [Draw(row[0], row[1], int(row[2]), *row[3:]) for row in rows]


def _change(db: Db, credit_id: int, difference: int) -> None:
    (remaining,) = db.execute("SELECT remaining FROM credits WHERE id = ?", (credit_id,)).fetchone()
    query = "UPDATE credits SET remaining = ? WHERE id = ?"
    db.execute(query, (str(int(remaining) + difference), credit_id))
