"""Following each forwarded or reported transaction until it has a receipt."""

import time
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial

from decoders.abi import WORD
from decoders.primitives import parse_address, to_hex
from firewall.clock import now
from firewall.node.contract_calls import ask, returned_number
from firewall.node.errors import NodeUnavailable, answer
from firewall.store import audit, bindings, intents
from firewall.store.bindings import Binding
from firewall.store.database import Db
from firewall.text import iso_time
from firewall.watcher import settling
from firewall.watcher.evidence import read_operation_receipt, read_receipt, read_transaction
from firewall.watcher.poll import Poll
from firewall.watcher.settling import Departure
from firewall.watcher.verification import differing_fields

_LONGEST_WAIT = 60
_MISSES_FOR_A_DROP = 3
_SECONDS_IN_A_HIDDEN_POOL = 300
_POLLS_FOR_A_BUNDLER = 15
"""How long it has to show a receipt, once the operation's nonce is used."""


@dataclass(slots=True)
class _Progress:
    tries: int = 0
    misses: int = 0
    due_at: float = 0
    is_alerted: bool = False
    was_seen: bool = False
    is_dropped: bool = False
    followed_since: float = field(default_factory=time.monotonic)


class Pending:
    def __init__(self) -> None:
        self._progress: dict[int, _Progress] = {}

    async def follow(self, poll: Poll, forwarded: dict[Binding, tuple[bytes, ...]]) -> None:
        self._progress = {b.id: self._progress.get(b.id) or _Progress() for b in forwarded}
        for binding, hashes in forwarded.items():
            # One that the node cannot tell of must not blind the watcher to the rest.
            with suppress(NodeUnavailable):
                await _follow(poll, binding, hashes, self._progress[binding.id])


async def _follow(
    poll: Poll, binding: Binding, hashes: tuple[bytes, ...], progress: _Progress
) -> None:
    is_nonce_used = bool(binding.nonces) and binding.nonces.start < poll.counts[binding.signer]
    if not progress.is_alerted and not is_nonce_used:
        progress.is_alerted = await poll.store.look(partial(_alert_if_overdue, binding))
    if not is_nonce_used and time.monotonic() < progress.due_at:
        return
    wait = min(poll.interval * 2 ** min(progress.tries, 16), _LONGEST_WAIT)
    progress.tries += 1
    progress.due_at = time.monotonic() + wait - poll.interval / 2
    if binding.nonces:
        is_known = any([await _look_for_transaction(poll, binding, sent) for sent in hashes])
        await _watch_for_drop(poll, binding, progress, is_known=is_known or is_nonce_used)
    elif not any([await _look_for_operation(poll, binding, sent) for sent in hashes]):
        await _watch_operations_nonce(poll, binding, progress)


async def _watch_for_drop(
    poll: Poll, binding: Binding, progress: _Progress, *, is_known: bool
) -> None:
    if is_known:
        progress.misses, progress.was_seen, progress.is_dropped = 0, True, False
        return
    progress.misses += 1
    # A private pool or a sequencer shows nothing until it is mined.
    is_overdue = time.monotonic() - progress.followed_since >= _SECONDS_IN_A_HIDDEN_POOL
    is_gone = progress.misses >= _MISSES_FOR_A_DROP and (progress.was_seen or is_overdue)
    if is_gone and not progress.is_dropped:
        await poll.store.write(partial(_note_drop, binding))
        progress.is_dropped = True


async def _watch_operations_nonce(poll: Poll, binding: Binding, progress: _Progress) -> None:
    """By NonceManager of @account-abstraction/contracts: a 192-bit key, then a sequence."""
    body = binding.signable.body
    nonce = int(body["userOperation"]["nonce"], 16)
    words = (binding.signer, (nonce >> 64).to_bytes(WORD))
    entry_point, block = parse_address(body["entryPoint"]), hex(poll.final_block)
    question = ask(entry_point, "getNonce(address,uint192)", *words, block=block)
    (reply,) = await poll.chain.node.batch([question])
    if (returned_number(reply) or 0) <= nonce:
        progress.misses = 0
        return
    progress.misses, progress.due_at = progress.misses + 1, 0
    if progress.misses >= _POLLS_FOR_A_BUNDLER:
        await poll.store.write(partial(_give_up_operation, binding))


async def _look_for_transaction(poll: Poll, binding: Binding, sent: bytes) -> bool:
    """Whether the node knows it. If it is mined deeply enough, settles it."""
    methods = ("eth_getTransactionByHash", "eth_getTransactionReceipt")
    found, mined = await poll.chain.node.batch([(method, (to_hex(sent),)) for method in methods])
    if answer(found) is None or answer(mined) is None:
        return found is not None
    seen, receipt = read_transaction(found), read_receipt(mined)
    if seen.hash != sent or not await poll.is_final(receipt):
        return True
    if (seen.sender, seen.nonce) == (binding.signer, binding.nonces.start):
        await poll.settle(seen, receipt)
    else:
        # Only a reported hash can belong to another account or nonce.
        departure = Departure(binding, differing_fields(binding, seen))
        await poll.store.write(partial(_fail_reported, departure, sent))
    return True


async def _look_for_operation(poll: Poll, binding: Binding, sent: bytes) -> bool:
    """Whether the bundler has its receipt. If it is mined deeply enough, settles it."""
    if poll.chain.bundler is None:
        return False
    (mined,) = await poll.chain.bundler.batch([("eth_getUserOperationReceipt", (to_hex(sent),))])
    if answer(mined) is None:
        return False
    if await poll.is_final(receipt := read_operation_receipt(mined)):
        await poll.settle_binding(binding, sent, receipt)
    return True


def _is_forwarded(db: Db, binding: Binding) -> bool:
    return bindings.get(db, binding.id).state == "forwarded"


def _fail_reported(departure: Departure, sent: bytes, db: Db) -> None:
    if _is_forwarded(db, departure.binding):
        settling.fail_as_mismatch(db, departure, sent, now())


def _give_up_operation(binding: Binding, db: Db) -> None:
    if _is_forwarded(db, binding):
        detail = "its nonce has been used, and the bundler cannot show by what"
        settling.give_up(db, [binding], detail, now())


def _note_drop(binding: Binding, db: Db) -> None:
    """Its bytes are still valid, so its intent and budget stand. Its nonce is offered again."""
    on_nonce = bindings.on_nonce(db, binding.chain_id, binding.signer, binding.nonces.start)
    is_outbid = any(other.id > binding.id and other.has_left for other in on_nonce)
    if _is_forwarded(db, binding):
        bindings.set_yields(db, [binding], True)
        if not is_outbid:
            intent = intents.get(db, binding.intent_id)
            audit.append(db, "dropped", now(), agent=intent.agent, intentId=intent.id)


def _alert_if_overdue(binding: Binding, db: Db) -> bool:
    """Whether there is nothing more to alert about."""
    intent = intents.get(db, binding.intent_id)
    if intent.not_after is None:
        return True
    if now() <= intent.not_after or not _is_forwarded(db, binding):
        return False
    if not any(event["type"] == "overdue" for event in audit.of_intent(db, intent.id)):
        cause = f"it is still pending after {iso_time(intent.not_after)}, and could yet be mined"
        audit.append(db, "overdue", now(), agent=intent.agent, intentId=intent.id, message=cause)
    return True
