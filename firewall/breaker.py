"""The circuit breaker: it stops an agent's sends and signatures until the operator resets it."""

from firewall.refusal import Refusal
from firewall.store import audit, breakers
from firewall.store.breakers import ALL_AGENTS, Breaker
from firewall.store.database import Db
from firewall.store.intents import Kind
from firewall.strict_json import Json
from firewall.text import iso_time


def require_untripped(db: Db, agent: str, kind: Kind | None = None) -> None:
    """A cancellation passes: a suspect agent's pending payment is the one to stop."""
    if kind != "cancel" and (breaker := breakers.stopping(db, agent)):
        who = "all agents" if breaker.agent == ALL_AGENTS else breaker.agent
        when = iso_time(breaker.tripped_at)
        raise Refusal(
            "breaker-tripped", f"the breaker of {who} tripped at {when}: {breaker.reason}"
        )


def trip(
    db: Db, agent: str, code: str, reason: str, now: int, intent_id: str | None = None
) -> None:
    breakers.insert(db, Breaker(agent, now, code, reason))
    audit.append(
        db, "breaker-tripped", now, agent=agent, intentId=intent_id, code=code, reason=reason
    )


def reset(db: Db, agent: str, note: str, now: int) -> None:
    if not note.strip():
        raise Refusal("invalid-params", "a reset needs a note that says what was found")
    if not breakers.delete(db, agent):
        others = ", ".join(breaker.agent for breaker in breakers.tripped(db)) or "none"
        raise Refusal("invalid-params", f"that breaker is not tripped (tripped: {others})")
    audit.append(db, "breaker-reset", now, agent=agent, note=note)


def describe(breaker: Breaker) -> Json:
    return {
        "agent": breaker.agent,
        "trippedAt": iso_time(breaker.tripped_at),
        "code": breaker.code,
        "reason": breaker.reason,
    }
