"""Mined transactions as the node reports them, and the search for the one that used a nonce."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from decoders.logs import Log, parse_log
from decoders.primitives import Address, parse_address, parse_bytes, to_hex
from decoders.transaction import Authorization
from firewall.node.client import Node
from firewall.node.errors import NodeError, NodeUnavailable, counter, quantity, record
from firewall.strict_json import Json


@dataclass(frozen=True, slots=True)
class Seen:
    """A transaction on chain. Only what every chain's transactions have is read."""

    hash: bytes
    sender: Address
    nonce: int
    to: Address | None
    value: int
    data: bytes
    gas: int
    authorizations: tuple[Authorization, ...]

    @property
    def last_nonce(self) -> int:
        own = {item.nonce for item in self.authorizations if item.authority() == self.sender}
        last = self.nonce
        while last + 1 in own:
            last += 1
        return last


@dataclass(frozen=True, slots=True)
class Receipt:
    block_number: int
    block_hash: str
    succeeded: bool
    gas_used: int
    fee: int
    logs: tuple[Log, ...]


@dataclass(frozen=True, slots=True)
class NonceUse:
    """The block in which an account's count passed a nonce."""

    block_number: int
    block_hash: str
    transaction: Seen | None
    """The account's own with that nonce; else the one that bears its authorisation."""
    own_earlier: bool
    """Whether it sent an earlier nonce in that block, in which its code may create a contract."""


class NoHistory(Exception):
    """The node no longer has the state that the search needs."""


@contextmanager
def _readable(what: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError):
        raise NodeUnavailable(f"the node's {what} cannot be read") from None


def read_transaction(reply: Any) -> Seen:
    given = record(reply)
    with _readable("transaction"):
        return Seen(
            parse_bytes(given["hash"]),
            parse_address(given["from"]),
            counter(given["nonce"]),
            parse_address(given["to"]) if given.get("to") else None,
            quantity(given["value"]),
            parse_bytes(given["input"]),
            quantity(given["gas"]),
            tuple(map(_authorization, given.get("authorizationList") or ())),
        )


def _authorization(item: Json) -> Authorization:
    chain_id, nonce, r, s = (quantity(item[key]) for key in ("chainId", "nonce", "r", "s"))
    parity = quantity(item.get("yParity", item.get("v")))
    return Authorization(chain_id, parse_address(item["address"]), nonce, parity, r, s)


def read_receipt(reply: Any) -> Receipt:
    given = record(reply)
    with _readable("receipt"):

        def optional(key: str) -> int:
            return quantity(given.get(key) or "0x0")

        gas_used = counter(given["gasUsed"])
        fee = gas_used * optional("effectiveGasPrice") + optional("l1Fee")
        fee += optional("blobGasUsed") * optional("blobGasPrice")
        return Receipt(
            counter(given["blockNumber"]),
            to_hex(parse_bytes(given["blockHash"])),
            quantity(given["status"]) == 1,
            gas_used,
            fee,
            tuple(map(parse_log, given["logs"])),
        )


def read_operation_receipt(reply: Any) -> Receipt:
    """Its own outcome and logs, not those of the bundle."""
    given = record(reply)
    with _readable("user operation receipt"):
        bundle = read_receipt(given["receipt"])
        logs = tuple(map(parse_log, given["logs"]))
        gas_used, fee = counter(given["actualGasUsed"]), quantity(given["actualGasCost"])
        succeeded = given["success"] is True
        return Receipt(bundle.block_number, bundle.block_hash, succeeded, gas_used, fee, logs)


async def block_hash(node: Node, number: int) -> str | None:
    """None if the node does not have that block yet."""
    (block,) = await node.batch([("eth_getBlockByNumber", (hex(number), False))])
    if block is None:
        return None
    with _readable("block"):
        return to_hex(parse_bytes(record(block)["hash"]))


async def find_nonce_use(node: Node, account: Address, nonce: int, head: int) -> NonceUse | None:
    """Given that it is used by block `head`. None if the node does not agree with itself.

    The search goes back in doubling steps, so a recent use costs a few calls. Raises NoHistory.
    """

    async def is_used(block: int) -> bool:
        (count,) = await node.batch([("eth_getTransactionCount", (to_hex(account), hex(block)))])
        if isinstance(count, NodeError) and not count.is_busy:
            raise NoHistory
        return quantity(count) > nonce

    used, unused, step = head, head - 1, 1
    while unused >= 0 and await is_used(unused):
        step *= 2
        used, unused = unused, max(unused - step, -1)
    while used - unused > 1:
        middle = (used + unused) // 2
        used, unused = (middle, unused) if await is_used(middle) else (used, middle)
    (block,) = await node.batch([("eth_getBlockByNumber", (hex(used), True))])
    return None if block is None else _use_in(record(block), used, account, nonce)


def _use_in(block: Json, number: int, account: Address, nonce: int) -> NonceUse:
    with _readable("block"):
        relevant = [
            read_transaction(item)
            for item in block["transactions"]
            if item["from"].lower() == to_hex(account) or item.get("authorizationList")
        ]
        found_in = to_hex(parse_bytes(block["hash"]))
    own = [seen for seen in relevant if seen.sender == account]
    bearers = (
        seen
        for seen in relevant
        if any(item.nonce == nonce and item.authority() == account for item in seen.authorizations)
    )
    user = next((seen for seen in own if seen.nonce == nonce), None) or next(bearers, None)
    return NonceUse(number, found_in, user, any(seen.nonce < nonce for seen in own))
