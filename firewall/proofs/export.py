"""Writing an evidence pack, piece by piece, from a read-only connection."""

from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from firewall.issuer import Issuer
from firewall.mandates import budget
from firewall.proofs import pack, proof
from firewall.proofs.claims import claims_of, is_decision
from firewall.proofs.lookup import NotFound
from firewall.store import evidence, mandates
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.store.offline import reading
from firewall.strict_json import Json, dumps
from firewall.text import excerpt, iso_time, visible

MOST_PROOFS = 100


@dataclass(frozen=True, slots=True)
class Selection:
    """What a pack will hold, as of one moment."""

    snapshot: Json
    seqs: list[int]
    event_id: str | None
    at: int


def select(
    state_dir: Path, mandate_id: str, event_id: str | None, now: int, agent: str | None = None
) -> Selection:
    """To `agent`, another's mandate does not exist. Raises NotFound or UnusableInput."""
    with reading(state_dir) as db:
        evidence.hold_snapshot(db)
        mandate = mandates.find(db, visible(mandate_id))
        if mandate is None or agent not in (None, mandate.agent):
            raise NotFound(f'there is no mandate "{excerpt(mandate_id)}"')
        if event_id is None:
            seqs = evidence.of_mandate(db, mandate.id)
        else:
            seqs = _around(db, mandate.id, event_id)
        return Selection(budget.describe(db, _as_of(mandate, now), now), seqs, event_id, now)


def pieces(state_dir: Path, issuer: Issuer, selection: Selection) -> Iterator[str]:
    """The pack's text, in pieces that each take a few milliseconds. Raises UnusableInput."""
    with reading(state_dir) as db:
        yield from _pieces(db, issuer, selection)


def _pieces(db: Db, issuer: Issuer, selection: Selection) -> Iterator[str]:
    about = {
        "schema_version": pack.SCHEMA_VERSION,
        "issuer_did": issuer.did,
        "exported_at": iso_time(selection.at),
        "event_id": selection.event_id,
        "mandate_snapshot": selection.snapshot,
    }
    yield f'{dumps(about)[:-1]},\n"event_chain":['
    chain, separator, decisions = pack.Chain(), "\n", 0
    newest: deque[Json] = deque(maxlen=MOST_PROOFS)
    asked_for: list[Json] = []
    for page in evidence.pages(db, selection.seqs):
        yield separator + ",\n".join(dumps(chain.add(event)) for event in page)
        separator = ",\n"
        for event in filter(is_decision, page):
            decisions += 1
            (asked_for if event["id"] == selection.event_id else newest).append(event)
    proofs = []
    for event in [*newest, *asked_for][-MOST_PROOFS:]:
        claims = claims_of(db, event)
        # The chain has the terms already, and they may be large.
        claims.pop("constraints_snapshot", None)
        compact = proof.issue(issuer, claims)["proof_token"]
        proofs.append({"event_id": event["id"], "compact": compact})
        # Nothing to send yet, but other work gets its turn.
        yield ""
    rest = {
        "case_log_hash": chain.case_log_hash,
        "proof_tokens": proofs,
        "proofs_omitted": decisions - len(proofs),
    }
    signature = pack.sign(issuer, about | rest, selection.at)
    yield f"\n],\n{dumps(rest | {'signature': signature})[1:]}\n"


def _around(db: Db, mandate_id: str, event_id: str) -> list[int]:
    """The event, the rest of its intent, and what was done to the mandate."""
    event, seqs = evidence.find(db, visible(event_id)) or {}, evidence.changes(db, mandate_id)
    if event.get("mandateId") == mandate_id:
        seqs.add(event["seq"])
    if "intentId" in event:
        seqs.update(evidence.of_mandate(db, mandate_id, event["intentId"]))
    if event.get("seq") not in seqs:
        raise NotFound(f'mandate {mandate_id} has no event "{excerpt(event_id)}"')
    return sorted(seqs)


def _as_of(mandate: Mandate, now: int) -> Mandate:
    """A stopped daemon has not marked what ran out."""
    has_run_out = mandate.expires_at is not None and mandate.expires_at <= now
    is_expired = has_run_out and mandate.status != "revoked"
    return replace(mandate, status="expired") if is_expired else mandate
