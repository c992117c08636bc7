"""One channel's queue for some topics: the audit trail from a cursor on, delivered in order."""

import asyncio
import logging
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Protocol

from firewall.config.reporting import Topic
from firewall.notify.notice import Notice, Undelivered
from firewall.notify.wording import KINDS, Digest, notice_of
from firewall.refusal import Refusal
from firewall.store import audit, cursors
from firewall.store.database import Store
from firewall.strict_json import Json

log = logging.getLogger(__name__)

POLL_SECONDS = 0.25

_SCAN = 500
"""Events read in one turn of the store's thread."""
_FIRST_RETRY_SECONDS = 1
_LONGEST_RETRY_SECONDS = 60


class Sender(Protocol):
    async def send(self, notice: Notice) -> None: ...


@dataclass
class Progress:
    """The trail's last event, which one task reads for all lanes."""

    seq: int = 0


class Pace:
    """A token bucket of messages."""

    def __init__(self, burst: int, seconds_each: float) -> None:
        self._burst = burst
        self._seconds_each = seconds_each
        self._tokens = float(burst)
        self._counted_at = time.monotonic()

    def available(self) -> int:
        moment = time.monotonic()
        earned = (moment - self._counted_at) / self._seconds_each
        self._tokens, self._counted_at = min(self._burst, self._tokens + earned), moment
        return int(self._tokens)

    def spend(self) -> None:
        self.available()
        self._tokens -= 1


@dataclass
class Lane:
    store: Store
    key: cursors.Key
    label: str
    topics: Sequence[Topic]
    sender: Sender
    pace: Pace | None
    """With one, a backlog that it has no room for goes as one digest."""
    seq: int

    def __post_init__(self) -> None:
        self._failures = 0

    async def run(self, progress: Progress) -> None:
        while True:
            if self.seq >= progress.seq or (self.pace and self.pace.available() < 1):
                await asyncio.sleep(POLL_SECONDS)
                continue
            try:
                await self._catch_up(progress.seq)
            except (Undelivered, Refusal) as failure:
                await self._back_off(str(failure))
            except Exception as error:
                # No traceback: its text could quote the URL.
                await self._back_off(f"the firewall hit a fault ({type(error).__name__})")

    async def _catch_up(self, through: int) -> None:
        room = self.pace.available() if self.pace else None
        if room is None:
            through = min(through, self.seq + _SCAN)
        events: list[Json] = []
        digest, count = Digest(), 0
        kinds = [KINDS[topic] for topic in self.topics]
        for after in range(self.seq, through, _SCAN):
            end = min(after + _SCAN, through)
            page = await self.store.read(
                partial(audit.between, after=after, through=end, kinds=kinds)
            )
            digest.add(page)
            count += len(page)
            if room is None or count <= room:
                events += page
        if count > len(events):
            await self._deliver(digest.notice)
        else:
            for event in events:
                await self._deliver(await self.store.read(partial(notice_of, event=event)))
        await self._move_to(through)

    async def _deliver(self, notice: Notice) -> None:
        await self.sender.send(notice)
        if self.pace:
            self.pace.spend()
        if self._failures:
            log.info("notifications reach %s again", self.label)
        self._failures = 0
        await self._move_to(notice.event["seq"])

    async def _move_to(self, seq: int) -> None:
        if seq > self.seq:
            self.seq = seq
            # A full disk must not stop alerts. At worst, a restart repeats some.
            with suppress(Refusal):
                await self.store.write(lambda db: cursors.move(db, self.key, seq))

    async def _back_off(self, cause: str) -> None:
        if not self._failures:
            log.warning("a notification to %s failed, and will be retried: %s", self.label, cause)
        seconds = _FIRST_RETRY_SECONDS * 2 ** min(self._failures, 16)
        self._failures += 1
        await asyncio.sleep(min(seconds, _LONGEST_RETRY_SECONDS))
