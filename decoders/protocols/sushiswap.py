"""SushiSwap's V2 router, whose swaps are Uniswap V2's code.

Its pairs have other addresses, so its liquidity functions are left unknown.

Source: @sushiswap/core. Addresses: sushi.
"""

from decoders.contract import Contract
from decoders.protocols.uniswap import v2_router

_SHARED_ROUTER = ["0x1b02da8cb0d097eb8d57a175b88c7d8b47997506"]

ROUTER = Contract(
    "sushiswap-v2-router",
    {
        1: ["0xd9e1ce17f2641f24ae83637ab66a2cca9c378b9f"],
        10: ["0x2abf469074dc0b54d793850807e6eb5faf2625b1"],
        56: _SHARED_ROUTER,
        137: _SHARED_ROUTER,
        8453: ["0x6bded42c6da8fbf0d2ba55b2fa120c5e0c8d7891"],
        42161: _SHARED_ROUTER,
        43114: _SHARED_ROUTER,
    },
)
ROUTER.functions.update(
    (selector, (function, handler))
    for selector, (function, handler) in v2_router.ROUTER.functions.items()
    if function.signature.startswith("swap")
)
