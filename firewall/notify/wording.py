"""Audit events as messages for a person, in words that no channel can read as markup."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from firewall.config.reporting import Topic
from firewall.notify.notice import Notice
from firewall.store import cases, intents
from firewall.store.breakers import ALL_AGENTS
from firewall.store.database import Db
from firewall.strict_json import Json
from firewall.text import excerpt, iso_time, visible

KINDS: Mapping[Topic, tuple[str, str]] = {
    "trip": ("breaker-tripped", ""),
    "hold": ("decision", "hold"),
    "overdue": ("overdue", ""),
    "dropped": ("dropped", ""),
}
"""The type and the decision of each topic's events."""

_TITLES = {
    "trip": "Breaker tripped",
    "hold": "Approval needed",
    "overdue": "Transaction overdue",
    "dropped": "Transaction dropped",
}
_MOST_MOVEMENTS = 3
_MOST_DIGEST_LINES = 10
_COMMAND = "envelope-firewall"

# What any channel could take for markup, a link, a command or an emoji's name.
_MARKUP = re.compile(
    r"[<>\[\]{}*`~|\\/&#$^!=]"
    r"|(?<![0-9A-Za-z])_|_(?![0-9A-Za-z])"
    r"|(?<![0-9]):(?! )|:(?![0-9 ])"
)
_FULL_WIDTH = 0xFEE0
_MENTION = re.compile("[@\uff20\ufe6b]")
# Chat programs link anything like a host name or an IP address. An amount has only one point.
_HOST_DOT = re.compile(r"(?<=[^\s.])[.\u3002\uff0e\uff61](?=[^\s.0-9]|[0-9]+(?:[^\W\d]|-|\.\w))")


def plain(text: str, length: int) -> str:
    """Text from outside, on one line, with anything that could act drawn as a look-alike."""
    text = _MENTION.sub("(at)", _HOST_DOT.sub("(.)", visible(text)))
    return excerpt(_MARKUP.sub(lambda found: chr(ord(found[0]) + _FULL_WIDTH), text), length)


def notice_of(db: Db, event: Json) -> Notice:
    topic = _topic(event)
    if topic == "trip":
        target = "--all" if event["agent"] == ALL_AGENTS else event["agent"]
        lines = [
            _cause(event, event["reason"]),
            "Sends and signatures are stopped until you run:",
            f"{_COMMAND} breaker reset {target} --note TEXT",
        ]
    else:
        dropped = "the node no longer has it, though it could still be mined"
        lines = [_cause(event, event.get("message", dropped)), *_about_intent(db, event)]
    title = f"{_TITLES[topic]}: {_who(event)}"
    return Notice(topic, event, title, "\n".join([f"At {event['at']}", *lines]))


class Digest:
    """Many events as one message."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[str, str]] = Counter()
        self._first: Json = {}
        self._last: Json = {}

    def add(self, events: Sequence[Json]) -> None:
        self._counts.update((_topic(event), _who(event)) for event in events)
        if events:
            self._first, self._last = self._first or events[0], events[-1]

    @property
    def notice(self) -> Notice:
        # The rarest first, so that a flood cannot push out the one that matters.
        ranked = sorted(self._counts.items(), key=lambda item: item[1])
        lines = [
            f"From {self._first['at']} to {self._last['at']}",
            *(f"{_TITLES[t]}: {who} ({n})" for (t, who), n in ranked[:_MOST_DIGEST_LINES]),
            f"See them all: {_COMMAND} audit list --since {self._first['at']}",
        ]
        topic = _topic(self._last)
        title = f"{self._counts.total()} {'breaker trips' if topic == 'trip' else 'alerts'}"
        return Notice(topic, self._last, title, "\n".join(lines))


def _topic(event: Json) -> Topic:
    kind = (event["type"], event.get("decision", ""))
    return next(topic for topic in KINDS if KINDS[topic] == kind)


def _who(event: Json) -> str:
    return "all agents" if event["agent"] == ALL_AGENTS else str(event["agent"])


def _cause(event: Json, text: str) -> str:
    code = f" ({plain(event['code'], 64)})" if "code" in event else ""
    return f"Why{code}: {plain(text, 400)}"


def _about_intent(db: Db, event: Json) -> list[str]:
    intent = intents.find(db, event.get("intentId", ""))
    if intent is None:
        return []
    report = cases.report(db, intent.event_seq)
    outflows = [movement for movement in report["movements"] if movement["direction"] == "out"]
    lines = list(map(_movement, outflows[:_MOST_MOVEMENTS]))
    if len(outflows) > _MOST_MOVEMENTS:
        lines.append(f"and {len(outflows) - _MOST_MOVEMENTS} more")
    state = f"Chain {intent.chain_id}, account {intent.signer}, now {intent.status}"
    if intent.status == "approval_pending":
        state += f" until {iso_time(intent.expires_at)}"
    return [*lines, state, f"{_COMMAND} intents {intent.id}"]


def _movement(movement: Json) -> str:
    # Anyone can name a token USDC, so its address goes with it.
    token = f" (token {movement['token']})" if movement["token"] not in (None, "native") else ""
    return f"{movement['kind']} {plain(movement['display'], 80)}{token} to {movement['to']}"
