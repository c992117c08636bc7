"""A state directory with events in it, and ways to look at what is signed from them."""

import json
import subprocess
import time
import uuid
from pathlib import Path

from firewall.issuer import load_issuer
from firewall.store import audit, mandates
from firewall.store.database import FILE_NAME, connect
from tests.support.commands import run

_VERIFIER = Path(__file__).parents[1] / "e2e" / "clients" / "sd_jwt.mjs"


class State:
    def __init__(self, folder):
        self.folder, self.now = folder, int(time.time())
        self.issuer = load_issuer(folder)
        self.did = self.issuer.did
        self.db = connect(folder / FILE_NAME)
        self.db.execute("PRAGMA synchronous=OFF")

    def event(self, event_type, ago=0, **members):
        return audit.append(self.db, event_type, self.now - ago, **members).id

    def mandate(self, agent="bot", expires_at=None, **terms):
        mandate_id, terms = f"mdt_{uuid.uuid4().hex}", {"agent": agent} | terms
        terms |= {"expires": str(expires_at)} if expires_at else {}
        stored = (agent, agent, "active", json.dumps(terms), self.now, self.now, expires_at)
        mandates.save(self.db, mandates.Mandate(mandate_id, *stored))
        self.event("mandate-created", agent=agent, mandateId=mandate_id, terms=terms)
        return mandate_id

    def verification(self, mandate_id, *codes, **more):
        members = {"agent": "bot", "delegate": "bot", "action": "a.b.c", "resource": "r:1"} | more
        decision = "deny" if codes else "allow"
        return self.event(
            "verification", mandateId=mandate_id, decision=decision, codes=codes, **members
        )

    def run(self, *args):
        return run(*args, "--state-dir", self.folder)


def verified_elsewhere(document, *proofs):
    """What an independent library makes of each proof, under the DID document's key."""
    jwk = document["verificationMethod"][0]["publicKeyJwk"]
    given = json.dumps({"jwk": jwk, "issuer": document["id"], "proofs": proofs})
    done = subprocess.run(["node", _VERIFIER], input=given, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def variants(value):
    """Every copy of a JSON value with one thing changed, added, removed or moved."""
    if isinstance(value, dict):
        yield value | {"added": None}
        for key, member in value.items():
            rest = {name: each for name, each in value.items() if name != key}
            yield from (rest, rest | {key.upper(): member})
            yield from (value | {key: changed} for changed in variants(member))
    elif isinstance(value, list):
        yield [*value, None]
        for index, item in enumerate(value):
            before, after = value[:index], value[index + 1 :]
            yield from ([*before, *after], [*before, item, item, *after])
            if after and after[0] != item:
                yield [*before, after[0], item, *after[1:]]
            yield from ([*before, changed, *after] for changed in variants(item))
    elif isinstance(value, str):
        yield from (value + " ", value[:-1] + chr(ord(value[-1:] or "a") ^ 1))
    elif isinstance(value, bool):
        yield from (not value, int(value))
    elif isinstance(value, int):
        yield from (value + 1, float(value), str(value))
    yield from (other for other in (None, [], {}) if other != value)
