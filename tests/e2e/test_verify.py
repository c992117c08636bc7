"""`POST /verify`, for any action."""

import json
import time
from datetime import UTC, datetime

import pytest

from tests.support.daemon import http

BOT = "site:agent:validation"
SCOPE = {"actions": ["site.validation.*"], "resources": ["site:project:p1/*"]}


@pytest.fixture
def daemon(serve, anvil):
    agents = {
        "bot": {"token": "agent-key"},
        "hasty": {"token": "hasty-key", "rate_limit": {"requests": 1, "per": "1m"}},
    }
    return serve(anvil, agents=agents, relying_services={"portal": {"token": "portal-key"}})


@pytest.fixture
def verify(daemon):
    def ask(key="tnt_1:portal-key", path="/verify", headers=None, **fields):
        body = {"delegate_subject_id": BOT, "action": "site.validation.approve"}
        body |= {"resource": "site:project:p1/zone:A"} | fields
        sent = {name: value for name, value in body.items() if value is not None}
        status, got, reply = http(
            daemon.url + path, sent, headers or {"Authorization": f"Bearer {key}"}
        )
        return json.loads(reply) | {"http": status, "retry": got.get("Retry-After")}

    return ask


def test_allow_and_deny_follow_the_scope_and_the_status(daemon, verify):
    mandate = daemon.mandate(pending=True, delegate=BOT, scope=SCOPE)
    pending = verify()
    assert (pending["reason_codes"], pending["mandate_id"]) == (["APPROVAL_REQUIRED"], mandate)
    daemon.operator("mandate_step", mandate_id=mandate, step="approve")

    allowed = verify(path="/v1/verify")

    assert (allowed["decision"], allowed["mandate_id"], "reason_codes" in allowed) == (
        "ALLOW",
        mandate,
        False,
    )
    assert allowed["event_id"] in daemon.cli("audit", "export").stdout
    outside = [verify(action="site.validations.approve"), verify(resource="site:project:p1/a/b")]
    daemon.operator("mandate_step", mandate_id=mandate, step="pause")
    for denied in (*outside, verify(), verify(delegate_subject_id="nobody")):
        assert (denied["http"], denied["decision"]) == (200, "DENY")
        assert (denied["reason_codes"], "mandate_id" in denied) == (["NO_MATCHING_MANDATE"], False)


def test_the_legacy_name_works_and_loses_to_the_new_one(daemon, verify):
    daemon.mandate(delegate=BOT, scope=SCOPE)
    assert verify(delegate_subject_id=None, agent_id=BOT)["decision"] == "ALLOW"
    assert verify(delegate_subject_id="nobody", agent_id=BOT)["decision"] == "DENY"
    assert verify(headers={"X-Api-Key": "portal-key"})["decision"] == "ALLOW"


def test_only_a_relying_service_can_vouch_for_mfa(daemon, verify):
    def ago(seconds):
        return {"mfa_timestamp": datetime.fromtimestamp(time.time() - seconds, UTC).isoformat()}

    daemon.mandate(agent="bot", delegate=BOT, scope=SCOPE, require_mfa=True)
    for context in ({"amr": ["pwd", "mfa"]}, {"loa": "SUBSTANTIAL"}, ago(60)):
        assert verify(context=context)["decision"] == "ALLOW"
        assert verify("tnt_1:agent-key", context=context)["reason_codes"] == ["MFA_REQUIRED"]
    for context in (
        None,
        {"amr": "mfa"},
        {"loa": ["HIGH"]},
        ago(3600),
        ago(-3600),
        {"mfa_timestamp": "x"},
    ):
        assert verify(context=context)["reason_codes"] == ["MFA_REQUIRED"]


def test_escalation_says_to_whom(daemon, verify):
    rule = {"context": "cost_deviation", "above": "2.5", "to": "site:lead"}
    daemon.mandate(delegate=BOT, scope=SCOPE, escalate=[rule])
    assert verify(context={"cost_deviation": 2.5})["decision"] == "ALLOW"
    for context in ({"cost_deviation": 2.51}, {"cost_deviation": "1"}, {}):
        answer = verify(context=context)
        assert answer["reason_codes"] == ["ESCALATION_REQUIRED"]
        assert answer["constraints_remaining"]["escalate_to"] == "site:lead"


def test_a_tripped_breaker_denies(daemon, verify):
    daemon.mandate(agent="bot", delegate=BOT, scope=SCOPE)
    daemon.operator("trip", agent="bot")
    assert verify()["reason_codes"] == ["BREAKER_TRIPPED"]


def test_errors(daemon, verify):
    def outcome(**arguments):
        answer = verify(**arguments)
        return answer["http"], answer.get("error")

    assert outcome(action=None) == outcome(delegate_subject_id=None) == (400, "BAD_REQUEST")
    assert outcome(context=[]) == (400, "BAD_REQUEST")
    assert outcome(key="tnt_1:wrong") == (401, "UNAUTHORIZED")
    assert outcome(key="agent-key") == (403, "FORBIDDEN")
    answers = [verify("hasty-key", delegate_subject_id="hasty") for _ in range(10)]
    limited = next(answer for answer in answers if answer["http"] == 429)
    assert (limited["error"], int(limited["retry"]) >= 1) == ("TOO_MANY_REQUESTS", True)
    assert daemon.agent("portal-key").post({"jsonrpc": "2.0", "id": 1, "method": "eth_chainId"})[
        "error"
    ]


def test_two_agents_cannot_share_a_delegate(daemon):
    daemon.mandate(agent="bot", delegate=BOT, scope=SCOPE)
    for taken in (BOT, "bot"):
        with pytest.raises(Exception, match="delegate is another agent's"):
            daemon.mandate(agent="hasty", delegate=taken, scope=SCOPE)
