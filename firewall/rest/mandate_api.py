"""Mandate's agent API. Its SDK broadcasts after any 200, so a refusal is never one."""

import uuid
from collections.abc import Awaitable, Callable

from aiohttp import web

from decoders.primitives import parse_bytes, to_hex
from firewall import lifecycle
from firewall.breaker import require_untripped
from firewall.clock import now
from firewall.decision.report import Denied, findings_verdict, refusal_verdict, unless_denied
from firewall.decision.request import Request
from firewall.gate.gate import mark_as_left
from firewall.intent_hash import hash_fields
from firewall.mandates import questions
from firewall.mandates.scope import Action
from firewall.mandates.spending import token_action
from firewall.mandates.standing import terms_of
from firewall.mandates.verification import Payment, Question, verify
from firewall.refusal import DENIED, Refusal
from firewall.rest import mandate_wire as wire
from firewall.rest.bodies import read_body
from firewall.server.access import HttpRefusal, token_of
from firewall.server.http import AgentPort
from firewall.service import Service
from firewall.store import audit, bindings, mandates
from firewall.store.database import Db
from firewall.strict_json import Json

Route = Callable[[str, web.Request], Awaitable[Json]]

_STATUSES = {"unknown-intent": 404, "wrong-status": 409, "breaker-tripped": 403, "forbidden": 403}
_TOKEN_VERBS = ("transfer", "approve", "permit")


class MandateApi:
    def __init__(self, service: Service, port: AgentPort) -> None:
        self._service = service
        self._runtime = service.runtime
        self._port = port

    @property
    def routes(self) -> list[web.RouteDef]:
        return [
            web.post("/api/validate/raw", self._handler(self._validate_raw)),
            web.post("/api/validate", self._handler(self._validate_action)),
            web.post("/api/validate/preflight", self._handler(self._validate_action)),
            web.post("/api/intents/{id}/events", self._handler(self._report)),
            web.get("/api/intents/{id}/status", self._handler(self._status)),
            web.post("/api/agents/register", _no_self_service),
            web.post("/api/activate", _no_self_service),
        ]

    def _handler(self, route: Route) -> Callable[[web.Request], Awaitable[web.Response]]:
        async def handle(request: web.Request) -> web.Response:
            try:
                agent = self._port.agent(token_of(request))
                self._port.admit(agent)
                await self._runtime.store.read(lambda db: require_untripped(db, agent))
                answer = await route(agent, request)
            except HttpRefusal as refusal:
                error = {"error": refusal.cause, "message": refusal.cause}
                return web.json_response(error, status=refusal.status, headers=refusal.headers)
            except Refusal as refusal:
                return _refused(Denied(refusal_verdict(refusal)))
            except Denied as denied:
                return _refused(denied)
            return web.json_response(answer, status=200 if answer.get("allowed", True) else 202)

        return handle

    async def _validate_raw(self, agent: str, request: web.Request) -> Json:
        body = await read_body(wire.RawValidation, request, self._port, self._runtime)
        return wire.validated(
            await self._service.audited(agent, request.path, self._decide(agent, body))
        )

    async def _decide(self, agent: str, body: wire.RawValidation) -> Json:
        if to_hex(hash_fields(body.model_dump(by_alias=True))) != body.intent_hash.lower():
            raise Refusal("intent-hash-mismatch", "intentHash is not the hash of these fields")
        accounts = self._runtime.settings.config.agents[agent].accounts
        if len(accounts) != 1:
            cause = f"this API names no signer, so {agent} needs exactly one configured account"
            raise Refusal("account-not-allowed", cause)
        chain = await self._runtime.chain(body.chain_id)
        options = {
            "from": str(accounts[0]),
            "transactions": [body.transaction()],
            "reason": body.reason,
        }
        asked = Request.build(agent, body.chain_id, "raw-transaction", None, options)
        return unless_denied(await self._service.decider.decide(asked, chain))

    async def _validate_action(self, agent: str, request: web.Request) -> Json:
        body = await read_body(wire.ActionValidation, request, self._port, self._runtime)
        named = body.chain and int(body.chain.removeprefix("eip155:"))
        chain_id = named or await self._runtime.chains[0].node.chain_id()
        config = self._runtime.settings.config

        def write(db: Db) -> Json:
            question = _question(db, agent, body, chain_id)
            answer = verify(db, question, now())
            verdict = findings_verdict(answer.findings)
            if verdict["decision"] == "deny":
                raise Denied(verdict | {"action": body.action})
            shown = {"action": body.action, "chain": str(chain_id), "requiresApproval": False}
            if verdict["decision"] == "allow":
                intent_id = str(uuid.uuid4())
                questions.record_answer(
                    db, question, answer, now(), intentId=intent_id, reason=body.reason
                )
                return {"allowed": True, "intentId": intent_id} | shown
            intent = questions.hold(db, question, answer, body.reason, config, now())
            return (
                {"allowed": False, "intentId": intent.id}
                | shown
                | {
                    "requiresApproval": True,
                    "approvalId": intent.id,
                    "approvalReason": verdict["risk"]["warnings"][0]["message"],
                    "instruction": "Poll the intent's status, and go on only once it is approved.",
                }
            )

        return await self._service.audited(agent, request.path, self._runtime.store.write(write))

    async def _report(self, agent: str, request: web.Request) -> Json:
        body = await read_body(wire.Broadcast, request, self._port, self._runtime)
        sent = parse_bytes(body.tx_hash)

        def write(db: Db) -> Json:
            lifecycle.expire_overdue(db, now())
            intent = lifecycle.find(db, request.match_info["id"], agent)
            # The SDK reports after sending, by when the gate or the watcher usually knows.
            if not any(sent in bindings.sent_hashes(db, each) for each in intent.bindings):
                if intent.kind != "raw-transaction":
                    cause = "only a transaction from /api/validate/raw can be reported"
                    raise Refusal("wrong-status", cause, status=intent.status)
                binding = next((each for each in intent.unsent if each.nonces), None)
                if binding is None:
                    cause = f"this intent is {intent.status}, with nothing left to send"
                    raise Refusal("wrong-status", cause, status=intent.status)
                mark_as_left(db, intent, binding, sent, now(), in_turn=False)
                audit.append(
                    db, "reported", now(), agent=agent, intentId=intent.id, hash=to_hex(sent)
                )
            return {"intentId": intent.id, "status": "broadcasted", "txHash": body.tx_hash}

        return await self._runtime.store.write(write)

    async def _status(self, agent: str, request: web.Request) -> Json:
        intent_id = request.match_info["id"]

        def read(db: Db) -> Json:
            lifecycle.expire_overdue(db, now())
            for event in audit.of_intent(db, intent_id)[:1]:
                if event["type"] == "verification" and event["delegate"] == agent:
                    return wire.allowed_status(event)
            return wire.status(lifecycle.view(db, lifecycle.find(db, intent_id, agent)))

        return await self._runtime.store.write(read)


def _question(db: Db, agent: str, body: wire.ActionValidation, chain_id: int) -> Question:
    """In the names that the transaction itself would have, so that one scope governs both."""
    named = (terms_of(m).asset_named(body.token or "") for m in mandates.of_delegate(db, agent))
    asset = next(filter(None, named), None)
    token = asset.id.rpartition(":")[2] if asset else "unknown"
    action = token_action(body.action, chain_id, token, to_hex(body.to) if body.to else "unknown")
    if body.action not in _TOKEN_VERBS:
        name = body.action if "." in body.action else f"wallet.action.{body.action}"
        action = Action(name, action.resource)
    payment = None if body.amount is None else Payment(body.amount, body.token, body.to)
    return Question(agent, action, chain_id=chain_id, payment=payment)


def _refused(denied: Denied) -> web.Response:
    verdict = denied.verdict
    code, cause = verdict["code"], verdict["risk"]["warnings"][0]["message"]
    if code in _STATUSES:
        more = {"reason": wire.block_reason(code)} if code == "breaker-tripped" else {}
        more |= {"status": verdict["status"]} if "status" in verdict else {}
        return web.json_response({"error": cause} | more, status=_STATUSES[code])
    if denied.rpc_error == DENIED:
        answer = {"allowed": False, "blockReason": wire.block_reason(code), "blockDetail": cause}
        answer |= {"action": verdict["action"]} if "action" in verdict else {}
        return web.json_response(answer | {"declineMessage": str(denied)}, status=422)
    if verdict["retry"] == "later":
        return web.json_response({"error": str(denied)}, status=503)
    answer = {"message": cause, "error": cause, "errors": verdict.get("errors", {})}
    return web.json_response(answer | {"blockReason": wire.block_reason(code)}, status=422)


async def _no_self_service(request: web.Request) -> web.Response:
    cause = "agents and their accounts are set by the operator, in the firewall's configuration"
    return web.json_response({"error": cause, "message": cause}, status=403)
