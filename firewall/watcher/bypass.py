"""Accounting for every nonce that a watched account has used."""

from collections import Counter
from contextlib import suppress
from dataclasses import replace
from functools import partial

from decoders.primitives import Address, to_hex
from firewall.clock import now
from firewall.node.errors import NodeUnavailable, answer
from firewall.store import bindings, protected, settlements
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.store.settlements import Settlement
from firewall.watcher import settling
from firewall.watcher.evidence import (
    NoHistory,
    NonceUse,
    Receipt,
    block_hash,
    find_nonce_use,
    read_receipt,
)
from firewall.watcher.poll import Poll

_POLLS_WITHOUT_PROOF = 5
"""How often in a row a node that cannot show the transaction must say that a nonce is used."""


class Nonces:
    def __init__(self) -> None:
        self._unproven: Counter[tuple[Address, int]] = Counter()

    async def account_for(self, poll: Poll, waiting: list[Binding]) -> None:
        for settled in await poll.store.look(partial(_used_before, poll, waiting)):
            await _end_latecomers(poll, settled)
        suspects = await poll.store.write(partial(_unexplained, poll, waiting))
        streaks, self._unproven = self._unproven, Counter()
        for account, nonce in suspects:
            # One that the node cannot tell of must not blind the watcher to the rest.
            with suppress(NodeUnavailable):
                if await _is_unproven(poll, account, nonce):
                    self._unproven[account, nonce] = streaks[account, nonce] + 1
                if self._unproven[account, nonce] >= _POLLS_WITHOUT_PROOF:
                    await _settle_unproven(poll, account, nonce)


async def _is_unproven(poll: Poll, account: Address, nonce: int) -> bool:
    """Settles the nonce if the node can show what used it."""
    try:
        use = await find_nonce_use(poll.chain.node, account, nonce, poll.final_block)
    except NoHistory:
        return True
    return use is not None and not await _settle(poll, account, nonce, use)


def _used_before(poll: Poll, waiting: list[Binding], db: Db) -> list[Settlement]:
    """The settlements of nonces that an intent still waits on, as when a lagging node gave one."""
    found = (
        settlements.of_nonce(db, poll.chain_id, binding.signer, binding.nonces.start)
        for binding in waiting
        if bindings.get(db, binding.id).state in ("unsent", "forwarded")
    )
    return [each for each in dict.fromkeys(found) if each]


async def _end_latecomers(poll: Poll, settled: Settlement) -> None:
    found_in = await block_hash(poll.chain.node, settled.block_number)
    if found_in == settled.block_hash:
        await poll.store.write(lambda db: settling.end_latecomers(db, settled, now()))
    elif found_in is not None:
        await poll.store.write(lambda db: settling.undo(db, settled, now()))


def _unexplained(poll: Poll, waiting: list[Binding], db: Db) -> list[tuple[Address, int]]:
    """Used nonces with no settlement: each that an intent waits on, and each account's first other.

    A forwarded one may stay open for long, and must not hide those after it.
    """

    def is_open(account: Address, nonce: int) -> bool:
        is_used = nonce < poll.counts.get(account, 0)
        return is_used and not settlements.of_nonce(db, poll.chain_id, account, nonce)

    found = {(b.signer, b.nonces.start) for b in waiting if is_open(b.signer, b.nonces.start)}
    forwarded = {(b.signer, n) for b in waiting if b.state == "forwarded" for n in b.nonces}
    for account in protected.on_chain(db, poll.chain_id):
        nonce, count = account.next_nonce, poll.counts.get(account.address, 0)
        while nonce < count and not is_open(account.address, nonce):
            nonce += 1
        protected.advance(db, account, nonce)
        for later in range(nonce, count):
            if (account.address, later) not in forwarded and is_open(account.address, later):
                found.add((account.address, later))
                break
    return sorted(found)


async def _settle(poll: Poll, account: Address, nonce: int, use: NonceUse) -> bool:
    """Whether the block shows what used the nonce."""
    seen = use.transaction
    if seen and (seen.sender, seen.nonce) == (account, nonce):
        (mined,) = await poll.chain.node.batch(
            [("eth_getTransactionReceipt", (to_hex(seen.hash),))]
        )
        if answer(mined) is not None and await poll.is_final(receipt := read_receipt(mined)):
            await poll.settle(seen, receipt)
        return True
    if seen is None and not use.own_earlier:
        return False
    # An authorisation or a contract creation used it, which is as good as its transaction.
    sender, sent_nonce = (seen.sender, seen.nonce) if seen else (account, nonce - 1)
    receipt = Receipt(use.block_number, use.block_hash, True, 0, 0, ())
    settled = poll.settlement(account, nonce, seen.hash if seen else b"", receipt)

    def write(db: Db) -> None:
        carrier = settlements.of_nonce(db, poll.chain_id, sender, sent_nonce)
        is_passed = carrier is not None and (seen is None or carrier.binding_id is not None)
        if is_passed:
            for each in protected.on_chain(db, poll.chain_id):
                if (each.address, each.next_nonce) == (account, nonce):
                    protected.advance(db, each, nonce + 1)
        if is_passed or not _forwarded(db, poll.chain_id, sender, sent_nonce):
            poll.record_foreign(db, settled, None, set())

    await poll.store.write(write)
    return True


async def _settle_unproven(poll: Poll, account: Address, nonce: int) -> None:
    found_in = await block_hash(poll.chain.node, poll.final_block)
    if found_in is None:
        return
    receipt = Receipt(poll.final_block, found_in, True, 0, 0, ())
    settled = poll.settlement(account, nonce, b"", receipt)
    hashes = await poll.store.read(partial(_sent_on_nonce, poll.chain_id, account, nonce))
    for sent in hashes:
        (mined,) = await poll.chain.node.batch([("eth_getTransactionReceipt", (to_hex(sent),))])
        if answer(mined) is not None:
            return

    def write(db: Db) -> None:
        forwarded = _forwarded(db, poll.chain_id, account, nonce)
        if not forwarded:
            poll.record_foreign(db, settled, None, set())
        elif not settlements.of_nonce(db, poll.chain_id, account, nonce):
            # Its own authorisations may have used the nonces after it.
            stop = min(max(b.nonces.stop for b in forwarded), poll.counts[account])
            detail = f"nonce {nonce} has been used, and the node cannot show by what"
            settling.give_up(db, forwarded, detail, now())
            settling.settle_foreign(db, replace(settled, last_nonce=stop - 1), (), now())

    await poll.store.write(write)


def _sent_on_nonce(chain_id: int, account: Address, nonce: int, db: Db) -> list[bytes]:
    forwarded = _forwarded(db, chain_id, account, nonce)
    return [sent for binding in forwarded for sent in bindings.sent_hashes(db, binding)]


def _forwarded(db: Db, chain_id: int, account: Address, nonce: int) -> list[Binding]:
    return [b for b in bindings.on_nonce(db, chain_id, account, nonce) if b.state == "forwarded"]
