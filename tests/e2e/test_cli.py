"""The command line as an operator uses it, against a real daemon and node."""

import json
import re

import pytest
import yaml

from tests.support.anvil import Anvil
from tests.support.commands import json_lines, run, write_lines
from tests.support.daemon import cli, codes, refused
from tests.support.envelopes import ETHER, call, envelope, movement, payment, stranger
from tests.support.shared_daemon import shared_daemon

TWO_DAYS = 2 * 86400
GWEI = 10**9
HOSTILE = "Rent\x1b]0;owned\x07\x1b[2J\nALLOW\u202e'); DROP TABLE intents; --"


@pytest.fixture(scope="module")
def anvil():
    with Anvil() as chain:
        yield chain


@pytest.fixture(scope="module")
def firewall(tmp_path_factory, anvil):
    with shared_daemon(tmp_path_factory, anvil.url) as daemon:
        yield daemon


@pytest.fixture
def payer(anvil):
    """A new account for each test, since they share the chain."""
    account = anvil.w3.eth.account.create()
    anvil.rpc("anvil_setBalance", account.address, hex(100 * ETHER))
    return account


@pytest.fixture
def operator(firewall):
    return lambda *args: run(*args, "--state-dir", firewall.state_dir)


def hold(firewall, document, **options):
    verdict = firewall.validate(document, **options)
    assert (verdict["decision"], verdict["status"]) == ("hold", "approval_pending")
    assert "transactions" not in verdict
    return verdict


def fees(gwei):
    return [{"maxFeePerGas": hex(gwei * GWEI), "maxPriorityFeePerGas": hex(gwei * GWEI)}]


def test_init_writes_a_configuration_that_serves(serve, anvil, payer, tmp_path):
    home = {"XDG_CONFIG_HOME": str(tmp_path)}
    written = tmp_path / "envelope-firewall" / "config.yaml"
    assert str(written) in cli("init", "--upstream", anvil.url, env=home).stdout
    text = written.read_text()
    assert written.stat().st_mode & 0o777 == 0o600
    again = cli("init", env=home)
    assert (again.returncode, "File exists" in again.stderr, written.read_text()) == (2, True, text)

    flags = ("--config", written, "--listen", "127.0.0.1:0", "--state-dir", tmp_path / "state")
    firewall = serve(anvil, flags)
    with refused("unauthorized"):
        firewall.rpc("eth_chainId")
    agent = firewall.agent(yaml.safe_load(text)["agents"]["agent"]["token"])
    assert agent.carry_out(payer, payment(anvil, payer))["status"] == "confirmed"


def test_a_key_from_keygen_is_trusted_as_keygen_says(serve, anvil, payer, tmp_path):
    key, unsigned = tmp_path / "producer.pem", tmp_path / "payment.json"
    entries = run("keygen", key).stdout.partition("\n")[2]
    firewall = serve(anvil, rules=["strict"], producers=yaml.safe_load(entries))
    for naming in ((), ("--producer", "did:web:YOUR-DOMAIN")):
        write_lines(unsigned, [payment(anvil, payer)])
        signed = json.loads(run("sign", unsigned, "--key", key, *naming).stdout)
        assert firewall.validate(signed)["claimed"]["producer"]["status"] == "trusted"


def test_check_with_a_node_simulates_and_changes_nothing(anvil, payer, tmp_path):
    unknown = envelope(anvil, payer, [call(stranger(), "0x12345678")])
    rows = [unknown, payment(anvil, payer, amount=101 * ETHER), payment(1, payer)]
    file, block = write_lines(tmp_path / "rows.jsonl", rows), anvil.rpc("eth_blockNumber")

    offline, online = (
        run("check", file, "--json"),
        run("check", file, "--json", "--upstream", anvil.url),
    )

    assert [v.get("code") for v in json_lines(offline)] == ["effects-unknown", None, None]
    assert [v.get("code") for v in json_lines(online)] == [
        None,
        "simulation-reverted",
        "chain-mismatch",
    ]
    assert (offline.exit_code, online.exit_code, anvil.rpc("eth_blockNumber")) == (3, 1, block)


def test_status(operator, firewall, anvil):
    (status,) = json_lines(operator("status", "--json"))
    block = int(anvil.rpc("eth_blockNumber"), 16)
    assert (status["chains"][0]["id"], status["chains"][0]["block"]) == (31337, block)
    assert (status["policy"]["packs"], status["breakers"]) == (["baseline"], [])
    shown = cli("status", "--config", firewall.config_file).stdout
    assert f"31337 via 127.0.0.1:{anvil.port}: block {block}" in shown


def test_an_approval_gives_the_nonce_and_the_transactions(operator, firewall, anvil, payer):
    payee = stranger()
    document = payment(anvil, payer, payee, lasts=TWO_DAYS)
    held = hold(firewall, document)
    assert hold(firewall, document)["intentId"] == held["intentId"]
    listed = operator("intents", "--status", "approval_pending").stdout
    assert re.search(f"{held['intentId']} .* 1 ETH to {payee} \\(long-validity\\)", listed)
    # A held payment must not keep the account's next nonce from others.
    firewall.carry_out(payer, payment(anvil, payer))

    result = operator("approve", held["intentId"], "--note", "Agreed by phone")

    assert (result.exit_code, result.stdout.split()[0]) == (0, "ALLOW")
    approved = firewall.intent(held)
    assert approved["status"] == "approved"
    assert approved["transactions"][0]["transaction"]["nonce"] == "0x1"
    firewall.send(payer, approved)
    assert firewall.ended(held)["status"] == "confirmed"
    assert anvil.w3.eth.get_balance(payee) == ETHER
    (shown,) = json_lines(operator("intents", held["intentId"], "--json"))
    assert "Agreed by phone" in json.dumps(shown["events"])
    assert shown["txHashes"][0] in operator("intents", held["intentId"]).stdout
    again = operator("approve", held["intentId"])
    assert (again.exit_code, again.stderr.split()[0]) == (1, "wrong-status:")


def test_a_rejection_is_final(operator, firewall, anvil, payer):
    document = payment(anvil, payer, lasts=TWO_DAYS)
    intent_id = hold(firewall, document)["intentId"]

    assert operator("reject", intent_id).stdout == f"Intent {intent_id} is rejected.\n"

    for unsigned_change in ({}, {"risk": {"action": "ALLOW", "warnings": []}}):
        with refused("approval-rejected", anvil) as refusal:
            firewall.validate(document | unsigned_change)
        assert refusal.value.verdict["retry"] == "never"
    result = operator("approve", intent_id, "--json")
    assert (result.exit_code, json_lines(result)[0]["error"]["code"]) == (1, "wrong-status")
    assert firewall.operator("intent", intent_id=intent_id)["status"] == "rejected"


def test_a_rejection_takes_back_an_approval_that_is_unsent(operator, firewall, anvil, payer):
    held = hold(firewall, payment(anvil, payer, lasts=TWO_DAYS))
    (approved,) = json_lines(operator("approve", held["intentId"], "--json"))
    assert operator("reject", held["intentId"]).exit_code == 0
    with refused("approval-rejected", anvil):
        firewall.send(payer, approved)


def test_an_approval_is_checked_again(operator, firewall, anvil, payer):
    held = hold(firewall, payment(anvil, payer, lasts=TWO_DAYS))
    anvil.rpc("anvil_setBalance", payer.address, "0x0")
    result = operator("approve", held["intentId"])
    assert (result.exit_code, result.stderr.split()[0]) == (1, "simulation-reverted:")
    assert not firewall.intent(held).get("transactions")


def test_an_approval_does_not_cover_a_higher_fee(operator, firewall, anvil, payer):
    document = payment(anvil, payer)
    held = hold(firewall, document, transactions=fees(100))
    assert held["code"] == "excessive-fee"
    (approved,) = json_lines(operator("approve", held["intentId"], "--json"))
    assert approved["transactions"][0]["transaction"]["maxFeePerGas"] == hex(100 * GWEI)

    with refused("intent-hash-mismatch", anvil):
        firewall.send(payer, approved, **fees(101)[0])
    higher = firewall.validate(document, transactions=fees(101))
    assert (higher["decision"], higher["code"]) == ("hold", "excessive-fee")
    assert hex(101 * GWEI) not in json.dumps(higher.get("transactions"))


def test_approving_one_finding_does_not_excuse_a_later_one(operator, firewall, anvil, payer):
    document = payment(anvil, payer, lasts=TWO_DAYS)
    assert operator("approve", hold(firewall, document)["intentId"]).exit_code == 0
    assert firewall.validate(document, transactions=fees(5))["decision"] == "allow"
    higher = firewall.validate(document, transactions=fees(100))
    assert (higher["decision"], codes(higher)[0]) == ("hold", "excessive-fee")


def test_hostile_text_stays_text(operator, firewall, anvil, payer):
    payee = stranger()
    declared = movement("native", payer, payee, 1, symbol=HOSTILE)
    document = envelope(anvil, payer, [call(payee, value=1)], [declared], lasts=TWO_DAYS)
    document["content"]["description"]["short"] = HOSTILE
    document |= {"id": HOSTILE, "producer": {"id": HOSTILE, "name": HOSTILE}}
    intent_id = hold(firewall, document, reason=HOSTILE)["intentId"]
    assert operator("reject", intent_id, "--note", HOSTILE).exit_code == 0

    shown = operator("intents", intent_id).stdout
    assert 'Claimed: "Rent<U+001B>]0;owned<U+0007><U+001B>[2J<U+000A>ALLOW<U+202E>' in shown
    as_json = operator("intents", intent_id, "--json").stdout
    assert json.loads(as_json)["claimed"]["description"] == HOSTILE
    others = (
        operator("intents"),
        operator("approve", HOSTILE),
        operator("intents", "--agent", HOSTILE),
    )
    for text in (shown, as_json, firewall.log, *(result.output for result in others)):
        assert all(line.isprintable() and not line.startswith("ALLOW") for line in text.split("\n"))


@pytest.mark.parametrize("command", ["approve", "reject", "intents"])
def test_an_unknown_intent(operator, command):
    result = operator(command, "nothing")
    assert (result.exit_code, result.stderr) == (
        1,
        'unknown-intent: there is no intent "nothing"\n',
    )


def test_operating_without_a_daemon_says_how_to_find_it(tmp_path):
    result = run("status", "--state-dir", tmp_path / "absent")
    assert (result.exit_code, list(tmp_path.iterdir())) == (2, [])
    assert "no daemon answers" in result.stderr
    assert "--state-dir" in result.stderr


@pytest.mark.parametrize(
    ("config", "flags", "cause"),
    [
        ("{}", (), "pass --upstream URL"),
        ("{}", ("--upstream", "node.example/SECRET"), "--upstream must be a URL"),
        ("{}", ("--listen", "8545"), "--listen must be HOST:PORT"),
        ("chains: [{upstreams: NODE}]", ("--rules", "basline"), "baseline"),
        ("chains: [{upstreams: NODE}]\nlisen: x", (), "config.yaml:2:1: lisen is not a known key"),
        ("chains: [{upstreams: NODE}]\nreads: [eth_sendBundle]", (), "around the gate"),
        ("chains:\n\t- upstreams: NODE", (), "config.yaml:2:1: this is not valid YAML"),
    ],
)
def test_serve_says_why_it_cannot_start(anvil, tmp_path, config, flags, cause):
    file = tmp_path / "config.yaml"
    file.write_text(config.replace("NODE", anvil.url))
    places = ("--config", file, "--state-dir", tmp_path / "state", "--listen", "127.0.0.1:0")
    result = cli("serve", *places, *flags)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [file])
    assert cause in result.stderr
    assert "SECRET" not in result.stderr


def test_a_second_daemon_leaves_the_first_alone(operator, firewall, anvil, tmp_path):
    for state_dir, listen, cause in (
        (firewall.state_dir, "127.0.0.1:0", "another daemon is using"),
        (tmp_path / "state", firewall.url.removeprefix("http://"), "Address already in use"),
    ):
        result = cli("serve", "--upstream", anvil.url, "--state-dir", state_dir, "--listen", listen)
        assert (result.returncode, cause in result.stderr) == (2, True), result.stderr
    assert operator("status").exit_code == 0
