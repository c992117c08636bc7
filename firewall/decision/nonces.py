"""Which nonces an intent gets, and what is queued ahead of them."""

from collections.abc import Sequence
from dataclasses import dataclass

from firewall.decision.replay import already
from firewall.decision.request import Request
from firewall.refusal import Refusal
from firewall.store.bindings import Binding
from firewall.store.intents import Intent


@dataclass(frozen=True, slots=True)
class Counts:
    """An account's transaction counts on the node."""

    mined: int
    pending: int


@dataclass(frozen=True, slots=True)
class Slot:
    nonces: tuple[range, ...]
    """For each transaction, the nonces that it uses up."""
    ahead: tuple[Binding, ...]
    """The account's unmined transactions that will run first, in order."""
    rivals: tuple[Binding, ...]
    """Other intents' unsent transactions on these nonces, which give way."""


def spans(request: Request, count: int) -> list[int]:
    """An account's own EIP-7702 authorisation takes a nonce, as its transaction does."""
    own = [
        sum(item.authority() == request.signer for item in wish.get("authorizations", ()))
        for wish in request.wishes
    ]
    return [1 + extra for extra in own or [0] * count]


def find_slot(
    request: Request,
    sizes: Sequence[int],
    counts: Counts,
    queued: Sequence[Binding],
    prior: Intent | None,
) -> Slot:
    """`prior` is this request's own live intent. Raises Refusal."""
    others = [binding for binding in queued if not prior or binding.intent_id != prior.id]
    first = _first_nonce(request, sizes, counts, others, prior)
    nonces, start = [], first
    for index, size in enumerate(sizes):
        if request.wishes and request.wishes[index].get("nonce", start) != start:
            raise Refusal("invalid-params", "the nonces of a batch must be consecutive")
        nonces.append(range(start, start + size))
        start += size
    newest = {b.nonces.start: b for b in others if b.nonces.start < first}
    rivals = (
        b
        for b in others
        if b.state == "unsent" and b.nonces.start < start and b.nonces.stop > first
    )
    return Slot(tuple(nonces), tuple(newest[nonce] for nonce in sorted(newest)), tuple(rivals))


def _first_nonce(
    request: Request,
    sizes: Sequence[int],
    counts: Counts,
    others: Sequence[Binding],
    prior: Intent | None,
) -> int:
    wished: int | None = request.wishes[0].get("nonce") if request.wishes else None
    held = [b for b in prior.current if b.nonces] if prior else []
    if prior and prior.has_left:
        if not held or wished not in (None, held[0].nonces.start):
            raise already(prior, "sent")
        if held[-1].nonces.start < counts.mined:
            raise already(prior, "mined")
        return held[0].nonces.start
    if held and held[0].nonces.start < counts.mined:
        # It may be this very transaction, sent through another node. The watcher will tell.
        cause = f"the nonce of intent {prior and prior.id} has been used: cancel it first"
        raise Refusal("nonce-unavailable", cause)
    if wished is not None:
        if wished < counts.mined:
            raise Refusal("nonce-unavailable", f"nonce too low: the next one is {counts.mined}")
        return wished
    if held and (held[0].nonces.start < counts.pending or not any(b.yields for b in held)):
        return held[0].nonces.start
    taken = {nonce for binding in others if not binding.yields for nonce in binding.nonces}
    first = counts.pending
    while clashes := taken.intersection(range(first, first + sum(sizes))):
        first = max(clashes) + 1
    return first
