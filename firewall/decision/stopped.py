"""The calls of a held or rejected envelope must not get past the operator on their own."""

import hashlib
from collections.abc import Iterable

from decoders.model import Call
from firewall import lifecycle
from firewall.decision.replay import rejected
from firewall.decision.report import Denied
from firewall.decision.request import request_of
from firewall.decision.route import declared_calls
from firewall.store import intents, stopped_calls
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.strict_json import Json, dumps


def note(db: Db, intent: Intent, calls: Iterable[Call], now: int) -> None:
    keys = (_key(intent.agent, intent.chain_id, call) for call in calls)
    stopped_calls.add(db, intent.id, keys, intent.expires_at, now)


def reject(db: Db, intent_id: str, operator_note: str | None, now: int) -> Json:
    verdict = lifecycle.reject(db, intent_id, operator_note, now)
    intent = intents.get(db, intent_id)
    if intent.kind in ("evm-tx", "evm-batch"):
        note(db, intent, declared_calls(request_of(db, intent)), now)
    return verdict


def require_not_stopped(db: Db, agent: str, chain_id: int, calls: Iterable[Call], now: int) -> None:
    """Raises Refusal or Denied."""
    for call in calls:
        if intent_id := stopped_calls.intent_of(db, _key(agent, chain_id, call), now):
            intent = intents.get(db, intent_id)
            if intent.status == "rejected":
                raise rejected(intent)
            raise Denied.until_approved(lifecycle.view(db, intent))


def _key(agent: str, chain_id: int, call: Call) -> bytes:
    head = [agent, chain_id, call.sender.hex(), call.to and call.to.hex(), call.value]
    return hashlib.sha256(dumps([*head, call.operation]).encode() + call.data).digest()
