"""Simulated movements, held against the decoded ones.

The `via` of a simulated token movement is the contract of the request that was being called when it
happened, or None where the node does not show that.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from decoders.model import Movement
from rules.budget import Budget, Labels, is_nothing, parties


def reconcile(
    outflows: Sequence[Movement], spent: Sequence[Movement]
) -> tuple[tuple[Movement, ...], tuple[Movement, ...]]:
    """`outflows` with the tokens and amounts that only `spent` shows, and the rest of `spent`."""
    named = list(outflows)
    if any(outflow.token is None for outflow in outflows):
        named = list(_with_tokens(outflows, _unexplained(_budget(outflows), spent)))
    budget = _budget(named)
    extra = _unexplained(budget, spent)
    drawn = {id(entry.movement): entry.drawn for entry in budget.entries if entry.is_used}
    sized = (
        replace(m, amount=drawn.get(id(m))) if m.moves_value and m.amount is None else m
        for m in named
    )
    return tuple(sized), tuple(extra)


def unattributed(
    outflows: Sequence[Movement], spent: Sequence[Movement], declared: Sequence[Movement]
) -> Iterator[Movement]:
    """Payments that fit under a protocol's ceiling, and could as well be another call's doing."""
    with_room = {(m.source, m.token) for m in outflows if m.via and m.bound == "max"}
    payees = {(m.token, m.recipient) for m in (*outflows, *declared) if m.moves_value}
    for movement in spent:
        is_blind = movement.moves_value and movement.standard != "native" and movement.via is None
        is_named = (movement.token, movement.recipient) in payees
        if is_blind and not is_named and (movement.source, movement.token) in with_room:
            yield movement


def _explains(decoded: Movement) -> Labels:
    # A fixed amount may be split on its way, as by a token's fee. Room under a ceiling is for
    # that one call, and must not hide what another takes.
    if decoded.via is None or decoded.standard == "native":
        is_fixed = decoded.bound == "exact"
        return [parties(decoded), ("split", decoded.source)] if is_fixed else [parties(decoded)]
    return [parties(decoded), *(("call", decoded.source, via) for via in (decoded.via, None))]


def _explained_by(simulated: Movement) -> Labels:
    if simulated.is_grant:
        return [parties(simulated)]
    source = simulated.source
    return [parties(simulated), ("split", source), ("call", source, simulated.via)]


def _budget(outflows: Sequence[Movement]) -> Budget:
    real = (m for m in outflows if not is_nothing(m) and not m.is_gas)
    return Budget(sorted(real, key=lambda m: m.amount is None), _explains)


def _unexplained(budget: Budget, spent: Sequence[Movement]) -> list[Movement]:
    # What reaches a decoded recipient draws first, so that what is left over is the surprise.
    recipients = {entry.movement.recipient for entry in budget.entries}
    in_order = sorted(spent, key=lambda m: m.recipient not in recipients)
    return [rest for m in in_order if (rest := budget.draw(m, _explained_by(m), logged=True))]


def _with_tokens(outflows: Sequence[Movement], candidates: list[Movement]) -> Iterator[Movement]:
    """A token that the calldata does not name is one token: the first that fits."""
    budget = Budget(candidates, _explained_by)
    for outflow in outflows:
        is_unnamed = outflow.token is None and not is_nothing(outflow)
        if is_unnamed and (found := budget.find(outflow, _explains(outflow), with_room=True)):
            found.drawn += found.left
            yield replace(outflow, token=found.movement.token)
        else:
            yield outflow
