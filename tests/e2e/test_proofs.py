"""Proofs of Mandate and evidence packs, from a running daemon."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from http.client import HTTPConnection, IncompleteRead

import pytest

from firewall.issuer import BadDocument
from firewall.proofs import pack
from tests.support.bundler import Bundler, operation
from tests.support.commands import run
from tests.support.daemon import cli, http, refused, until
from tests.support.envelopes import (
    ETHER,
    authorized_transfer,
    movement,
    payment,
    signature_envelope,
    stranger,
)
from tests.support.proofs import State, variants, verified_elsewhere
from tests.support.shared_daemon import shared_daemon

SITE = {"actions": ["site.*"], "resources": ["**"]}
CALLERS = {
    "agents": {name: {"token": f"{name}-key"} for name in ("bot", "rival", "free", "payer")},
    "relying_services": {"portal": {"token": "portal-key"}},
}


def ask(daemon, path, who="portal", body=None):
    status, _, reply = http(daemon.url + path, body, {"Authorization": f"Bearer {who}-key"})
    return status, json.loads(reply)


def verify(daemon, query="?pom=sd-jwt-vc", who="portal", delegate="bot", action="site.read"):
    body = {"delegate_subject_id": delegate, "action": action, "resource": "page:é"}
    return ask(daemon, f"/verify{query}", who, body)


def document(daemon):
    return json.loads(http(f"{daemon.url}/.well-known/did.json")[2])


def proven(daemon, event_id, who):
    """The claims, as `proof verify` reads them."""
    token = ask(daemon, f"/v1/events/{event_id}/proof", who)[1]["proof_token"]
    result = run("proof", "verify", token, "--issuer", document(daemon)["id"], "--json")
    claims = json.loads(result.stdout)["claims"]
    assert result.exit_code == {"ALLOW": 0, "DENY": 3}[claims["decision"]]
    return claims


@pytest.fixture(scope="module")
def daemon(tmp_path_factory, world):
    with closing(Bundler(world)) as bundler:
        chains = [{"upstreams": [world.url], "bundler": bundler.url}]
        with shared_daemon(tmp_path_factory, world.url, chains=chains, **CALLERS) as running:
            yield running


@pytest.fixture(scope="module")
def mandate(daemon):
    return daemon.mandate(agent="bot", delegate="site:bot", scope=SITE)


@pytest.fixture(scope="module")
def budget(daemon):
    limits = {"native": {"daily": "50 ETH", "per_transaction": "3 ETH", "hold_above": "1 ETH"}}
    return daemon.mandate(agent="payer", limits=limits)


def test_the_served_key_is_the_one_that_the_operator_pins(daemon):
    served = document(daemon)

    assert daemon.cli("proof", "issuer").stdout == f"{served['id']}\n"
    assert served["verificationMethod"][0]["publicKeyJwk"].keys() == {"kty", "crv", "x", "y"}
    assert served["assertionMethod"] == [served["verificationMethod"][0]["id"]]


def test_an_independent_library_verifies_our_proofs(daemon, mandate):
    allowed = verify(daemon, "?pom=sd-jwt-vc&audience=https://shop.example")[1]
    denied = verify(daemon, action="bank.pay")[1]
    good, bad = allowed["proof_token"], denied["proof_token"]
    header, _, signature = bad.split(".")
    forged = ".".join((header, good.split(".")[1], signature.split("~")[0])) + "~"
    expiry = allowed["proof_of_mandate"]["payload"]["exp"]
    served, shop = document(daemon), {"audience": "https://shop.example"}

    first, second, hidden, *failures = verified_elsewhere(
        served,
        {"compact": good} | shop,
        {"compact": bad},
        {"compact": bad, "keep": {"reason_codes": False}},
        {"compact": forged} | shop,
        {"compact": good, "audience": "https://bank.example"},
        {"compact": good, "at": expiry + 1} | shop,
    )

    assert first["header"] == {
        "alg": "ES256",
        "typ": "dc+sd-jwt",
        "kid": served["assertionMethod"][0],
    }
    for answer, result in ((allowed, first), (denied, second)):
        assert answer["proof_of_mandate"] == {
            "compact": answer["proof_token"],
            "payload": result["payload"],
        }
        for name in ("decision", "event_id", "mandate_id", "reason_codes"):
            assert result["payload"].get(name) == answer.get(name)
    assert (allowed["decision"], allowed["mandate_id"]) == ("ALLOW", mandate)
    assert "reason_codes" in second["payload"].keys() - hidden["payload"].keys()
    assert run("proof", "verify", hidden["presented"], "--issuer", served["id"]).exit_code == 3
    for failure, cause in zip(failures, ("signature", "audience", "expired"), strict=True):
        assert cause in failure["error"].lower()


def test_a_proof_comes_only_when_asked_for_properly(daemon, mandate):
    assert verify(daemon, "")[1].keys() == {"decision", "event_id", "mandate_id"}
    recorded = daemon.operator("events", type="verification", limit=1)
    for query in (
        "?pom=jwt",
        "?pom=",
        "?audience=shop",
        "?pom=sd-jwt-vc&audience=",
        "?pom=sd-jwt-vc&audience=a%00",
        "?pom=sd-jwt-vc&audience=a&audience=b",
    ):
        status, answer = verify(daemon, query)
        assert (status, answer["error"]) == (400, "BAD_REQUEST")
    assert daemon.operator("events", type="verification", limit=1) == recorded


def test_an_agent_sees_only_its_own_and_a_relying_service_sees_all(daemon, mandate):
    events = [
        verify(daemon, "", "bot", "site:bot", action)[1]["event_id"]
        for action in ("site.read", "bank.pay")
    ]
    for path in (*(f"/events/{e}/proof" for e in events), f"/mandates/{mandate}/evidence-pack"):
        statuses = [ask(daemon, path, who)[0] for who in ("bot", "portal", "rival", "nobody")]
        assert statuses == [200, 200, 404, 401]
    others, missing = (ask(daemon, f"/events/{e}/proof", "rival") for e in (events[0], "evt_0"))
    assert json.dumps(others).replace(events[0], "evt_0") == json.dumps(missing)
    for path in ("/events/%ff%00/proof", f"/mandates/{mandate}/evidence-pack?event_id=%ff"):
        assert ask(daemon, path)[1]["error"] == "NOT_FOUND"


def test_a_transactions_proof_binds_it_and_a_hold_or_a_denial_says_deny(daemon, world, budget):
    agent, me = daemon.agent("payer-key"), world.new_account()
    held = agent.validate(payment(world, me, amount=2 * ETHER))
    with refused("per-transaction-limit") as denial:
        agent.validate(payment(world, me, amount=4 * ETHER))
    with refused("method-not-allowed") as refusal:
        agent.rpc("anvil_mine")
    daemon.cli("approve", held["intentId"])
    approved = agent.intent(held)

    claims = proven(daemon, approved["eventId"], "payer")

    assert (claims["decision"], claims["sub"], claims["mandate_id"]) == ("ALLOW", "payer", budget)
    assert (claims["signer"], claims["chain_id"]) == (me.address, world.chain_id)
    assert claims["intent_hashes"] == [approved["transactions"][0]["intentHash"]]
    assert claims["outflows"][0]["amount"] == str(2 * ETHER)
    for verdict, reasons in (
        (held, ["APPROVAL_REQUIRED", held["code"].upper().replace("-", "_")]),
        (denial.value.verdict, ["PER_TRANSACTION_LIMIT"]),
        (refusal.value.verdict, ["METHOD_NOT_ALLOWED"]),
    ):
        said = proven(daemon, verdict["eventId"], "payer")
        assert (said["decision"], said["reason_codes"]) == ("DENY", list(dict.fromkeys(reasons)))
    agent.send(me, approved)
    [released] = daemon.operator("events", type="released", intent=held["intentId"])
    assert claims["signing_hashes"] == [released["digest"]]


def test_a_signatures_proof_binds_its_digest(daemon, world):
    me, to = world.new_account(), stranger()
    typed = authorized_transfer(world, world.usdc, me, to, 5, int(time.time()) + 900)
    built = signature_envelope(world, me, typed, [movement(world.usdc, me, to, 5)])
    verdict = daemon.agent("free-key").validate(built)

    claims = proven(daemon, verdict["eventId"], "free")

    assert (claims["decision"], claims["digest"]) == ("ALLOW", verdict["digest"])
    assert not claims.keys() & {"mandate_id", "intent_hashes"}


def test_a_user_operations_proof_binds_its_hash(daemon, world):
    account, to = world.new_simple_account(world.new_account(), "0.7"), stranger()
    given = operation(world, "0.7", account, account.encode_abi("execute", [to, 5, b""]))
    verdict = daemon.agent("free-key").validate(
        payment(world, account, to, 5),
        userOperation=given,
        entryPoint=world.entry_point("0.7").address,
    )

    claims = proven(daemon, verdict["eventId"], "free")

    assert claims["decision"] == "ALLOW"
    assert claims["user_operation_hash"] == verdict["userOperationHash"]


def test_an_approved_action_is_proven_with_what_was_asked(daemon, budget):
    body = {"action": "transfer", "reason": "rent", "amount": "2", "token": "ETH", "to": stranger()}
    intent_id = ask(daemon, "/api/validate", "payer", body)[1]["intentId"]
    daemon.cli("approve", intent_id)

    events = daemon.operator("events", intent=intent_id)
    held, approved = (proven(daemon, event["id"], "payer") for event in events)

    assert (held["decision"], approved["decision"], approved["kind"]) == ("DENY", "ALLOW", "action")
    assert approved["requested_action"] == "wallet.token.transfer"
    assert approved["requested_resource"].endswith(body["to"].lower())


def test_a_payments_pack_verifies_anywhere_and_no_field_of_it_can_change(serve, anvil, tmp_path):
    daemon = serve(anvil, **CALLERS)
    mandate = daemon.mandate(agent="bot", limits={"native": {"daily": "5 ETH"}})
    for name, account in zip(("rival", "bot", "rival"), anvil.accounts[1:], strict=False):
        daemon.agent(f"{name}-key").carry_out(account, payment(anvil, account))
    daemon.operator("mandate_step", mandate_id=mandate, step="revoke", note="done")
    made, served = ask(daemon, f"/mandates/{mandate}/evidence-pack", "bot")[1], document(daemon)
    daemon.stop()
    offline = daemon.cli("evidence", "export", mandate).stdout
    trail = [
        json.loads(line).get("event") for line in daemon.cli("audit", "export").stdout.splitlines()
    ]
    daemon.state_dir.rename(tmp_path / "gone")

    result = cli("evidence", "verify", "-", "--issuer", served["id"], input=json.dumps(made))

    assert (result.returncode, "for bot was revoked" in result.stdout) == (0, True)
    assert [entry["event_type"] for entry in made["event_chain"]] == [
        *("mandate-created", "decision", "released", "mined", "intent-confirmed"),
        "mandate-revoked",
    ]
    assert all(entry["payload"] in trail for entry in made["event_chain"])
    assert made["mandate_snapshot"]["budgets"][0]["daily"]["settled"] == str(ETHER)
    assert pack.check(offline, served["id"])["caseLogHash"] == made["case_log_hash"]
    assert "rival" not in offline
    [elsewhere] = verified_elsewhere(served, *made["proof_tokens"])
    assert (
        elsewhere["payload"]["intent_hashes"] == made["event_chain"][1]["payload"]["intentHashes"]
    )
    changes = list(variants(made))
    assert len(changes) > 1000
    for changed in changes:
        with pytest.raises(BadDocument):
            pack.check(json.dumps(changed), served["id"])


@contextmanager
def download(daemon, mandate, who):
    with closing(HTTPConnection(daemon.url.removeprefix("http://"), timeout=120)) as link:
        path = f"/mandates/{mandate}/evidence-pack"
        link.request("GET", path, headers={"Authorization": f"Bearer {who}-key"})
        with link.getresponse() as response:
            yield response


def test_a_pack_of_100_000_events_holds_up_no_decision(serve, anvil):
    daemon = serve(anvil, **CALLERS)
    mandate = daemon.mandate(agent="bot", scope=SITE)
    daemon.stop()
    state = State(daemon.state_dir)
    with closing(state.db):
        state.db.execute("BEGIN")
        for number in range(100_000):
            state.verification(mandate, intentId=f"intent-{number % 2 and number}")
        state.db.execute("COMMIT")
    daemon.start()
    path, waits = f"/mandates/{mandate}/evidence-pack", []

    def whole():
        with download(daemon, mandate, "portal") as response:
            return response.read().decode()

    with download(daemon, mandate, "bot") as unread, ThreadPoolExecutor(1) as pool:
        assert (unread.status, ask(daemon, path, "bot")[0]) == (200, 429)
        text, begun = pool.submit(whole), time.monotonic()
        while not text.done():
            started = time.monotonic()
            assert verify(daemon, "")[1]["decision"] == "ALLOW"
            waits.append(time.monotonic() - started)
            time.sleep(0.02)
        took = time.monotonic() - begun

    summary = pack.check(text.result(), state.did)
    assert (summary["events"] > 100_000, summary["proofs"]) == (True, 100)
    assert max(waits) < took / 5
    event = verify(daemon, "")[1]["event_id"]
    until(lambda: ask(daemon, f"{path}?event_id={event}", "bot")[0] == 200)


def test_damage_gives_neither_a_proof_nor_a_whole_pack(serve, anvil):
    daemon = serve(anvil, **CALLERS)
    mandate = daemon.mandate(agent="bot", scope=SITE)
    event = verify(daemon, "")[1]["event_id"]
    with closing(State(daemon.state_dir).db) as db:
        db.execute("UPDATE events SET record = replace(record, 'site.read', 'site.burn')")

    assert ask(daemon, f"/events/{event}/proof")[0] == 503
    with pytest.raises((IncompleteRead, ConnectionError)), download(daemon, mandate, "bot") as cut:
        cut.read()
    (daemon.state_dir / "issuer.pem").write_text("damaged")
    status, answer = verify(daemon)
    assert (status, str(daemon.state_dir) in answer["message"]) == (503, False)
    assert len(daemon.operator("events", type="verification")) == 1
    assert verify(daemon, "")[1]["decision"] == "ALLOW"
