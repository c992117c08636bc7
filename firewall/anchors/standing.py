"""Whether the chain agrees with a mandate, and what its owner must send if it does not."""

import asyncio
from collections.abc import Iterator, Sequence
from typing import Literal

from decoders.primitives import to_hex
from firewall.anchors import on_chain
from firewall.anchors.caveats import period_start
from firewall.anchors.ceiling import Ceiling, ceilings, in_words
from firewall.anchors.owner import Switch, if_answered, owner_transactions
from firewall.clock import now
from firewall.mandates.standing import terms_of
from firewall.runtime import Runtime
from firewall.store import anchors, mandates
from firewall.store.anchors import Anchor
from firewall.store.mandates import Mandate
from firewall.strict_json import Json
from firewall.text import iso_time

Status = Literal["current", "outdated", "replaced", "expired"]


def status_of(anchor: Anchor, mandate: Mandate) -> Status:
    terms, signed = terms_of(mandate), Ceiling.from_json(anchor.ceiling)
    if has_expired(anchor):
        return "expired"
    if anchor.is_replaced:
        return "replaced"
    matches = ceilings(terms).get(anchor.asset) == signed and grants_on(mandate, anchor.chain_id)
    return "current" if matches else "outdated"


def has_expired(anchor: Anchor) -> bool:
    expires = Ceiling.from_json(anchor.ceiling).expires
    return expires is not None and expires <= now()


def grants_on(mandate: Mandate, chain_id: int) -> bool:
    terms = terms_of(mandate)
    return terms.covers_chain(chain_id) and terms.document.scope.effect == "allow"


async def is_live(runtime: Runtime, anchor: Anchor) -> bool:
    """Raises Refusal if its chain cannot be asked."""
    if has_expired(anchor):
        return False
    return await on_chain.is_enabled((await runtime.chain(anchor.chain_id)).node, anchor)


async def standing(runtime: Runtime, mandate_id: str, in_the_way: Sequence[Anchor] = ()) -> Json:
    """The members that an operator sees beside a mandate's own.

    Those `in_the_way` of a new anchor are to be disabled, whichever mandate they are of.
    """
    mandate, held = await runtime.store.look(
        lambda db: (mandates.find(db, mandate_id), anchors.of_mandate(db, mandate_id))
    )
    assert mandate is not None
    asked = list(dict.fromkeys((*held, *in_the_way)))
    answers = await asyncio.gather(*(if_answered(is_live(runtime, anchor)) for anchor in asked))
    enabled = dict(zip(asked, answers, strict=True))
    switches: list[Switch] = []
    for anchor, is_enabled in enabled.items():
        objection = doubling(anchor) if anchor in in_the_way else _objection(anchor, mandate)
        switches += _switches(anchor, objection, is_enabled)
    # Stopping comes before starting.
    switches.sort(key=lambda switch: switch.action == "enable")
    return {
        "anchors": [
            summary(anchor, mandate)
            | {"status": status_of(anchor, mandate), "isEnabled": enabled[anchor]}
            | {"anchoredAt": iso_time(anchor.anchored_at)}
            for anchor in held
        ],
        "ownerTransactions": await owner_transactions(runtime, switches),
    }


def doubling(earlier: Anchor) -> str:
    return f"a new delegation would add to the limits of one under mandate {earlier.mandate_id}"


def summary(anchor: Anchor, mandate: Mandate) -> Json:
    ceiling = Ceiling.from_json(anchor.ceiling)
    return {
        "hash": to_hex(anchor.hash),
        "chainId": anchor.chain_id,
        "asset": ceiling.name,
        "token": str(ceiling.token),
        "owner": str(anchor.delegation.delegator),
        "account": str(anchor.delegation.delegate),
        "onChain": list(in_words(ceiling, anchor.spent_before, period_start(mandate.created_at))),
    }


def _objection(anchor: Anchor, mandate: Mandate) -> str | None:
    """Why it should not be enabled."""
    if anchor.is_replaced:
        return "a later anchor has replaced it"
    if mandate.status != "active":
        return f"the mandate is {mandate.status}"
    return None if status_of(anchor, mandate) == "current" else "the mandate's limits have changed"


def _switches(anchor: Anchor, objection: str | None, is_enabled: bool | None) -> Iterator[Switch]:
    """`is_enabled` is None if the chain did not say."""
    subject = f"the delegation for {Ceiling.from_json(anchor.ceiling).name}"
    if objection and is_enabled is not False:
        state = "is still" if is_enabled else "may still be"
        yield Switch(anchor, "disable", f"{subject} {state} enabled on chain, and {objection}")
    elif not objection and not is_enabled:
        state = "may be" if is_enabled is None else "is"
        yield Switch(anchor, "enable", f"the mandate is active, and {subject} {state} disabled")
