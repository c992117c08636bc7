"""Each page, from what the operator's actions return."""

import asyncio
import re
from collections.abc import Callable, Mapping
from importlib import resources
from typing import Any, NamedTuple

from firewall.clock import now
from firewall.console.labels import Labels
from firewall.console.templating import render
from firewall.files import UnusableInput
from firewall.operator.server import Actions
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store.breakers import ALL_AGENTS
from firewall.strict_json import Json

_LONGEST_QUEUE = 50
_EVENTS_AT_FIRST = 50
_MOST_EVENTS = 800
_SECONDS_FRESH = 15
"""Nearly every change is an audit event. Budgets and cooldowns also change with the time."""
_NUMBER = re.compile("[1-9][0-9]{0,14}")
_MANDATE_ORDER = ("pending", "active", "paused", "expired", "revoked")

Query = Mapping[str, str]


class Page(NamedTuple):
    template: str
    title: str
    section: str
    values: Json
    path: str | None = None
    """Where the page is from now on, if not where it was asked for."""


class Pages:
    def __init__(self, operator: Actions, settings: Callable[[], Settings]) -> None:
        self._operator = operator
        self._settings = settings

    async def show(self, path: str, query: Query) -> Json:
        """Only the `revision`, if that is the one that the browser has `seen`."""
        summary: Json = {"held": 0, "breakers": []}
        revision = None
        try:
            summary = await self._ask("summary")
            revision = f"{summary['seq']}.{now() // _SECONDS_FRESH}"
            if query.get("seen") == revision:
                return {"revision": revision}
            page = await self._page(path, query, summary)
        except (Refusal, UnusableInput) as fault:
            cause = fault.cause if isinstance(fault, Refusal) else str(fault)
            page = Page("unavailable.html", "Nothing to show", "", {"cause": cause})
        values = page.values | {"summary": summary, "section": page.section}
        return {
            "revision": revision,
            "title": page.title,
            "section": page.section,
            "path": page.path,
            "counts": {"held": summary["held"], "breakers": len(summary["breakers"])},
            # An agent chooses how large a request is, and must not stall the others with it.
            "html": await asyncio.to_thread(
                render, page.template, labels_for=self._labels, **values
            ),
        }

    async def _page(self, path: str, query: Query, summary: Json) -> Page:
        match path.split("/"):
            case ["held"]:
                return await self._held(None)
            case ["held", intent_id]:
                return await self._held(intent_id)
            case ["activity"]:
                return await self._activity(query)
            case ["intents", intent_id]:
                verdict = await self._ask("intent", intent_id=intent_id)
                return Page("intent.html", "Request", "activity", {"verdict": verdict})
            case ["refusals", seq] if _NUMBER.fullmatch(seq):
                event = await self._ask("refusal", seq=int(seq))
                (verdict,) = await self._ask("verdicts", seqs=[event["seq"]])
                values = {"event": event, "verdict": verdict}
                return Page("refused.html", "Refused request", "activity", values)
            case ["breakers"]:
                return self._breakers(summary)
            case ["mandates"]:
                return await self._mandates()
            case ["mandates", "new"]:
                return self._new_mandate()
            case ["mandates", mandate_id]:
                mandate = await self._ask("mandate", mandate_id=mandate_id)
                return Page("mandate.html", "Mandate", "mandates", {"mandate": mandate})
            case ["policy"]:
                return self._policy(query.get("agent"))
        raise Refusal("invalid-request", "the console has no such page")

    async def _held(self, intent_id: str | None) -> Page:
        newest = await self._ask("intents", status="approval_pending", limit=_LONGEST_QUEUE)
        queue = newest[::-1]
        if intent_id is None and not queue:
            return Page("nothing_held.html", "Held", "held", {})
        # The page keeps to one intent, so that another never slips under its buttons.
        shown = await self._ask("intent", intent_id=intent_id or queue[0]["intentId"])
        values = {"queue": queue, "verdict": shown}
        return Page("held.html", "Held", "held", values, f"held/{shown['intentId']}")

    async def _activity(self, query: Query) -> Page:
        asked = query.get("limit", "")
        limit = min(int(asked), _MOST_EVENTS) if _NUMBER.fullmatch(asked) else _EVENTS_AT_FIRST
        filters = {name: query[name] for name in ("agent", "decision") if query.get(name)}
        events = await self._ask("events", limit=limit, **filters)
        verdicts = await self._ask("verdicts", seqs=[event["seq"] for event in events])
        pairs = list(zip(events, verdicts, strict=True))
        of_intent = {e["intentId"]: verdict for e, verdict in pairs if verdict and "intentId" in e}
        # What was refused under an intent's id may be something else than that intent.
        rows = [
            (event, own or (None if "code" in event else of_intent.get(event.get("intentId"))))
            for event, own in reversed(pairs)
        ]
        values = {"rows": rows, "filters": filters, "agents": self._agents, "limit": limit}
        return Page("activity.html", "Activity", "activity", values | {"most": _MOST_EVENTS})

    def _breakers(self, summary: Json) -> Page:
        tripped = {breaker["agent"]: breaker for breaker in summary["breakers"]}
        # A breaker outlasts its agent's place in the configuration.
        names = dict.fromkeys((*self._agents, *sorted(tripped.keys() - {ALL_AGENTS}), ALL_AGENTS))
        values = {"names": list(names), "tripped": tripped}
        return Page("breakers.html", "Breakers", "breakers", values)

    async def _mandates(self) -> Page:
        mandates = await self._ask("mandates")
        mandates.sort(key=lambda mandate: _MANDATE_ORDER.index(mandate["status"]))
        bound = {mandate["agent"] for mandate in mandates}
        values = {"mandates": mandates, "unbound": [a for a in self._agents if a not in bound]}
        return Page("mandates.html", "Mandates", "mandates", values)

    def _new_mandate(self) -> Page:
        written = (resources.files("firewall.config") / "mandate.example.yaml").read_text()
        # Its opening comment is about the command line.
        _, terms = re.split("^agent: .*\n", written, maxsplit=1, flags=re.MULTILINE)
        values = {"example": f"agent: {self._agents[0]}\n{terms}"}
        return Page("mandate_new.html", "New mandate", "mandates", values)

    def _policy(self, agent: str | None) -> Page:
        settings = self._settings()
        own = [name for name, known in settings.config.agents.items() if known.rules]
        agent = agent if agent in own else None
        values = {"policy": settings.policy_of(agent).policy, "agent": agent, "agents": own}
        return Page("policy.html", "Policy", "policy", values)

    @property
    def _agents(self) -> list[str]:
        return list(self._settings().config.agents)

    def _labels(self, about: Json) -> Labels:
        """For a verdict or a mandate."""
        return Labels(self._settings().policy_of(about["agent"]), about)

    async def _ask(self, action: str, **arguments: Any) -> Any:
        return await self._operator[action](**arguments)
