"""The newest signed checkpoint of the audit trail."""

from firewall.store.database import Db


def get(db: Db) -> str | None:
    row = db.execute("SELECT token FROM checkpoint").fetchone()
    return row["token"] if row else None


def replace(db: Db, token: str) -> None:
    db.execute(
        "INSERT INTO checkpoint VALUES (1, ?1) ON CONFLICT (id) DO UPDATE SET token = ?1", (token,)
    )
