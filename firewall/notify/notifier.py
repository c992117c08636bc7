"""Keeps the lanes of each configured channel running, through reloads."""

import asyncio
import hashlib
import logging
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from firewall.config.reporting import Channel, Topic
from firewall.notify.chat import Chat
from firewall.notify.lane import POLL_SECONDS, Lane, Pace, Progress
from firewall.notify.webhook import Webhook, is_webhook
from firewall.refusal import Refusal
from firewall.runtime import Runtime
from firewall.store import audit, cursors
from firewall.store.database import Db

log = logging.getLogger(__name__)

_TRIPS = "trips"
_CHAT_BURST = 5
_SECONDS_A_CHAT_MESSAGE = {_TRIPS: 1, "others": 60}


@dataclass(frozen=True, slots=True)
class _Plan:
    channel: Channel
    label: str
    topics: tuple[Topic, ...]


async def run(runtime: Runtime) -> None:
    notifier = _Notifier(runtime)
    try:
        while True:
            try:
                await notifier.poll()
            except Refusal as refusal:
                # The store logs its own failure, once.
                log.debug("notifications wait: %s", refusal.cause)
            await asyncio.sleep(POLL_SECONDS)
    finally:
        await notifier.stop_all_but({})


class _Notifier:
    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._progress = Progress()
        self._channels: Sequence[Channel] | None = None
        self._running: dict[cursors.Key, tuple[_Plan, asyncio.Task[None]]] = {}

    async def poll(self) -> None:
        is_first = self._channels is None
        # At the start the cursors come first, so that no request's event gets in before them.
        head = 0 if is_first else (await self._runtime.store.read(audit.head)).seq
        channels = self._runtime.settings.config.notifications
        if channels != self._channels:
            await self._follow(_plans(channels), is_first)
            self._channels = channels
        self._progress.seq = max(head, self._progress.seq)

    async def stop_all_but(self, plans: dict[cursors.Key, _Plan]) -> None:
        stale = [key for key, (plan, _) in self._running.items() if plans.get(key) != plan]
        tasks = [self._running.pop(key)[1] for key in stale]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _follow(self, plans: dict[cursors.Key, _Plan], is_first: bool) -> None:
        def write(db: Db) -> tuple[int, dict[cursors.Key, int]]:
            head = audit.head(db).seq
            # A new channel starts at the reload that brought it, which may be a poll ago.
            since = head if is_first else self._progress.seq
            reloads = audit.between(db, since, head, [("reload", "")])
            return head, cursors.keep_only(db, plans, reloads[0]["seq"] if reloads else since)

        await self.stop_all_but(plans)
        self._progress.seq, places = await self._runtime.store.write(write)
        for key in plans.keys() - self._running.keys():
            # A trail that was cut leaves cursors past its end, which would skip new events.
            lane = self._lane(key, plans[key], min(places[key], self._progress.seq))
            self._running[key] = plans[key], asyncio.create_task(lane.run(self._progress))

    def _lane(self, key: cursors.Key, plan: _Plan, seq: int) -> Lane:
        url, store = plan.channel.address, self._runtime.store
        if is_webhook(url):
            webhook = Webhook(url, plan.channel.signing_secret)
            return Lane(store, key, plan.label, plan.topics, webhook, None, seq)
        pace = Pace(_CHAT_BURST, _SECONDS_A_CHAT_MESSAGE[key[1]])
        return Lane(store, key, plan.label, plan.topics, Chat(url), pace, seq)


def _plans(channels: Sequence[Channel]) -> dict[cursors.Key, _Plan]:
    """Trips have a lane of their own, so that no backlog of holds stands in front of one."""
    plans = {}
    seen: Counter[str] = Counter()
    for place, channel in enumerate(channels):
        identity = hashlib.sha256((channel.name or channel.address).encode()).hexdigest()
        seen[identity] += 1
        for lane in _SECONDS_A_CHAT_MESSAGE:
            topics = tuple(t for t in channel.events if (t == "trip") == (lane == _TRIPS))
            if topics:
                label = channel.name or f"notifications.{place}"
                plans[f"{identity}-{seen[identity]}", lane] = _Plan(channel, label, topics)
    return plans
