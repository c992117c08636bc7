"""Putting refusals on the audit trail."""

import logging
from collections.abc import Callable

from firewall.clock import now
from firewall.decision.report import headline
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store import audit
from firewall.store.database import Db, Store
from firewall.strict_json import Json
from firewall.text import excerpt

log = logging.getLogger(__name__)


class RefusalLog:
    def __init__(self, store: Store, settings: Callable[[], Settings]) -> None:
        self._store = store
        self._settings = settings

    def admit(self, db: Db, agent: str, code: str, now: int) -> bool:
        """Whether this refusal gets an event of its own."""
        return True

    async def record(self, agent: str, method: str, verdict: Json) -> Json:
        """The verdict with its `eventId`. A refusal stands even if it cannot be written down."""
        log.info("refused %s: %s", agent, headline(verdict))
        if "eventId" in verdict:
            return verdict
        warnings = verdict["risk"]["warnings"]
        policy_hash = verdict.get("policyHash") or self._settings().policy_of(agent).policy.hash

        def write(db: Db) -> str | None:
            if not self.admit(db, agent, verdict["code"], now()):
                return None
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
                policyHash=policy_hash,
            ).id

        try:
            return verdict | {"eventId": await self._store.write(write)}
        except Refusal:
            return verdict
