"""Routes through V2 and V3 pools, and the addresses of V2 pairs.

Sources: @uniswap/v2-periphery and @uniswap/v3-periphery. Addresses: @uniswap/sdk-core.
"""

from decoders.contract import Contract, Scope
from decoders.model import Malformed
from decoders.primitives import Address, keccak
from decoders.protocols.flows import deployed

V2_FACTORY = Contract(
    "uniswap-v2-factory",
    {
        1: ["0x5C69bEe701ef814a2B6a3EDD4B1652CB9cc5aA6f"],
        10: ["0x0c3c1c532F1e39EdF36BE9Fe0bE1410313E074Bf"],
        56: ["0x8909Dc15e40173Ff4699343b6eB8132c65e18eC6"],
        130: ["0x1f98400000000000000000000000000000000002"],
        137: ["0x9e5A52f57b3038F1B8EeE45F28b3C1967e22799C"],
        8453: ["0x8909Dc15e40173Ff4699343b6eB8132c65e18eC6"],
        42161: ["0xf1D7CC64Fb4452F05c498126312eBE29f30Fbcf9"],
        43114: ["0x9e5A52f57b3038F1B8EeE45F28b3C1967e22799C"],
        84532: ["0x7Ae58f10f7849cA6F5fB71b7f45CB416c9204b1e"],
        11155111: ["0xF62c03E08ada871A0bEb309762E260a7a6a880E6"],
    },
)

Route = tuple[Address, ...]
"""Tokens, from the one paid in to the one paid out."""

_PAIR_CODE_HASH = bytes.fromhex("96e8ac4277198ff8b6f785478aa9a39f403cb768dd02cbee326c3e7da348845f")
_ADDRESS_SIZE = 20
_HOP_SIZE = 23
"""An address and a three-byte fee."""


def v2_route(path: Route) -> Route:
    if len(path) < 2:
        raise Malformed("path has fewer than two tokens")
    return path


def v3_route(path: bytes, *, exact_output: bool) -> Route:
    """An exact-output path is written from its output back to its input."""
    if len(path) < _HOP_SIZE or len(path) % _HOP_SIZE != _ADDRESS_SIZE:
        raise Malformed("path is not two or more tokens with a fee between each")
    tokens = tuple(Address(path[at : at + _ADDRESS_SIZE]) for at in range(0, len(path), _HOP_SIZE))
    return tokens[::-1] if exact_output else tokens


def v2_pair(first: Address, second: Address, scope: Scope) -> Address | None:
    """The pair's CREATE2 address, where this chain's factory is known."""
    factory = deployed(V2_FACTORY, scope)
    if not factory:
        return None
    salt = keccak(b"".join(sorted((first, second))))
    return Address(keccak(b"\xff" + factory + salt + _PAIR_CODE_HASH)[-_ADDRESS_SIZE:])
