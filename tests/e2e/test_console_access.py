"""Who gets into the console, over plain HTTP."""

import asyncio
import json
import os
import re
import stat
import subprocess
import sys
from pathlib import Path

import pytest
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer

from firewall.config.values import Endpoint
from firewall.console.forms import FORMS
from firewall.console.server import Console
from firewall.console.sessions import IDLE_SECONDS, LINK_SECONDS, SESSION_SECONDS, Sessions
from firewall.server.operator_port import guard
from tests.support.commands import run
from tests.support.daemon import http
from tests.support.shared_daemon import shared_daemon
from tests.support.visitor import Visitor

AGENT_TOKEN, METRICS_TOKEN = "an-agent-token-0123456789", "a-metrics-token-0123456789"
PAGES = ("held", "activity", "breakers", "mandates", "mandates/new", "policy")


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, world):
    agents = {"trader": {"token": AGENT_TOKEN, "accounts": [world.new_account().address]}}
    config = {"agents": agents, "operator": {"metrics_token": METRICS_TOKEN}}
    with shared_daemon(tmp_path_factory, world.url, **config) as running:
        yield running


@pytest.fixture
def visitor(firewall):
    return Visitor(firewall).sign_in()


def test_the_commands_link_works_once_and_sets_no_cookie(firewall):
    visitor = Visitor(firewall, firewall.cli("console", "--no-open").stdout.splitlines()[0])
    assert visitor.ask("login", {"code": visitor.code[:-1]})[0] == 401
    status, headers, body = visitor.ask("login", {"code": visitor.code})
    assert status == 200 and "Set-Cookie" not in headers
    assert visitor.ask("login", {"code": visitor.code})[0] == 401

    visitor.token = json.loads(body)["token"]
    assert [visitor.ask(f"pages/{page}")[0] for page in PAGES] == [200] * len(PAGES)
    assert visitor.code not in firewall.log and visitor.token not in firewall.log


def test_links_and_sessions_expire():
    clock = [0]
    console = Console({}, lambda: None, Endpoint("127.0.0.1", 0), Sessions(lambda: clock[0]))
    app = web.Application(middlewares=[guard])
    console.mount(app)

    async def visit(client):
        async def post(path, body, after, token=""):
            clock[0] += after
            headers = {"Origin": str(client.make_url("")), "Authorization": f"Bearer {token}"}
            return await client.post(f"/console/{path}", json=body, headers=headers)

        async def sign_in(after):
            link = await console.actions["console_link"]()
            reply = await post("login", {"code": link["url"].partition("=")[2]}, after)
            return (await reply.json())["token"] if reply.ok else None

        async def is_admitted(token, after):
            return {404: True, 401: False}[(await post("forms/none", {}, after, token)).status]

        assert await sign_in(LINK_SECONDS) is None
        idle = await sign_in(LINK_SECONDS - 1)
        assert await is_admitted(idle, IDLE_SECONDS - 1)
        assert not await is_admitted(idle, IDLE_SECONDS)
        busy, step = await sign_in(0), IDLE_SECONDS // 2
        uses = [await is_admitted(busy, step) for _ in range(SESSION_SECONDS // step)]
        assert all(uses[:-1]) and not uses[-1]

    async def serve():
        async with TestClient(TestServer(app, host="127.0.0.1")) as client:
            await visit(client)

    asyncio.run(serve())


def test_one_session_or_all_can_be_ended(firewall):
    first, second = Visitor(firewall).sign_in(), Visitor(firewall).sign_in()
    unused = Visitor(firewall)
    first.json("logout", {})
    assert (first.ask("pages/held")[0], second.ask("pages/held")[0]) == (401, 200)

    assert json.loads(firewall.cli("console", "--sign-out", "--json").stdout)["ended"] >= 1
    assert second.ask("pages/held")[0] == 401
    assert unused.ask("login", {"code": unused.code})[0] == 401


def test_no_other_credential_opens_anything(firewall):
    visitor = Visitor(firewall)
    for token in (None, AGENT_TOKEN, METRICS_TOKEN, visitor.code):
        visitor.token = token
        assert {visitor.ask(f"pages/{page}")[0] for page in PAGES} == {401}
        assert {visitor.ask(f"forms/{name}", {"agent": "*"})[0] for name in FORMS} == {401}
    assert visitor.ask("login", {"code": AGENT_TOKEN})[0] == 401
    for path in ("console/pages/held", "console_link"):
        assert http(f"{firewall.url}/{path}", {}, firewall.agent(AGENT_TOKEN).headers)[0] == 404
    assert firewall.breakers == []


def test_a_session_counts_only_as_its_header_and_only_for_the_console(firewall, visitor):
    token = visitor.token
    assert visitor.ask("pages/held", Authorization=None, Cookie=f"token={token}")[0] == 401
    assert visitor.ask(f"pages/held?key={token}", Authorization=None)[0] == 401
    for url in (f"{visitor.origin}/metrics", firewall.url):
        body = {} if url == firewall.url else None
        assert http(url, body, {"Authorization": f"Bearer {token}"})[0] == 401
    assert visitor.ask("forms/console_link", {})[0] == 404


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://site.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": None}, 403),
        ({"Host": "site.example", "Origin": "http://site.example"}, 403),
        ({"Sec_Fetch_Site": "same-site"}, 403),
        ({"Content_Type": "text/plain"}, 415),
    ],
)
def test_a_request_from_another_page_changes_nothing(firewall, visitor, headers, status):
    assert visitor.ask("forms/trip", {"agent": "*"}, **headers)[0] == status
    assert firewall.breakers == []
    invited = Visitor(firewall)
    assert invited.ask("login", {"code": invited.code}, **headers)[0] == status
    invited.sign_in()


@pytest.mark.parametrize("body", [b"{", b"[]", b'{"agent": 1}', b'{"agent": "*", "agent": "*"}'])
def test_a_malformed_form_is_refused(firewall, visitor, body):
    assert visitor.ask("forms/trip", body)[0] == 400
    assert visitor.ask("forms/trip")[0] == 405
    assert firewall.breakers == []


def test_every_answer_carries_the_headers(visitor):
    answers = [
        *(http(visitor.origin + path) for path in ("/", "/assets/console.js", "/nothing")),
        http(f"{visitor.origin}/assets/..%2Fserver.py"),
        visitor.ask("pages/held"),
        visitor.ask("pages/held", Authorization=None),
        http(f"{visitor.origin}/console/login", None, {"Origin": "null"}, "OPTIONS"),
    ]
    assert [status for status, _, _ in answers] == [200, 200, 404, 404, 200, 401, 403]
    for _, headers, _ in answers:
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy
        assert not re.search(r"unsafe|\*|:", policy)
        assert headers["Cache-Control"] == "no-store"
        assert headers["Referrer-Policy"] == "no-referrer"
        assert headers["X-Content-Type-Options"] == "nosniff"
        assert "Access-Control-Allow-Origin" not in headers


@pytest.mark.parametrize("is_root", [False, True])
def test_the_browser_is_given_a_private_file_and_never_by_root(
    firewall, tmp_path, monkeypatch, is_root
):
    opened = []
    monkeypatch.setattr("webbrowser.open", opened.append)
    monkeypatch.setattr(os, "geteuid", lambda: 0 if is_root else 1000)
    monkeypatch.setenv("DISPLAY", ":0")
    monkeypatch.setenv("XDG_RUNTIME_DIR", str(tmp_path))
    for _ in range(2):
        link = run("console", "--state-dir", firewall.state_dir).stdout.splitlines()[0]

    assert len(opened) == (0 if is_root else 2)
    for address in opened:
        file = Path(address.removeprefix("file://"))
        assert link in file.read_text() and stat.S_IMODE(file.stat().st_mode) == 0o600


def test_the_daemon_starts_without_the_template_engine():
    script = "import sys, firewall.cli, firewall.daemon; sys.exit('jinja2' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
