"""The intent that each ERC-5792 batch was sent as."""

from firewall.store.database import Db


def add(db: Db, agent: str, batch_id: str, intent_id: str) -> bool:
    """False if the agent has used that id already."""
    statement = "INSERT INTO call_batches VALUES (?, ?, ?) ON CONFLICT DO NOTHING"
    return db.execute(statement, (agent, batch_id, intent_id)).rowcount == 1


def intent_of(db: Db, agent: str, batch_id: str) -> str | None:
    query = "SELECT intent_id FROM call_batches WHERE agent = ? AND id = ?"
    row = db.execute(query, (agent, batch_id)).fetchone()
    return str(row["intent_id"]) if row else None


def delete(db: Db, agent: str, batch_id: str) -> None:
    db.execute("DELETE FROM call_batches WHERE agent = ? AND id = ?", (agent, batch_id))
