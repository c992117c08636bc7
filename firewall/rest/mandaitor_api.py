"""`POST /verify`, as Mandaitor's published documentation describes it."""

from typing import Annotated, Any

from aiohttp import web
from pydantic import BaseModel, ConfigDict, Field

from firewall.clock import now
from firewall.mandates import budget, questions
from firewall.mandates.scope import Action
from firewall.mandates.verification import Answer, Question, verify
from firewall.proofs.claims import reason_codes
from firewall.proofs.lookup import subjects_of
from firewall.refusal import Refusal
from firewall.rest.askers import PREFIXES, Asker, for_askers, parameter
from firewall.rest.bodies import read_body
from firewall.rest.proof_api import audience_of, issuer_of, prove
from firewall.server.access import HttpRefusal
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.store.database import Db
from firewall.strict_json import Json

_PROOF_FORMAT = "sd-jwt-vc"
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


class MandaitorApi:
    def __init__(self, service: Service, port: AgentPort) -> None:
        self._runtime = service.runtime
        self._port = port

    @property
    def routes(self) -> list[web.RouteDef]:
        handler = for_askers(self._handle, self._runtime, self._port)
        return [web.post(f"{prefix}/verify", handler) for prefix in PREFIXES]

    async def _handle(self, asker: Asker, request: web.Request) -> web.Response:
        wanted, audience = parameter(request, "pom"), audience_of(request)
        if wanted is None and audience is None:
            return web.json_response(await self._verify(asker, request))
        if wanted != _PROOF_FORMAT:
            raise Refusal("invalid-params", f"a proof is asked for with pom={_PROOF_FORMAT}")
        # First, so that no decision is recorded for an answer that cannot be signed.
        issuer = await issuer_of(self._runtime)
        answer = await self._verify(asker, request)
        return web.json_response(
            answer | await prove(self._runtime, issuer, answer["event_id"], audience)
        )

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


def _require_own_business(db: Db, asker: Asker, delegate: str) -> None:
    if not asker.is_relying_service and delegate not in subjects_of(db, asker.name):
        raise HttpRefusal(403, "forbidden", "an agent may ask only about itself")


def _details(db: Db, answer: Answer) -> Json:
    details: Json = {}
    if answer.findings:
        details["reason_codes"] = reason_codes(finding.code for finding in answer.findings)
    if answer.mandate:
        details["mandate_id"] = answer.mandate.id
        remaining = dict(answer.escalations[0]) if answer.escalations else {}
        if budgets := budget.describe(db, answer.mandate, now())["budgets"]:
            remaining["budgets"] = budgets
        if remaining:
            details["constraints_remaining"] = remaining
    return details
