"""Parties, tokens and a short way to judge movements."""

from decoders.model import Call, DecodedCall, transfer
from decoders.primitives import Address
from rules.claims import Claims
from rules.gather import Decoded, Simulation, gather

ME, BOB, THIEF, ROUTER, POOL, SHOP, USDC, DAI = (Address(bytes([n]) * 20) for n in range(1, 9))


def node(to, *movements, status="understood"):
    return DecodedCall(Call(ME, to), status, movements=movements)


def swap(paid=100, least=99, to=ME, bound="exact"):
    sold = transfer(USDC, ME, ROUTER, paid, bound, via=ROUTER)
    return node(ROUTER, sold, transfer(DAI, ROUTER, to, least, "min", via=ROUTER))


def swapped(paid=100, got=100, via=ROUTER):
    """As a simulation shows a swap."""
    return [transfer(USDC, ME, POOL, paid, via=via), transfer(DAI, POOL, ME, got, via=via)]


UNKNOWN = node(SHOP, status="unknown")
PAID, GOT = transfer(USDC, ME, ROUTER, 100), transfer(DAI, ROUTER, ME, 100)


def judged(calls, declared=None, simulated=None, tokens=None, min_output=None):
    """With no `declared`, the calls are bare."""
    simulation = None if simulated is None else Simulation("test", movements=tuple(simulated))
    claims = None if declared is None else Claims(tuple(declared), min_output)
    return gather(Decoded.of(ME, calls, None), simulation, claims, tokens or {}, 300)


def faults(*args, **more):
    """How each mismatch begins."""
    return [mismatch.detail.partition(":")[0] for mismatch in judged(*args, **more).mismatches]
