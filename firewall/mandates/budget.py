"""A mandate and what is left of it, as the agent and the operator see them."""

import json

from firewall.anchors.redeeming import delegations_of
from firewall.mandates import ledger
from firewall.mandates.standing import terms_of
from firewall.mandates.terms import FEES, WINDOWS, Bucket
from firewall.store import postings, reservations
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.strict_json import Json
from firewall.text import iso_time

_JSON_NAMES = {"per_transaction": "perTransaction", "minimum": "minimum", "hold_above": "holdAbove"}


def describe(db: Db, mandate: Mandate, now: int) -> Json:
    terms = terms_of(mandate)
    last_payment_at = reservations.last_payment_at(db, mandate.id)
    free_at = last_payment_at and last_payment_at + terms.document.cooldown
    return {
        "id": mandate.id,
        "agent": mandate.agent,
        "delegate": mandate.delegate,
        "principal": terms.document.principal,
        "status": mandate.status,
        "createdAt": iso_time(mandate.created_at),
        "updatedAt": iso_time(mandate.updated_at),
        "expiresAt": mandate.expires_at and iso_time(mandate.expires_at),
        "terms": json.loads(mandate.document),
        "services": None if terms.services is None else sorted(map(str, terms.services)),
        "isInSchedule": terms.is_in_schedule(now),
        "cooldownUntil": iso_time(free_at) if free_at and free_at > now else None,
        "budgets": [budget(db, mandate.id, b, now) for b in terms.buckets.values() if b.caps],
    }


def for_agent(db: Db, mandate: Mandate, now: int) -> Json:
    return describe(db, mandate, now) | {"delegations": delegations_of(db, mandate)}


def budget(db: Db, mandate_id: str, bucket: Bucket, now: int) -> Json:
    chain, _, token = bucket.asset.id.rpartition(":")
    about = {
        "kind": "fees" if bucket.id == FEES else "service" if bucket.service else "asset",
        "asset": bucket.asset.name,
        "token": token,
        "chainId": int(chain) if chain else None,
        "decimals": bucket.asset.decimals,
        "service": bucket.service and str(bucket.service),
    }
    sizes = {name: str(bucket.caps[key]) for key, name in _JSON_NAMES.items() if key in bucket.caps}
    windows = {
        key: _window(db, mandate_id, bucket, key, now) for key in WINDOWS if key in bucket.caps
    }
    return about | sizes | windows


def _window(db: Db, mandate_id: str, bucket: Bucket, name: str, now: int) -> Json:
    seconds, cap = WINDOWS[name], bucket.caps[name]
    settled, reserved = ledger.used(db, mandate_id, bucket.id, seconds, now)
    oldest = seconds and postings.time_of_reaching(db, mandate_id, bucket.id, now - seconds, 1)
    return {
        "limit": str(cap),
        "settled": str(settled),
        "reserved": str(reserved),
        "remaining": str(max(cap - settled - reserved, 0)),
        "moreAt": iso_time(oldest + seconds) if oldest and seconds else None,
    }
