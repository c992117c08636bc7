"""The firewall's terms in an operator's words, each with the tone that colours it."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

from firewall.strict_json import Json


class Term(NamedTuple):
    words: str
    tone: Literal["plain", "good", "wait", "bad"] = "plain"


TERMS = {
    "approval_pending": Term("Held for you", "wait"),
    "approved": Term("Approved", "good"),
    "reserved": Term("Allowed"),
    "broadcasted": Term("Sent"),
    "confirmed": Term("Confirmed", "good"),
    "failed": Term("Failed", "bad"),
    "expired": Term("Expired"),
    "rejected": Term("Rejected", "bad"),
    "refused": Term("Refused", "bad"),
    "pending": Term("Awaits approval", "wait"),
    "active": Term("Active", "good"),
    "paused": Term("Paused", "wait"),
    "revoked": Term("Revoked", "bad"),
    "deny": Term("Deny", "bad"),
    "hold": Term("Hold", "wait"),
    "warn": Term("Warn"),
}
_DECISIONS = {"allow": Term("Allowed"), "hold": Term("Held", "wait"), "deny": TERMS["refused"]}
_EVENTS = {
    "approval": TERMS["approved"],
    "released": Term("Released"),
    "reported": Term("Reported sent"),
    "send-failed": Term("Send failed", "bad"),
    "dropped": Term("Dropped", "wait"),
    "overdue": Term("Overdue", "wait"),
    "reorg": Term("Reorganised", "wait"),
    "intent-confirmed": TERMS["confirmed"],
    "intent-failed": TERMS["failed"],
    "intent-expired": TERMS["expired"],
    "intent-rejected": TERMS["rejected"],
    "intent-voided": Term("Voided"),
    "breaker-tripped": Term("Breaker tripped", "bad"),
    "checkpoint-mismatch": Term("Trail altered", "bad"),
    "refusal-summary": Term("Refusals", "bad"),
    "refund": Term("Budget freed"),
    "reload": Term("Reloaded"),
}
_CHAINS = {1: "Ethereum", 10: "OP Mainnet", 8453: "Base", 42161: "Arbitrum One"}
"""As viem's chain definitions name them."""


def event_term(event: Json) -> Term:
    if event["type"] in _EVENTS:
        return _EVENTS[event["type"]]
    return _DECISIONS.get(event.get("decision", ""), Term(sentence(event["type"])))


def event_detail(event: Json) -> str:
    """It may hold an agent's text."""
    match event:
        case {"type": "mined", "blockNumber": block}:
            return f"In block {block}" + ("" if event["succeeded"] else ", where it reverted")
        case {"type": "released"}:
            return f"It passed the gate as {event.get('hash') or event['digest']}"
        case {"type": "refusal-summary", "counts": counts}:
            return ", ".join(f"{count} of {code}" for code, count in counts.items())
        case {"type": "verification"}:
            return f"{event['delegate']} asked for {event['action']} on {event['resource']}"
        case {"type": "reload"}:
            return f"The policy is {event['policyHash']}"
        case {"type": "breaker-tripped"}:
            return capital(event["reason"])
        case {"note": note}:
            return f"Note: {note}"
    return capital(next((event[k] for k in ("message", "detail", "cause") if k in event), ""))


def event_path(event: Json) -> str | None:
    """The page that says more."""
    if event["type"] in ("decision", "refusal") and event["decision"] == "deny":
        return f"refusals/{event['seq']}"
    if "intentId" in event and event["type"] != "verification":
        return f"intents/{event['intentId']}"
    if event["type"].startswith("breaker-"):
        return "breakers"
    return f"mandates/{event['mandateId']}" if "mandateId" in event else None


def sentence(code: str) -> str:
    return capital(code.replace("-", " ").replace("_", " "))


def capital(text: str) -> str:
    """A first word that is a name, a number or a path is left as it is."""
    first = text.partition(" ")[0]
    return (
        text.replace(first, first.capitalize(), 1) if first.isalpha() and first.islower() else text
    )


def chain_name(chain_id: int) -> str:
    return f"{_CHAINS[chain_id]} (chain {chain_id})" if chain_id in _CHAINS else f"chain {chain_id}"


def every_call(calls: list[Json]) -> Iterator[Json]:
    for call in calls:
        yield call
        yield from every_call(call.get("calls", []))


def swapped_for(verdict: Json) -> Json | None:
    """What comes in, if the request is one payment for one guaranteed receipt."""
    moved = [m for m in verdict["movements"] if m["kind"] == "transfer"]
    if sorted(m["direction"] for m in moved) != ["in", "out"]:
        return None
    receipt: Json = next(m for m in moved if m["direction"] == "in")
    return receipt if receipt["evidence"] == "decoded" and "via" in receipt else None


def leading_movement(verdict: Json) -> Json | None:
    """The one to name in a title: an outflow that a finding is about, or else the first payment."""
    subjects = {finding["subject"] for finding in verdict["risk"]["warnings"]}
    ranked = [
        (f"movement {index}" not in subjects, movement["kind"] != "transfer", index)
        for index, movement in enumerate(verdict["movements"])
        if movement["direction"] == "out"
    ]
    return verdict["movements"][min(ranked)[2]] if ranked else None
