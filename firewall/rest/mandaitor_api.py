"""`POST /verify`, as Mandaitor's published documentation describes it."""

import hmac
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from firewall.clock import now
from firewall.mandates import budget, questions
from firewall.mandates.scope import Action
from firewall.mandates.verification import Answer, Question, verify
from firewall.refusal import CODES, Refusal
from firewall.rest.bodies import read_body
from firewall.server.access import HttpRefusal, token_of
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.store import mandates
from firewall.store.database import Db
from firewall.strict_json import Json

_ERRORS = {
    400: "BAD_REQUEST",
    401: "UNAUTHORIZED",
    403: "FORBIDDEN",
    404: "NOT_FOUND",
    429: "TOO_MANY_REQUESTS",
    503: "SERVICE_UNAVAILABLE",
}
_REASONS = dict.fromkeys(("mandate-paused", "mandate-revoked"), "no-matching-mandate")
_SECONDS_AFTER_A_FLOOD = 60

Subject = Annotated[str, Field(min_length=1, max_length=256)]


class Verification(BaseModel):
    model_config = ConfigDict(strict=True)

    delegate_subject_id: Subject | None = None
    agent_id: Subject | None = None
    """The legacy name."""
    action: Subject
    resource: Annotated[str, Field(min_length=1, max_length=2048)]
    context: dict[str, Any] | None = None


@dataclass(frozen=True, slots=True)
class Asker:
    name: str
    is_relying_service: bool


class MandaitorApi:
    def __init__(self, service: Service, port: AgentPort) -> None:
        self._runtime = service.runtime
        self._port = port

    @property
    def routes(self) -> list[web.RouteDef]:
        return [web.post(f"{prefix}/verify", self._handle) for prefix in ("", "/v1")]

    async def _handle(self, request: web.Request) -> web.Response:
        try:
            return web.json_response(await self._verify(self._asker(request), request))
        except Refusal as refusal:
            status, headers = 503 if CODES[refusal.code].retry == "later" else 400, {}
            if isinstance(refusal, HttpRefusal) and refusal.status in _ERRORS:
                status, headers = refusal.status, dict(refusal.headers)
            error = {"error": _ERRORS[status], "message": refusal.cause}
            return web.json_response(error, status=status, headers=headers)

    def _asker(self, request: web.Request) -> Asker:
        keys = list(_keys_of(request))
        for name, service in self._runtime.settings.config.relying_services.items():
            secret = (service.secret or "").encode()
            if any(
                hmac.compare_digest(key.encode(errors="surrogateescape"), secret) for key in keys
            ):
                return Asker(name, is_relying_service=True)
        try:
            agent = self._port.agent(keys[0] if keys else None)
        except HttpRefusal:
            if len(keys) < 2:
                raise
            agent = self._port.agent(keys[1])
        self._port.admit(agent)
        return Asker(agent, is_relying_service=False)

    async def _verify(self, asker: Asker, request: web.Request) -> Json:
        body = await read_body(Verification, request, self._port, self._runtime)
        delegate = body.delegate_subject_id or body.agent_id
        if delegate is None:
            raise Refusal("invalid-params", "delegate_subject_id is required")
        action = Action(body.action, body.resource)
        question = Question(delegate, action, body.context or {}, asker.is_relying_service)

        def write(db: Db) -> Json:
            _require_own_business(db, asker, delegate)
            answer = verify(db, question, now())
            if answer.findings and not self._runtime.refusals.admit(
                db, asker.name, answer.findings[0].code, now()
            ):
                return {}
            event = questions.record_answer(db, question, answer, now(), askedBy=asker.name)
            return {
                "decision": "DENY" if answer.findings else "ALLOW",
                "event_id": event.id,
            } | _details(db, answer)

        if result := await self._runtime.store.write(write):
            return result
        # An answer must have its audit event, and the trail takes only so many denials.
        raise HttpRefusal(429, "rate-limited", "too many denials", _SECONDS_AFTER_A_FLOOD)


def _keys_of(request: web.Request) -> Iterator[str]:
    """The key as given, then without the `tenant:` that the SDK puts before it."""
    if key := token_of(request) or request.headers.get("X-Api-Key"):
        yield key
        if ":" in key:
            yield key.partition(":")[2]


def _require_own_business(db: Db, asker: Asker, delegate: str) -> None:
    own = {asker.name, *(mandate.delegate for mandate in mandates.of_agent(db, asker.name))}
    if not asker.is_relying_service and delegate not in own:
        raise HttpRefusal(403, "forbidden", "an agent may ask only about itself")


def _details(db: Db, answer: Answer) -> Json:
    details: Json = {}
    if answer.findings:
        codes = (_REASONS.get(finding.code, finding.code) for finding in answer.findings)
        details["reason_codes"] = list({code.upper().replace("-", "_"): None for code in codes})
    if answer.mandate:
        details["mandate_id"] = answer.mandate.id
        remaining = dict(answer.escalations[0]) if answer.escalations else {}
        if budgets := budget.describe(db, answer.mandate, now())["budgets"]:
            remaining["budgets"] = budgets
        if remaining:
            details["constraints_remaining"] = remaining
    return details
