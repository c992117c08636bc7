"""Anchoring a mandate: drafting its delegations, and storing them once the owner has signed.

A draft is not kept. It is a function of the mandate and of what has been spent, so a signature
fits only for as long as the limits that it was made for still hold.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from decoders.accounts.delegation import ROOT_AUTHORITY, Delegation
from decoders.model import NATIVE
from decoders.primitives import Address, to_hex
from firewall.anchors import on_chain
from firewall.anchors.caveats import caveats_of, period_start, typed_data
from firewall.anchors.ceiling import Ceiling, ceilings, obstacle, off_chain, period_caution
from firewall.anchors.parties import Parties
from firewall.anchors.standing import doubling, is_live, standing, status_of, summary
from firewall.clock import now
from firewall.mandates import ledger
from firewall.mandates.standing import terms_of
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import anchors, audit, mandates
from firewall.store.anchors import Anchor
from firewall.store.database import Db
from firewall.store.mandates import Mandate
from firewall.strict_json import Json

_SALT_BYTES = 6
"""It only has to differ. This much stays a number in any JSON reader."""


@dataclass(frozen=True, slots=True)
class Draft:
    anchor: Anchor
    """Not yet signed."""
    ceiling: Ceiling
    still_live: tuple[Anchor, ...]
    """Earlier delegations whose limits this one would add to."""


class Anchoring:
    """One run of `mandate anchor`."""

    def __init__(self, runtime: Runtime, mandate: Mandate, parties: Parties) -> None:
        self._runtime = runtime
        self._mandate = mandate
        self._terms = terms_of(mandate)
        self._parties = parties

    async def run(self, signatures: Sequence[bytes]) -> Json:
        """Stores the drafts that are signed, and returns the rest. Raises Refusal."""
        earlier = await self._runtime.store.read(self._earlier)
        drafts, left_out = [], []
        for ceiling in ceilings(self._terms).values():
            outcome = await self._draft(
                ceiling, [a for a in earlier if a.asset == ceiling.asset_id]
            )
            if isinstance(outcome, Draft):
                drafts.append(outcome)
            elif outcome:
                left_out.append({"asset": ceiling.name, "reason": outcome})
        own = [anchor for anchor in earlier if anchor.mandate_id == self._mandate.id]
        if not drafts and all(status_of(a, self._mandate) != "current" for a in own):
            why = "; ".join(f"{each['asset']}: {each['reason']}" for each in left_out)
            raise Refusal("invalid-params", f"nothing can be anchored: {why or 'it has no limits'}")
        if unsigned := [draft.anchor.delegation for draft in drafts]:
            await on_chain.require_framework(self._parties.node, self._parties.owner, unsigned)

        # Running the same command twice does no harm.
        stored = {anchor.delegation.signature for anchor in own if not anchor.is_replaced}
        signed = await self._signed(drafts, [each for each in signatures if each not in stored])
        if signed:
            await self._runtime.store.write(lambda db: self._store(db, signed, earlier))
        waiting = [d for d in drafts if d.anchor.asset not in {anchor.asset for anchor in signed}]
        assets = {draft.anchor.asset for draft in waiting}
        in_the_way = [anchor for anchor in earlier if anchor.asset in assets]
        outcomes = {"toSign": list(map(self._shown, waiting)), "notAnchored": left_out}
        return outcomes | await standing(self._runtime, self._mandate.id, in_the_way)

    def _earlier(self, db: Db) -> list[Anchor]:
        parties = self._parties
        return anchors.rivals(
            db, self._mandate.id, parties.chain_id, parties.owner, parties.account
        )

    async def _draft(self, ceiling: Ceiling, earlier: Sequence[Anchor]) -> Draft | str | None:
        """Or why there is none. None if the asset is anchored just so already."""
        mandate, parties, asset = self._mandate, self._parties, ceiling.asset_id
        if asset != NATIVE and not asset.startswith(f"{parties.chain_id}:"):
            return f"it is on chain {asset.partition(':')[0]}: anchor it with --chain"
        own = [anchor for anchor in earlier if anchor.mandate_id == mandate.id]
        if own and status_of(own[-1], mandate) == "current":
            if own[-1].chain_id != parties.chain_id:
                return (
                    f"it is anchored on chain {own[-1].chain_id}, and one limit covers all chains"
                )
            if parties.made(own[-1].delegation):
                return None
        # Asked first: once the earlier ones are disabled, their counts are final.
        live = tuple([anchor for anchor in earlier if await is_live(self._runtime, anchor)])
        spent = await self._spent(ceiling, own)
        if cause := obstacle(ceiling, self._terms, spent):
            return cause
        caveats = caveats_of(ceiling, parties.account, spent, period_start(mandate.created_at))
        seed = hashlib.sha256(f"{mandate.id} {asset} {len(own)}".encode()).digest()
        salt = int.from_bytes(seed[:_SALT_BYTES])
        unsigned = Delegation(parties.account, parties.owner, ROOT_AUTHORITY, tuple(caveats), salt)
        place = (mandate.id, parties.chain_id, asset)
        return Draft(Anchor(*place, unsigned, ceiling.to_json(), spent, now()), ceiling, live)

    async def _spent(self, ceiling: Ceiling, own: Sequence[Anchor]) -> int:
        """Of the lifetime limit, which a new delegation must not start afresh."""
        if "lifetime" not in ceiling.caps:
            return 0
        spent, _ = await self._runtime.store.read(
            lambda db: ledger.used(db, self._mandate.id, ceiling.asset_id, None, now())
        )
        for anchor in own:
            node = (await self._runtime.chain(anchor.chain_id)).node
            spent = max(spent, await on_chain.lifetime_spent(node, anchor))
        return spent

    async def _signed(self, drafts: Sequence[Draft], signatures: Sequence[bytes]) -> list[Anchor]:
        signed = {}
        for signature in signatures:
            tried = [replace(draft.anchor.delegation, signature=signature) for draft in drafts]
            verdicts = await on_chain.accepted(self._parties.node, tried)
            if True not in verdicts:
                raise _unfit(self._parties.owner, signature)
            draft, delegation = drafts[verdicts.index(True)], tried[verdicts.index(True)]
            if draft.still_live:
                remedy = "disable that first, with the transaction shown without --signature"
                raise Refusal("wrong-status", f"{doubling(draft.still_live[0])}: {remedy}")
            signed[draft.anchor.asset] = replace(draft.anchor, delegation=delegation)
        return list(signed.values())

    def _store(self, db: Db, signed: Sequence[Anchor], earlier: list[Anchor]) -> None:
        mandate = self._mandate
        if mandates.find(db, mandate.id) != mandate or self._earlier(db) != earlier:
            raise Refusal("wrong-status", "the mandate changed meanwhile: try again")
        for anchor in signed:
            replaced = [a for a in earlier if a.asset == anchor.asset and not a.is_replaced]
            anchors.mark_replaced(db, replaced)
            anchors.insert(db, anchor)
            about = summary(anchor, mandate)
            audit.append(
                db,
                "mandate-anchored",
                now(),
                agent=mandate.agent,
                mandateId=mandate.id,
                delegationHash=about.pop("hash"),
                replaces=[to_hex(each.hash) for each in replaced] or None,
                **about,
            )

    def _shown(self, draft: Draft) -> Json:
        return summary(draft.anchor, self._mandate) | {
            "offChain": list(off_chain(draft.ceiling, self._terms)),
            "caution": period_caution(draft.ceiling),
            "typedData": typed_data(draft.anchor.delegation, draft.anchor.chain_id),
        }


def _unfit(owner: Address, signature: bytes) -> Refusal:
    return Refusal(
        "invalid-params",
        f"{owner} does not accept the signature {to_hex(signature[:4])}... for any delegation "
        "that is to be signed; if the mandate has changed or spent since, sign afresh",
    )
