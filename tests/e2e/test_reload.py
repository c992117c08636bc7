"""Changing the policy of a running daemon."""

import json
import signal
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.daemon import codes, refused, until
from tests.support.envelopes import ETHER, payment, stranger

EMPTY = "pack: team\n"
MOST_REQUESTS = 400


def limit(verdict, rule="over-limit"):
    when = "{amount: {gt: 0.5 ETH}}"
    return f"{EMPTY}rules: [{{id: {rule}, each: movement, when: {when}, verdict: {verdict}}}]"


@pytest.fixture
def pack(tmp_path):
    (tmp_path / "team.yaml").write_text(EMPTY)
    return tmp_path / "team.yaml"


@pytest.fixture
def firewall(serve, anvil, pack):
    return serve(anvil, rules=["baseline", str(pack)])


def policy_hash(firewall):
    return firewall.operator("status")["policy"]["hash"]


def hashes_of(firewall, verdict):
    events = firewall.operator("intent", intent_id=verdict["intentId"])["events"]
    return [(event["type"], event["policyHash"]) for event in events if "policyHash" in event]


def hang_up(firewall, logged):
    before = firewall.log.count(logged)
    firewall.process.send_signal(signal.SIGHUP)
    until(lambda: firewall.log.count(logged) > before)


def test_the_command_and_the_signal_each_put_a_pack_in_force(firewall, anvil, payer, pack):
    pack.write_text(limit("deny"))
    assert firewall.rpc("firewall_explain", payment(anvil, payer))["decision"] == "allow"

    result = firewall.cli("reload", "--json")
    assert result.returncode == 0
    assert json.loads(result.stdout)["policyHash"] == policy_hash(firewall)
    with refused("over-limit", anvil):
        firewall.validate(payment(anvil, payer))

    pack.write_text(limit("hold"))
    hang_up(firewall, "reloaded; the policy is")
    assert firewall.validate(payment(anvil, payer))["decision"] == "hold"


def test_one_fault_anywhere_keeps_all_of_the_old(firewall, anvil, payer, pack, tmp_path):
    before, own = policy_hash(firewall), tmp_path / "own.yaml"
    pack.write_text(limit("deny"))
    own.write_text("pack: own\nrules:\n  - {id: a, verdict: deny, when: {chian: 1}}\n")
    agents = {"default": {"accounts": [stranger()]}, "b": {"token": "b", "rules": [str(own)]}}
    firewall.configure(agents=agents)

    result = firewall.cli("reload")
    assert result.returncode == 2
    assert f"{own}:3:35: " in result.stderr and "Did you mean chain?" in result.stderr
    hang_up(firewall, f"not reloaded: {own}:3:35: ")
    own.unlink()
    assert "cannot read" in firewall.cli("reload").stderr

    # Neither the sound pack nor the sound change of accounts has been taken.
    assert firewall.carry_out(payer, payment(anvil, payer))["policyHash"] == before
    assert firewall.operator("events", type="reload") == []

    own.write_text("pack: own")
    assert firewall.operator("reload")["policyHash"] != before
    with refused("account-not-allowed", anvil):
        firewall.validate(payment(anvil, payer), signer=payer.address)


@pytest.mark.parametrize(
    ("verdict", "code"), [("deny", "over-limit"), ("hold", "approval-required")]
)
def test_a_new_rule_stops_a_validated_intent_at_the_gate(
    firewall, anvil, payer, pack, verdict, code
):
    payee, first = stranger(), policy_hash(firewall)
    validated = firewall.validate(payment(anvil, payer, payee))
    pack.write_text(limit(verdict))
    second = firewall.operator("reload")["policyHash"]
    with refused(code, anvil):
        firewall.send(payer, validated)

    pack.write_text(limit("warn"))
    third = firewall.operator("reload")["policyHash"]
    firewall.send(payer, validated)
    assert firewall.ended(validated)["status"] == "confirmed"
    assert anvil.w3.eth.get_balance(payee) == ETHER

    assert len({first, second, third}) == 3
    assert hashes_of(firewall, validated) == [
        ("decision", first),
        ("refusal", second),
        ("released", third),
    ]
    reloads = firewall.operator("events", type="reload")
    assert {event["policyHash"] for event in reloads} == {second, third}


def test_an_approval_covers_no_rule_that_came_after_it(firewall, anvil, payer, pack):
    pack.write_text(limit("hold"))
    first = firewall.operator("reload")["policyHash"]
    held = firewall.validate(payment(anvil, payer))
    pack.write_text(limit("hold") + "\nversion: 2")
    second = firewall.operator("reload")["policyHash"]
    approved = firewall.operator("approve", intent_id=held["intentId"])
    assert hashes_of(firewall, held) == [("decision", first), ("approval", second)]

    pack.write_text(limit("hold", "another-limit"))
    firewall.operator("reload")
    with refused("approval-required", anvil):
        firewall.send(payer, approved)


def test_no_request_is_dropped_or_judged_by_half_a_policy(firewall, anvil, pack):
    rule_of = {policy_hash(firewall): None}
    done = threading.Event()

    def pay(account):
        payee, verdicts = stranger(), []
        while not done.is_set() and len(verdicts) < MOST_REQUESTS:
            verdicts.append(firewall.validate(payment(anvil, account, payee)))
            firewall.send(account, verdicts[-1])
            assert firewall.rpc("eth_chainId") == hex(anvil.chain_id)
        until(lambda: anvil.w3.eth.get_balance(payee) == len(verdicts) * ETHER)
        return verdicts

    with ThreadPoolExecutor() as pool:
        paying = [pool.submit(pay, account) for account in anvil.accounts[1:5]]
        try:
            for number in range(8):
                pack.write_text(limit("warn", f"rule-{number}"))
                if number % 2:
                    hang_up(firewall, "reloaded; the policy is")
                else:
                    firewall.operator("reload")
                current = policy_hash(firewall)
                rule_of[current] = f"rule-{number}"
                until(
                    lambda current=current: (
                        any(future.done() for future in paying)
                        or firewall.operator("intents", limit=1)[0]["policyHash"] == current
                    )
                )
                pack.write_text("pack: [")
                hang_up(firewall, "not reloaded")
        finally:
            done.set()
        verdicts = [verdict for future in paying for verdict in future.result()]

    assert len({verdict["policyHash"] for verdict in verdicts}) >= 8
    for verdict in verdicts:
        fired = next((code for code in codes(verdict) if code.startswith("rule-")), None)
        assert fired == rule_of[verdict["policyHash"]]
    assert firewall.breakers == []
