"""How a request's calls reach the chain: as themselves, or inside one carrier."""

from dataclasses import dataclass

from decoders.carriers import carries
from decoders.model import Call
from decoders.registry import Registry
from firewall.decision.request import Request, Wish
from firewall.decision.world import World
from firewall.envelope.schema import TransactionEnvelope
from firewall.refusal import Refusal
from rules.gather import Decoded

CALL_FIELDS = ("to", "value", "data")


@dataclass(frozen=True, slots=True)
class Route:
    calls: tuple[Call, ...] = ()
    """One for each transaction to be signed."""
    carried: tuple[Call, ...] = ()
    """The envelope's calls, if a carrier or a user operation is to hold them."""
    obstacle: Refusal | None = None
    """Why they cannot be sent. They are judged anyway, so that the verdict says all."""


async def find_route(request: Request, world: World, registry: Registry) -> Route:
    model = request.envelope.model if request.envelope else None
    if not isinstance(model, TransactionEnvelope):
        return Route(tuple(call_of(request, wish) for wish in request.wishes))
    calls = declared_calls(request)
    if "userOperation" in request.options:
        return Route(carried=calls)
    needs_carrier = (
        request.account != request.signer
        or any(call.operation == "delegatecall" for call in calls)
        or (model.capabilities.atomic_required and len(calls) > 1)
    )
    wishes = request.wishes
    fits = len(wishes) in (0, len(calls)) and all(map(_agrees, wishes, calls))
    if fits and not needs_carrier:
        return Route(calls)
    if len(wishes) == 1 and wishes[0].get("data") and wishes[0].get("to"):
        return Route((call_of(request, wishes[0]),), calls)
    if not needs_carrier or len(wishes) > 1 or any("to" in wish for wish in wishes):
        cause = "options.transactions is neither one entry for each call nor one carrier"
        return Route(calls, obstacle=Refusal("carrier-mismatch", cause))
    try:
        carrier = await world.carrier(request, calls, registry)
    except Refusal as refusal:
        if refusal.code != "carrier-required":
            raise
        return Route(calls, obstacle=refusal)
    return Route((carrier,), calls) if carrier else Route(calls)


def route_fault(request: Request, route: Route, decoded: Decoded) -> Refusal | None:
    if route.carried and not carries(decoded.calls[0], request.account, route.carried):
        cause = f"the carrier does not make {request.account} perform exactly the envelope's calls"
        return Refusal("carrier-mismatch", cause)
    if decoded.signature and request.account not in decoded.accounts:
        cause = f"the envelope is from {request.account}, but this signs for {request.signer}"
        return Refusal("account-not-allowed", cause)
    return route.obstacle


def declared_calls(request: Request) -> tuple[Call, ...]:
    """Those of its envelope, if that is for transactions."""
    model = request.envelope.model if request.envelope else None
    given = model.content.calls if isinstance(model, TransactionEnvelope) else ()
    return tuple(Call(request.account, c.to, c.value, c.data, c.operation) for c in given)


def call_of(request: Request, wish: Wish) -> Call:
    return Call(request.signer, wish.get("to"), wish.get("value", 0), wish.get("data", b""))


def _agrees(wish: Wish, call: Call) -> bool:
    return all(wish.get(key, getattr(call, key)) == getattr(call, key) for key in CALL_FIELDS)
