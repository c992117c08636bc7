import asyncio
import logging
from types import SimpleNamespace

import pytest

from firewall.audit.refusals import RefusalLog, summarise
from firewall.config.reporting import Retention
from firewall.config.schema import Config
from firewall.decision.report import refusal_verdict
from firewall.refusal import Refusal
from firewall.settings import Settings
from firewall.store import audit
from firewall.store.database import Store, connect

NOW = 1_800_000_000


@pytest.fixture
def db(tmp_path):
    connection = connect(tmp_path / "firewall.db")
    yield connection
    connection.close()


def test_each_agent_has_its_own_allowance_for_an_hour(db):
    config = Config(audit=Retention(refusals_per_hour="2"))
    refusals = RefusalLog(None, lambda: SimpleNamespace(config=config))
    attempts = [
        ("a", "x", 0, True),
        ("a", "x", 1, True),
        ("a", "x", 2, False),
        ("a", "y", 3, True),
        ("a", "y", 4, False),
        ("b", "x", 5, True),
        ("a", "x", 3599, False),
        ("a", "x", 3600, True),
        ("a", "x", 3601, True),
        ("a", "x", 3602, False),
        ("a", "x", -86400, True),
    ]
    for agent, code, after, expected in attempts:
        assert refusals.admit(db, agent, code, NOW + after) is expected, (agent, code, after)
    assert summarise(db, NOW) == {"a": 4}
    assert summarise(db, NOW) == {}
    (summary,) = audit.newest(db, audit.Filter(code="y"), 5)
    assert (summary["counts"], summary["since"]) == ({"x": 3, "y": 1}, "2027-01-15T08:00:02Z")


def test_a_denials_size_is_not_the_agents_to_choose(db):
    members = {"code": "x", "message": "\U0001f4b8" * 1500, "outflows": [{"amount": "1"}] * 5000}
    audit.append(db, "decision", NOW, decision="deny", inputsHash="a" * 64, **members)
    audit.append(db, "decision", NOW, decision="allow", **members)
    denied, allowed = audit.newest(db, audit.Filter(), 2)
    assert len(next(audit.links(db, 1)).record) <= audit.LARGEST_DENIAL
    assert (denied["shortened"], denied["inputsHash"]) == (["message", "outflows"], "a" * 64)
    assert denied["message"] and denied["outflows"]
    assert allowed.items() >= members.items()


def test_with_a_failing_database_each_code_is_logged_once(tmp_path, caplog):
    store, settings = Store(tmp_path / "firewall.db"), Settings(Config())
    refusals = RefusalLog(store, lambda: settings)

    async def flood():
        await store.read(lambda db: db.execute("PRAGMA query_only=ON"))
        for code in ("no-intent", "expired") * 20:
            verdict = refusal_verdict(Refusal(code, "a cause"))
            assert await refusals.record("default", "method", verdict) == verdict

    with caplog.at_level(logging.INFO):
        asyncio.run(flood())
    store.close()
    assert caplog.text.count("refused default") == 2
