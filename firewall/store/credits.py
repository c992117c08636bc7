"""Allowances that have been charged already, and the spending that draws on them."""

from dataclasses import dataclass

from decoders.primitives import Address
from firewall.store.database import Db
from firewall.store.reservations import Reservation


@dataclass(frozen=True, slots=True)
class Draw:
    intent_id: str
    credit_id: int
    amount: int
    service_bucket: str | None
    asset: str


def add(
    db: Db, reservation: Reservation, asset: str, owner: Address, spender: Address, amount: int
) -> None:
    db.execute(
        "INSERT INTO credits VALUES (NULL, ?, ?, ?, ?, ?, ?)",
        (reservation.intent_id, reservation.mandate_id, asset, owner, spender, str(amount)),
    )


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
    db.execute("INSERT INTO draws VALUES (?, ?, ?, ?)", values)
    _change(db, drawn.credit_id, -drawn.amount)


def draws_by(db: Db, intent_id: str) -> list[Draw]:
    return _draws(db, "draws.intent_id = ?", intent_id)


def draws_on(db: Db, intent_id: str) -> list[Draw]:
    """By other intents, on this one's credits."""
    return _draws(db, "credits.intent_id = ?1 AND draws.intent_id != ?1", intent_id)


def return_draws(db: Db, intent_id: str) -> None:
    for drawn in draws_by(db, intent_id):
        _change(db, drawn.credit_id, drawn.amount)
    db.execute("DELETE FROM draws WHERE intent_id = ?", (intent_id,))


def withdraw(db: Db, intent_id: str) -> None:
    db.execute("DELETE FROM credits WHERE intent_id = ?", (intent_id,))


def _draws(db: Db, condition: str, intent_id: str) -> list[Draw]:
    rows = db.execute(
        f"""SELECT draws.intent_id, credit_id, amount, service_bucket, asset
            FROM draws JOIN credits ON credit_id = credits.id WHERE {condition}""",
        (intent_id,),
    )
    return [Draw(row[0], row[1], int(row[2]), row[3], row[4]) for row in rows]


def _change(db: Db, credit_id: int, difference: int) -> None:
    (remaining,) = db.execute("SELECT remaining FROM credits WHERE id = ?", (credit_id,)).fetchone()
    query = "UPDATE credits SET remaining = ? WHERE id = ?"
    db.execute(query, (str(int(remaining) + difference), credit_id))
