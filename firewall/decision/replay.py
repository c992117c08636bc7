"""An envelope is paid once: finding the intent that it has already."""

from firewall.decision.request import Request
from firewall.refusal import Refusal
from firewall.store.intents import Intent


def is_own(prior: Intent, request: Request) -> bool:
    """Whether this is the same agent validating the same thing again while it is live."""
    is_same = (prior.identity, prior.agent, prior.signer) == (
        request.identity,
        request.agent,
        request.signer,
    )
    return is_same and prior.is_live and not prior.is_mismatched


def require_no_replay(prior: Intent | None, request: Request) -> None:
    if prior is None or is_own(prior, request):
        return
    if prior.agent != request.agent:
        raise Refusal("replayed-envelope", "another agent has validated it")
    if prior.status == "rejected":
        raise rejected(prior)
    what = "it" if prior.identity == request.identity else "its id, nonce or content"
    cause = f"{what} belongs to intent {prior.id}, now {prior.status}"
    if prior.is_live and not prior.has_left:
        cause += " and unsent: send that, or cancel it first"
        raise Refusal("replayed-envelope", cause, intentId=prior.id, retry="reprepare")
    raise Refusal("replayed-envelope", cause, intentId=prior.id)


def rejected(prior: Intent) -> Refusal:
    cause = f"the operator rejected it, as intent {prior.id}"
    return Refusal("approval-rejected", cause, intentId=prior.id)


def already(prior: Intent, done: str) -> Refusal:
    cause = f"it was already {done} as intent {prior.id}"
    return Refusal("replayed-envelope", cause, intentId=prior.id)
