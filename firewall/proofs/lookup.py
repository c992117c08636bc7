"""Finding a recorded decision, for someone who may see it."""

from firewall.files import UnusableInput
from firewall.proofs.claims import is_decision
from firewall.store import evidence, mandates
from firewall.store.database import Db
from firewall.strict_json import Json
from firewall.text import excerpt, visible


class NotFound(UnusableInput):
    """No such decision or mandate, or none that the asker may see."""


def subjects_of(db: Db, agent: str) -> set[str]:
    """The names under which an agent may ask about itself."""
    return {agent, *(mandate.delegate for mandate in mandates.of_agent(db, agent))}


def find_decision(db: Db, event_id: str, agent: str | None = None) -> Json:
    """To `agent`, another's decision does not exist. Raises NotFound or UnusableInput."""
    event = evidence.find(db, visible(event_id))
    if event is None or (agent is not None and not _is_own(db, event, agent)):
        raise NotFound(f'there is no decision "{excerpt(event_id)}"')
    if not is_decision(event):
        raise NotFound(f"{event_id} is not a decision: its type is {event['type']}")
    return event


def _is_own(db: Db, event: Json, agent: str) -> bool:
    if "agent" in event:
        return bool(event["agent"] == agent)
    return event.get("delegate") in subjects_of(db, agent)
