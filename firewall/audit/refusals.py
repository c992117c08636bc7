"""Putting refusals on the audit trail and in the log, without letting a flood fill either."""

import logging
from collections.abc import Callable
from itertools import groupby

from firewall.clock import now
from firewall.decision.report import headline
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store import audit, cases, refusal_counts
from firewall.store.database import Db, Store
from firewall.strict_json import Json
from firewall.text import excerpt, iso_time, visible

log = logging.getLogger(__name__)

_LONGEST_LOGGED = 500


class RefusalLog:
    def __init__(self, store: Store, settings: Callable[[], Settings]) -> None:
        self._store = store
        self._settings = settings
        self._logged_while_failing: set[tuple[str, str]] = set()

    def admit(self, db: Db, agent: str, code: str, now: int) -> bool:
        """Whether this refusal gets an event of its own. If not, it is counted for a summary."""
        retention = self._settings().config.audit
        recorded = refusal_counts.recorded_this_hour(db, agent, now)
        is_admitted = code not in recorded or sum(recorded.values()) < retention.refusals_per_hour
        refusal_counts.add(db, "recorded" if is_admitted else "counted", agent, code, now)
        if is_admitted:
            cases.drop_oldest_denied(db, retention.denied_inputs)
        return is_admitted

    async def record(self, agent: str, method: str, verdict: Json) -> Json:
        """The verdict with its `eventId`. A refusal stands even if it cannot be written down."""
        # A send that is refused because its intent is held carries the event of that hold.
        if "eventId" in verdict and verdict["decision"] == "deny":
            event_id = verdict["eventId"]
        else:
            try:
                event_id = await self._store.write(
                    lambda db: self._write(db, agent, method, verdict)
                )
            except Refusal:
                if (agent, verdict["code"]) not in self._logged_while_failing:
                    self._logged_while_failing.add((agent, verdict["code"]))
                    _log(agent, verdict)
                return verdict
        if event_id:
            self._logged_while_failing.clear()
            _log(agent, verdict)
        return verdict | {"eventId": verdict.get("eventId", event_id)}

    def _write(self, db: Db, agent: str, method: str, verdict: Json) -> str | None:
        if not self.admit(db, agent, verdict["code"], now()):
            return None
        warnings = verdict["risk"]["warnings"]
        return audit.append(
            db,
            "refusal",
            now(),
            agent=agent,
            intentId=verdict.get("intentId"),
            decision="deny",
            code=verdict["code"],
            codes=list({warning["code"]: None for warning in warnings}),
            message=warnings[0]["message"],
            method=excerpt(method),
            policyHash=verdict.get("policyHash") or self._settings().policy_of(agent).policy.hash,
        ).id


def summarise(db: Db, now: int) -> dict[str, int]:
    """Moves what was only counted onto the trail, as one event an agent. Returns their totals."""
    totals = {}
    for agent, group in groupby(refusal_counts.take_counted(db), lambda counted: counted.agent):
        rows = list(group)
        counts = {row.code: row.count for row in rows}
        audit.append(
            db,
            "refusal-summary",
            now,
            agent=agent,
            decision="deny",
            since=iso_time(min(row.since for row in rows)),
            codes=list(counts),
            counts=counts,
        )
        totals[agent] = sum(counts.values())
    return totals


def _log(agent: str, verdict: Json) -> None:
    log.info("refused %s: %s", agent, excerpt(visible(headline(verdict)), _LONGEST_LOGGED))
