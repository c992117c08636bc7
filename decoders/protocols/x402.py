"""x402's Permit2 proxies, for its `exact` and `upto` schemes. Addresses: @x402/evm."""

from decoders.contract import EVERY_CHAIN, Contract

X402 = Contract(
    "x402",
    {
        EVERY_CHAIN: [
            "0x402085c248EeA27D92E8b30b2C58ed07f9E20001",
            "0x4020A4f3b7b90ccA423B9fabCc0CE57C6C240002",
        ]
    },
)
