"""What tokens say of themselves on chain, cached."""

import time
from collections.abc import Iterable, Sequence
from typing import Any

from decoders import abi
from decoders.model import Malformed
from decoders.primitives import Address
from firewall.node.client import RpcCall
from firewall.node.contract_calls import ask, returned_bytes, returned_number
from firewall.text import excerpt
from rules.facts import TokenInfo

_ERC721_INTERFACE = bytes.fromhex("80ac58cd").ljust(abi.WORD, b"\0")
_QUESTIONS = 5
_CAPACITY = 4096
_SECONDS_FRESH = 600


class TokenCache:
    def __init__(self) -> None:
        self._entries: dict[Address, tuple[TokenInfo, float]] = {}

    def cached(self, tokens: Iterable[Address]) -> dict[Address, TokenInfo]:
        oldest = time.monotonic() - _SECONDS_FRESH
        entries = ((token, self._entries.get(token)) for token in tokens)
        return {token: entry[0] for token, entry in entries if entry and entry[1] > oldest}

    def questions(self, tokens: Iterable[Address]) -> list[RpcCall]:
        return [
            question
            for token in tokens
            for question in (
                ask(token, "symbol()"),
                ask(token, "decimals()"),
                ask(token, "totalSupply()"),
                ask(token, "supportsInterface(bytes4)", _ERC721_INTERFACE),
                # Aave's debt tokens have this.
                ask(token, "borrowAllowance(address,address)", token, token),
            )
        ]

    def learn(self, tokens: Iterable[Address], replies: Sequence[Any]) -> dict[Address, TokenInfo]:
        """Takes the replies to `questions`."""
        learnt = {}
        for index, token in enumerate(tokens):
            learnt[token] = info = _read(*replies[index * _QUESTIONS : (index + 1) * _QUESTIONS])
            # An address that says nothing today may be a token tomorrow.
            if info != TokenInfo():
                if len(self._entries) >= _CAPACITY:
                    del self._entries[next(iter(self._entries))]
                self._entries[token] = (info, time.monotonic())
        return learnt


def _read(symbol: Any, decimals: Any, supply: Any, is_erc721: Any, borrowable: Any) -> TokenInfo:
    places = returned_number(decimals)
    if places is not None and places > 77:
        places = None
    # Read as an NFT, a huge approval would look like a token id. So any decimals mean ERC-20.
    is_nft = returned_number(is_erc721) == 1 and not places
    is_debt = returned_number(borrowable) == 0
    name = _symbol(returned_bytes(symbol))
    return TokenInfo(name, places, returned_number(supply), is_nft, is_debt)


def _symbol(data: bytes) -> str | None:
    try:
        text: str = abi.decode("string symbol", data)[0]["symbol"]
    except Malformed:
        # Some early tokens, such as MKR, return bytes32.
        text = data.rstrip(b"\0").decode(errors="replace") if len(data) == abi.WORD else ""
    return excerpt(text, 64) or None
