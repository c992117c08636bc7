"""Filling a stopped daemon's store with a long past."""

import uuid
from dataclasses import replace

from firewall.clock import now
from firewall.mandates import ledger
from firewall.store import audit, bindings, cases, intents, reservations
from firewall.store.database import FILE_NAME, connect
from firewall.strict_json import dumps


def fill(firewall, events, spends):
    """Copies its newest confirmed intent `spends` times, through the store's own functions."""
    db = connect(firewall.state_dir / FILE_NAME)
    db.execute("PRAGMA cache_size=-500000")
    db.execute("BEGIN")
    (model,) = intents.newest(db, "confirmed", None, 1)
    reservation, charges = reservations.find(db, model.id), reservations.charges(db, model.id)
    inputs, report = (
        dumps(cases.inputs(db, model.event_seq)),
        dumps(cases.report(db, model.event_seq)),
    )
    record = audit.of_intent(db, model.id)[-1]
    for number in range(spends):
        intent_id, at = str(uuid.uuid4()), now()
        for _ in range(events // spends):
            members = {"agent": model.agent, "intentId": intent_id, "hash": record["hash"]}
            event = audit.append(db, record["type"], at, **members)
        cases.insert(db, event.seq, inputs, report)
        intents.save(db, replace(model, id=intent_id, event_seq=event.seq))
        intents.add_replay_keys(db, intent_id, [uuid.uuid4().bytes * 2])
        old = replace(model.bindings[0].signable, digest=uuid.uuid4().bytes * 2, nonce=-1 - number)
        bindings.insert(db, intent_id, 0, replace(old, last_nonce=old.nonce), is_next=True)
        bindings.set_state(db, bindings.of_intent(db, intent_id), "mined")
        copy = replace(reservation, intent_id=intent_id, is_settled=False)
        reservations.insert(db, copy)
        for charge in charges:
            reservations.add_charge(db, copy, charge)
        ledger.settle_as_reserved(db, copy, at)
    db.execute("COMMIT")
    db.close()
