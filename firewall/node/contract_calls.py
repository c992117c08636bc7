"""Asking a contract a question through `eth_call`."""

from typing import Any

from decoders import abi
from decoders.primitives import Address, parse_bytes, to_hex
from firewall.node.client import RpcCall
from firewall.node.errors import NodeError, NodeUnavailable, answer

_GAS = hex(500_000)
"""A hostile contract must not keep the node busy."""


def ask(contract: Address, declaration: str, *words: bytes, block: str = "latest") -> RpcCall:
    """A call whose arguments are static, each given as its bytes, padded here as a number is."""
    data = abi.function(declaration).selector + b"".join(w.rjust(abi.WORD, b"\0") for w in words)
    return "eth_call", ({"to": to_hex(contract), "data": to_hex(data), "gas": _GAS}, block)


def returned_bytes(reply: Any) -> bytes:
    """Empty if the contract does not answer. A node that fails is not that: it raises."""
    if isinstance(reply, NodeError) and reply.is_execution_failure:
        return b""
    try:
        return parse_bytes(answer(reply))
    except ValueError:
        raise NodeUnavailable("the node answered with something that is not hex") from None


def returned_number(reply: Any) -> int | None:
    data = returned_bytes(reply)
    return int.from_bytes(data[: abi.WORD]) if len(data) >= abi.WORD else None
