"""The operator's side of mandates: making, changing and ending them."""

import asyncio
import json
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from firewall.anchors.anchoring import Anchoring
from firewall.anchors.parties import find_parties
from firewall.anchors.standing import standing
from firewall.clock import now
from firewall.mandates import budget, ledger
from firewall.mandates.drafting import Draft, read_draft
from firewall.mandates.standing import terms_of, up_to_date
from firewall.mandates.terms import WINDOWS
from firewall.operator.server import Actions
from firewall.params import hex_bytes
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit, mandates
from firewall.store.database import Db
from firewall.store.mandates import Mandate, MandateStatus
from firewall.strict_json import Json, dumps
from firewall.text import excerpt
from rules.source.faults import suggest

_OPEN: tuple[MandateStatus, ...] = ("pending", "active", "paused")
_STEPS: Mapping[str, tuple[tuple[MandateStatus, ...], MandateStatus, str]] = {
    "approve": (("pending",), "active", "approved"),
    "pause": (("active",), "paused", "paused"),
    "resume": (("paused",), "active", "resumed"),
    "revoke": (_OPEN, "revoked", "revoked"),
    "expire": (_OPEN, "expired", "expired"),
}
"""From which statuses, to which, and the word for it."""


def find(db: Db, mandate_id: str) -> Mandate:
    mandate = mandates.find(db, mandate_id)
    if mandate is None:
        raise Refusal("invalid-params", f'there is no mandate "{excerpt(mandate_id)}"')
    return up_to_date(db, [mandate], now())[0]


class Office:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._store = runtime.store

    @property
    def actions(self) -> Actions:
        return {
            "mandates": self.every,
            "mandate": self.show,
            "mandate_create": self.create,
            "mandate_adjust": self.adjust,
            "mandate_step": self.step,
            "mandate_anchor": self.anchor,
        }

    async def every(self, agent: str | None = None) -> list[Json]:
        def read(db: Db) -> list[Json]:
            found = mandates.of_delegate(db, agent) if agent else mandates.every(db)
            return [budget.describe(db, mandate, now()) for mandate in up_to_date(db, found, now())]

        return await asyncio.gather(*map(self._with_anchors, await self._store.write(read)))

    async def show(self, mandate_id: str) -> Json:
        return await self._shown(partial(_described, mandate_id))

    async def create(self, text: str, name: str = "mandate", pending: bool = False) -> Json:
        draft = read_draft(text, name, now())
        document, agents = draft.terms.document, self._runtime.settings.config.agents
        if document.agent is not None and document.agent not in agents:
            raise draft.fault(("agent",), f"is not configured.{suggest(document.agent, agents)}")
        if document.agent is None and document.delegate in agents:
            raise draft.fault(("delegate",), "is one of the firewall's agents: write it as agent")
        await self._check(draft)
        draft.written.pop("status", None)
        mandate = Mandate(
            f"mdt_{uuid.uuid4().hex}",
            document.agent,
            document.delegate or document.agent or "",
            "pending" if pending else document.status,
            dumps(draft.written),
            now(),
            now(),
            document.expires,
        )

        def write(db: Db) -> Json:
            # Or else one agent could be answered under another's mandate, and read its terms.
            holders = {other.agent for other in mandates.of_delegate(db, mandate.delegate)}
            holders |= {mandate.delegate} & agents.keys()
            if mandate.agent and holders - {None, mandate.agent}:
                raise draft.fault(("delegate",), "is another agent's")
            return _save(db, mandate, "created", terms=draft.written)

        return await self._shown(write)

    async def adjust(self, mandate_id: str, text: str, name: str = "change") -> Json:
        before = await self._store.write(lambda db: find(db, mandate_id))
        _require_status(before, _OPEN, "adjusted")
        draft = read_draft(text, name, now(), json.loads(before.document))
        old, new = terms_of(before).document, draft.terms.document
        for key in ("agent", "delegate", "principal", "status"):
            if getattr(old, key) != getattr(new, key):
                raise draft.fault((key,), "cannot be adjusted")
        await self._check(draft)

        def write(db: Db) -> Json:
            if find(db, mandate_id) != before:
                raise Refusal("wrong-status", "the mandate changed meanwhile: try again")
            _require_room(db, before, draft)
            changed = replace(before, document=dumps(draft.written), expires_at=new.expires)
            return _save(db, changed, "adjusted", terms=draft.written)

        return await self._shown(write)

    async def step(self, mandate_id: str, step: str, note: str | None = None) -> Json:
        if step not in _STEPS:
            raise Refusal("invalid-params", f"the step must be one of {', '.join(_STEPS)}")
        sources, target, word = _STEPS[step]

        def write(db: Db) -> Json:
            mandate = find(db, mandate_id)
            _require_status(mandate, sources, word)
            return _save(db, replace(mandate, status=target), word, note=note)

        return await self._shown(write)

    async def anchor(
        self,
        mandate_id: str,
        owner: str,
        account: str | None = None,
        chain_id: int | None = None,
        signatures: Sequence[str] = (),
    ) -> Json:
        mandate = await self._store.write(lambda db: find(db, mandate_id))
        _require_status(mandate, ("active", "paused"), "anchored")
        given = [hex_bytes(signature, "a signature") for signature in signatures]
        parties = await find_parties(self._runtime, mandate, owner, account, chain_id)
        outcome = await Anchoring(self._runtime, mandate, parties).run(given)
        return await self._store.write(partial(_described, mandate_id)) | outcome

    async def _shown(self, work: Callable[[Db], Json]) -> Json:
        """The work is on disk before the chain is asked, so that a pause waits for no node."""
        return await self._with_anchors(await self._store.write(work))

    async def _with_anchors(self, described: Json) -> Json:
        return described | await standing(self._runtime, described["id"])

    async def _check(self, draft: Draft) -> None:
        """Wrong decimals would put a limit out by orders of magnitude, so the chain is asked."""
        document = draft.terms.document
        if document.expires is not None and document.expires <= now():
            raise draft.fault(("expires",), "is in the past")
        for name, token in document.tokens.items():
            try:
                chain = await self._runtime.chain(token.chain)
            except Refusal as refusal:
                if refusal.code == "chain-mismatch":
                    raise draft.fault(("tokens", name, "chain"), "is not served here") from None
                raise
            replies = await chain.node.batch(chain.tokens.questions([token.address]))
            decimals = chain.tokens.learn([token.address], replies)[token.address].decimals
            if decimals not in (None, token.decimals):
                raise draft.fault(("tokens", name, "decimals"), f"is {decimals} on chain")


def _described(mandate_id: str, db: Db) -> Json:
    return budget.describe(db, find(db, mandate_id), now())


def _require_status(mandate: Mandate, allowed: tuple[MandateStatus, ...], word: str) -> None:
    if mandate.status not in allowed:
        raise Refusal("wrong-status", f"the mandate is {mandate.status}, so it cannot be {word}")


def _require_room(db: Db, mandate: Mandate, draft: Draft) -> None:
    old = terms_of(mandate).buckets
    for bucket in draft.terms.buckets.values():
        for window, seconds in WINDOWS.items():
            cap = bucket.caps.get(window)
            if cap is None or (
                bucket.id in old and cap >= old[bucket.id].caps.get(window, cap + 1)
            ):
                continue
            spent = sum(ledger.used(db, mandate.id, bucket.id, seconds, now()))
            if cap < spent:
                show = bucket.asset.show
                cause = (
                    f"a {window} limit of {show(cap)} is below the {show(spent)} already counted"
                )
                raise Refusal("invalid-params", f"{cause}; to stop spending now, pause it")


def _save(db: Db, mandate: Mandate, word: str, **members: object) -> Json:
    mandate = replace(mandate, updated_at=now())
    mandates.save(db, mandate)
    about = {"agent": mandate.agent, "mandateId": mandate.id, "status": mandate.status}
    audit.append(db, f"mandate-{word}", now(), **about, **members)
    return budget.describe(db, mandate, now())
