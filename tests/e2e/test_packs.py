"""Packs in a running daemon, replays of its history, and the tutorial."""

import json
import re
import shlex
import sqlite3
import time
from contextlib import closing

import pytest

from tests.support.anvil import Anvil
from tests.support.cache import ROOT
from tests.support.commands import run
from tests.support.contracts import deploy
from tests.support.daemon import cli, codes, refused, until
from tests.support.envelopes import ETHER, call, envelope, movement, payment, stranger


def limit(verdict, over="0.5 ETH", name="team", more=""):
    rule = f"id: over-limit, each: movement, when: {{amount: {{gt: {over}}}}}, verdict: {verdict}"
    return f"pack: {name}\nrules:\n  - {{{rule}{more}}}\n"


@pytest.fixture
def write(tmp_path):
    def write_pack(text, name="team.yaml"):
        (tmp_path / name).write_text(text)
        return str(tmp_path / name)

    return write_pack


def replay(firewall, pack, *flags):
    result = run("rules", "replay", pack, "--config", firewall.config_file, *flags)
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout) if "--json" in flags else result.stdout


def changes(report):
    return [(change["then"], change["now"]) for change in report["changes"]]


def test_an_agents_own_pack_binds_that_agent_alone(serve, anvil, payer, write):
    own = write(limit("deny"))
    agents = {"payer": {"token": "p", "rules": [own]}, "trader": {"token": "t"}}
    firewall = serve(anvil, agents=agents)

    with refused("over-limit", anvil) as caught:
        firewall.agent("p").validate(payment(anvil, payer))
    paid = firewall.agent("t").carry_out(payer, payment(anvil, payer))

    assert paid["status"] == "confirmed"
    hashes = {agent["name"]: agent["policyHash"] for agent in firewall.operator("status")["agents"]}
    assert hashes == {"payer": caught.value.verdict["policyHash"], "trader": paid["policyHash"]}
    assert hashes["payer"] != hashes["trader"]

    milder = write(limit("hold"), "milder.yaml")
    report = replay(firewall, milder, "--json")
    assert [(c["agent"], c["then"], c["now"]) for c in report["changes"]] == [
        ("payer", "deny", "hold")
    ]
    assert f"{milder} replaces {own} for payer: baseline + team" in replay(firewall, milder)
    assert changes(replay(firewall, milder, "--agent", "trader", "--json")) == [("allow", "hold")]


def test_a_shadow_rule_is_recorded_and_not_enforced(serve, anvil, payer, write):
    firewall = serve(anvil, rules=["baseline", write(limit("deny", more=", shadow: true"))])
    paid = firewall.carry_out(payer, payment(anvil, payer))

    assert paid["status"] == "confirmed" and "over-limit" not in codes(paid)
    assert [(f["code"], f["verdict"]) for f in paid["notEnforced"]] == [("over-limit", "deny")]
    decision, *_ = firewall.operator("intent", intent_id=paid["intentId"])["events"]
    assert (decision["decision"], decision["notEnforced"]) == ("allow", ["over-limit"])

    report = replay(firewall, write(limit("deny")), "--json")
    assert changes(report) == [("allow", "deny")]
    assert report["rules"] == [
        {"rule": "over-limit", "then": "shadow", "now": "deny", "decisions": 1}
    ]


def test_an_exception_expires_without_a_reload(serve, anvil, payer, write):
    firewall, vendor = serve(anvil, rules=["baseline", write(limit("deny"))]), stranger()
    expires = int(time.time()) + 5
    excuse = f"{{id: launch, rule: over-limit, when: {{to: {vendor}}}, expires: {expires}}}"
    pack = write(limit("deny") + f"exceptions: [{excuse}]")
    firewall.operator("reload")

    excused = firewall.validate(payment(anvil, payer, vendor))
    assert [finding["excusedBy"] for finding in excused["notEnforced"]] == ["launch"]
    with refused("over-limit", anvil):
        firewall.validate(payment(anvil, payer))

    until(lambda: time.time() >= expires)
    with refused("over-limit", anvil):
        firewall.send(payer, excused)
    with refused("over-limit", anvil):
        firewall.validate(payment(anvil, payer, vendor))

    # Each decision is replayed as at its own time, when the exception did or did not stand.
    report = replay(firewall, pack, "--json")
    assert (report["judged"], report["changes"], report["rules"]) == (3, [], [])


def test_a_taught_contract_is_understood_and_held_to_its_claims(serve, anvil, payer, token, write):
    broker, payee = deploy(anvil, "Broker"), stranger()
    anvil.send(token.functions.approve(broker.address, 10**9), payer)
    pack = write("pack: team\ninclude: baseline")
    firewall = serve(anvil, rules=[pack])

    def paying(amount, declared=None):
        calls = [call(broker.functions.pay(token.address, payee, amount))]
        return envelope(anvil, payer, calls, [movement(token, payer, payee, declared or amount)])

    assert "simulated-only" in codes(firewall.rpc("firewall_explain", paying(5)))
    write(f"""
pack: team
include: baseline
contracts:
  broker:
    chain: {anvil.chain_id}
    address: {broker.address}
    functions:
      - signature: pay(address token, address to, uint256 amount)
        moves: [{{token: args.token, to: args.to, amount: args.amount}}]
rules:
  - {{id: large, each: call, when: {{protocol: broker, args.amount: {{gt: 100}}}}, verdict: hold}}
""")
    firewall.operator("reload")

    paid = firewall.carry_out(payer, paying(5))
    assert (paid["status"], paid["effects"]) == ("confirmed", "understood")
    assert token.functions.balanceOf(payee).call() == 5

    explained = firewall.rpc("firewall_explain", paying(101, declared=100))
    lie, large = explained["risk"]["warnings"][:2]
    assert (explained["decision"], lie["code"]) == ("deny", "movement-mismatch")
    assert (large["source"], large["subject"]) == (f"{pack}:12", "call 0")
    assert large["matched"] == {"protocol": "broker", "args.amount": "101"}
    assert explained["calls"][0]["arguments"]["to"] == payee
    assert explained["claimed"]["movements"][0]["amount"] == "100"
    assert explained["movements"][0]["amount"] == "101"


def test_a_replay_shows_what_would_change_and_changes_nothing(serve, anvil, payer, write):
    firewall = serve(anvil, rules=["baseline", write(limit("deny", "2 ETH"))])
    small, medium = (
        firewall.carry_out(payer, payment(anvil, payer, amount=amount)) for amount in (1, ETHER)
    )
    with refused("over-limit"):
        firewall.validate(payment(anvil, payer, amount=3 * ETHER))
    candidate = write(limit("hold"), "next.yaml")

    live = replay(firewall, candidate, "--json")
    assert (live["judged"], live["underOtherPacks"]) == (3, 0)
    assert changes(live) == [("allow", "hold"), ("deny", "hold")]
    first = live["changes"][0]
    assert (first["intentId"], first["eventId"]) == (medium["intentId"], medium["eventId"])
    assert [(r["rule"], r["source"]) for r in first["rules"]] == [("over-limit", f"{candidate}:3")]
    shown = replay(firewall, candidate)
    assert "2 of 3 decisions would change." in shown and small["intentId"] not in shown

    firewall.stop()
    database = firewall.state_dir / "firewall.db"
    before = database.read_bytes()
    assert replay(firewall, candidate, "--json") == live
    assert database.read_bytes() == before

    blind = run("rules", "replay", candidate, "--state-dir", firewall.state_dir).stdout
    assert f"{candidate} is added for every agent" in blind
    assert "Other packs than the configured ones made 3 decisions" in blind


def test_a_replay_leaves_approvals_and_mandates_out_of_it(serve, anvil, payer, write):
    pack = write(limit("hold"))
    firewall = serve(anvil, rules=["baseline", pack])
    held = firewall.validate(payment(anvil, payer))
    assert firewall.operator("approve", intent_id=held["intentId"])["decision"] == "allow"
    firewall.mandate(limits={"native": {"per_transaction": "5 wei"}})
    with refused("per-transaction-limit"):
        firewall.validate(payment(anvil, payer, amount=6))

    same = replay(firewall, pack, "--json")
    assert (same["judged"], same["changes"], same["rules"]) == (3, [], [])
    stricter = replay(firewall, write(limit("deny", "1 wei"), "next.yaml"), "--json")
    assert [(c["type"], c["recorded"], c["then"]) for c in stricter["changes"]] == [
        ("decision", "hold", "hold"),
        ("approval", "allow", "hold"),
        ("decision", "deny", "allow"),
    ]


def test_a_replay_accounts_for_what_it_cannot_judge(firewall, anvil, payer):
    other = anvil.accounts[2]
    verdicts = [firewall.validate(payment(anvil, who)) for who in (payer, payer, payer, other)]
    firewall.stop()
    with closing(sqlite3.connect(firewall.state_dir / "firewall.db")) as db, db:
        rows = db.execute("SELECT event_seq FROM cases ORDER BY 1").fetchall()
        for inputs, (seq,) in zip(("{}", '{"observation": {}}'), rows, strict=False):
            db.execute("UPDATE cases SET inputs = ? WHERE event_seq = ?", (inputs, seq))
    firewall.configure(agents={"default": {"accounts": [payer.address]}})

    report = replay(firewall, "strict", "--json")
    assert (report["skipped"], report["judged"], changes(report)) == (1, 1, [("allow", "deny")])
    assert [(each["intentId"], each["code"]) for each in report["unjudged"]] == [
        (verdicts[1]["intentId"], "parse-error"),
        (verdicts[3]["intentId"], "account-not-allowed"),
    ]
    shown = replay(firewall, "strict")
    assert "2 more can no longer be judged." in shown and "Skipped 1 decision " in shown


def test_a_replay_without_a_state_says_where_it_looked(tmp_path):
    result = run("rules", "replay", "strict", "--state-dir", tmp_path)
    assert result.exit_code == 2 and f"there is no state in {tmp_path}" in result.stderr
    assert list(tmp_path.iterdir()) == []


def follow(language, block, folder):
    """Does what one of the tutorial's code blocks says. In output, ... stands for any text."""
    first, _, rest = block.partition("\n")
    if language == "console":
        result = cli(*shlex.split(first.removeprefix("$ envelope-firewall ")), cwd=folder)
        pattern = ".*".join(map(re.escape, rest.split("...")))
        assert re.fullmatch(pattern, result.stdout, re.S), result.stdout + result.stderr
        assert result.returncode == ("FAIL" in rest)
        return
    file = folder / first.removeprefix("# ").removesuffix(", continued")
    before = file.read_text() if file.exists() else ""
    if language == "yaml":
        file.write_text(before + block)
    else:
        old, new = (line[1:] for line in rest.splitlines())
        assert old in before
        file.write_text(before.replace(old, new))


def test_the_tutorial(serve):
    with Anvil(chain_id=8453) as chain:
        firewall, payer = serve(chain), chain.accounts[1]
        with firewall.config_file.open("a") as config:
            config.write("rules: [baseline]\n")
        for amount in (ETHER // 100, ETHER):
            firewall.carry_out(payer, payment(chain, payer, amount=amount))

        page = (ROOT / "docs/rules-tutorial.md").read_text()
        for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.S):
            follow(language, block, firewall.config_file.parent)

        assert firewall.validate(payment(chain, payer))["code"] == "large-payment-to-stranger"
