"""Mandates bound what an honest envelope can spend."""

import json
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from tests.support.daemon import Refused, refused, signed, until
from tests.support.envelopes import (
    ETHER,
    approval,
    payment,
    stranger,
    token_terms,
)

USDC = 10**6
GWEI = 10**9


def step(firewall, mandate_id, name):
    return firewall.cli("mandate", name, mandate_id)


def adjust(firewall, mandate_id, text):
    (change := firewall.state_dir.parent / "change.yaml").write_text(text)
    return firewall.cli("mandate", "adjust", mandate_id, change)


def test_an_agent_without_a_mandate_is_unlimited_and_start_up_says_so(firewall):
    until(lambda: "the agent default has no mandate" in firewall.log)
    assert firewall.rpc("firewall_getBudget") == {
        "agent": "default",
        "isLimited": False,
        "mandates": [],
    }


def test_a_mandate_is_created_from_a_file_and_shown(firewall, anvil, token, pay, tmp_path):
    vendor = stranger()
    (file := tmp_path / "mandate.yaml").write_text(
        f"""agent: default
tokens: {{USDC: {{chain: {anvil.chain_id}, address: {token.address}, decimals: 6}}}}
limits:
  USDC: {{per_transaction: 100 USDC, daily: 500 USDC, lifetime: 5_000 USDC, minimum: 0.01 USDC}}
  native: {{daily: 0.05 ETH}}
fees: {{daily: 0.01 ETH}}
services: {{{vendor}: {{daily: 20 USDC}}}}
cooldown: 30s
"""
    )
    created = json.loads(firewall.cli("mandate", "create", file, "--json").stdout)
    verdict = firewall.validate(pay(12_500_000, vendor))

    assert (created["status"], verdict["mandateId"]) == ("active", created["id"])
    rows = [line.split() for line in step(firewall, created["id"], "show").stdout.splitlines()]
    assert ["USDC", "daily", "500", "0", "12.5", "487.5"] in rows
    assert ["USDC", "to", vendor, "daily", "20", "0", "12.5", "7.5"] in rows


def test_limits_are_inclusive_and_a_refusal_says_what_is_left(firewall, anvil, payer, limit, pay):
    limit(per_transaction="1.5 USDC", daily="2 USDC")
    with refused("per-transaction-limit", anvil):
        firewall.validate(pay(1_500_001))
    firewall.carry_out(payer, pay(1_500_000))
    with refused("daily-limit", anvil) as refusal:
        firewall.validate(pay(500_001))
    assert "0.5 USDC is left of the daily limit of 2 USDC" in str(refusal.value)
    free_at = datetime.fromisoformat(str(refusal.value).partition("free at ")[2][:20])
    assert abs(free_at.timestamp() - time.time() - 86_400) < 60
    firewall.validate(pay(500_000))
    with refused("daily-limit", anvil):
        firewall.validate(pay(1))
    assert firewall.spent() == (1_500_000, 500_000)


@pytest.mark.parametrize("window", ["monthly", "lifetime"])
def test_the_longer_windows_hold_across_a_restart(firewall, payer, limit, pay, window):
    limit(**{window: "2_100_000"})
    firewall.carry_out(payer, pay(2_000_000))
    firewall.kill()
    firewall.start()
    with refused(f"{window}-limit"):
        firewall.validate(pay(200_000))


def test_an_unlisted_asset_has_no_budget(firewall, anvil, payer, pay):
    firewall.mandate(limits={"native": {"daily": "1 ETH"}})
    with refused("asset-not-allowed", anvil):
        firewall.validate(pay(1))
    firewall.carry_out(payer, payment(anvil, payer))
    with refused("daily-limit", anvil):
        firewall.validate(payment(anvil, payer, amount=1))


def test_services_are_an_allowlist_and_count_apart(firewall, anvil, payer, token, limit, pay):
    one, two = stranger(), stranger()
    limit({"services": {one: {"daily": "2 USDC"}, two: {"daily": "3 USDC"}}}, daily="10 USDC")
    firewall.validate(pay(2 * USDC, one))
    firewall.validate(pay(3 * USDC, two))
    with refused("service-limit"):
        firewall.validate(pay(1, one))
    with refused("service-not-allowed"):
        firewall.validate(pay(1))
    with refused("service-not-allowed"):
        firewall.validate(approval(anvil, payer, token, stranger(), 1))


def test_the_minimum_and_the_cooldown(firewall, limit, pay):
    limit({"cooldown": "4s"}, daily="10 USDC", minimum="0.5 USDC")
    with refused("below-minimum"):
        firewall.validate(pay(499_999))
    first = pay(600_000)
    started, verdict = time.time(), firewall.validate(first)
    with refused("cooldown"):
        firewall.validate(pay(600_000))
    assert firewall.validate(first)["intentId"] == verdict["intentId"]
    until(lambda: firewall.rpc("firewall_explain", pay(600_000))["decision"] == "allow")
    assert time.time() - started >= 3


def test_the_schedule_is_checked_at_validation_and_at_the_gate(firewall, anvil, payer, limit, pay):
    mandate = limit(daily="10 USDC")
    verdict, hour = firewall.validate(pay(USDC)), datetime.now(UTC).hour
    adjust(firewall, mandate, f"schedule: {{hours: {(hour + 2) % 24}:00-{(hour + 3) % 24}:00}}")
    with refused("outside-schedule", anvil):
        firewall.validate(pay(USDC))
    with refused("outside-schedule", anvil):
        firewall.send(payer, verdict)


def test_worst_case_gas_is_reserved_and_the_real_fee_settled(firewall, anvil, payer, limit, pay):
    limit({"fees": {"daily": "0.001 ETH"}}, daily="10 USDC")
    price = {"maxFeePerGas": 2 * GWEI}
    with refused("fee-limit", anvil):
        firewall.validate(pay(1), transactions=[price | {"gas": 500_001}])
    verdict = firewall.validate(pay(1), transactions=[price | {"gas": 500_000}])
    assert firewall.spent("fees") == (0, ETHER // 1000)
    firewall.send(payer, verdict)
    fee = int(firewall.ended(verdict)["receipts"][0]["fee"])
    assert firewall.spent("fees") == (fee, 0)


def test_above_the_threshold_a_person_approves_and_limits_are_checked_then(
    firewall, payer, limit, pay
):
    limit(daily="10 USDC", hold_above="5 USDC")
    first, second = firewall.validate(pay(6 * USDC)), firewall.validate(pay(6 * USDC))
    assert (first["code"], firewall.spent()) == ("amount-above-threshold", (0, 0))

    approved = firewall.operator("approve", intent_id=first["intentId"])
    firewall.send(payer, approved)

    assert firewall.ended(first)["status"] == "confirmed"
    assert "daily-limit" in firewall.cli("approve", second["intentId"]).stderr
    assert firewall.spent() == (6 * USDC, 0)


def test_a_budget_for_10_grants_10_of_200_across_a_kill(firewall, anvil, payer, limit, token):
    limit(daily="10 USDC")
    model = payment(anvil, payer, amount=USDC, token=token)
    envelopes, outcomes = [model | {"id": f"invoice-{n}"} for n in range(200)], []

    def ask(each):
        while True:
            try:
                return outcomes.append(firewall.validate(each)["decision"])
            except Refused as refusal:
                return outcomes.append(refusal.code)
            except OSError:
                time.sleep(0.1)

    with ThreadPoolExecutor(200) as pool:
        asked = [pool.submit(ask, each) for each in envelopes]
        until(lambda: len(outcomes) >= 3)
        firewall.kill()
        firewall.start()
        for future in asked:
            future.result()

    assert (outcomes.count("allow"), outcomes.count("daily-limit")) == (10, 190)
    assert firewall.spent() == (0, 10 * USDC)


def test_budget_comes_back_only_when_the_spend_cannot_happen(firewall, anvil, payer, limit, pay):
    limit(daily="10 USDC")
    firewall.rpc("firewall_cancel", firewall.validate(pay(10 * USDC))["intentId"])
    assert firewall.ended(firewall.validate(pay(10 * USDC, lasts=2)))["status"] == "expired"
    assert firewall.spent() == (0, 0)

    anvil.rpc("evm_setAutomine", False)
    pending = pay(10 * USDC, lasts=4)
    verdict = firewall.validate(pending)
    firewall.send(payer, verdict)
    dearer = {"maxFeePerGas": 6 * GWEI, "maxPriorityFeePerGas": 3 * GWEI}
    sent = firewall.send(payer, firewall.validate(pending, transactions=[dearer]))
    anvil.rpc("anvil_dropTransaction", sent)
    until(lambda: time.time() > pending["content"]["validity"]["notAfter"] + 2)
    assert firewall.spent() == (0, 10 * USDC)

    firewall.send(payer, firewall.rpc("firewall_cancel", verdict["intentId"]))
    anvil.rpc("anvil_mine", 1)
    firewall.ended(verdict)
    assert firewall.spent() == (0, 0)


def test_pause_and_revoke_stop_what_was_validated(firewall, anvil, payer, limit, pay):
    mandate = limit(daily="10 USDC")
    first, second = firewall.validate(pay(USDC)), firewall.validate(pay(USDC))
    step(firewall, mandate, "pause")
    for attempt in (lambda: firewall.send(payer, first), lambda: firewall.validate(pay(1))):
        with refused("mandate-paused", anvil):
            attempt()
    step(firewall, mandate, "resume")
    firewall.send(payer, first)
    step(firewall, mandate, "revoke")
    for attempt in (lambda: firewall.send(payer, second), lambda: firewall.validate(pay(1))):
        with refused("mandate-revoked", anvil):
            attempt()
    assert [step(firewall, mandate, name).returncode for name in ("resume", "revoke")] == [1, 1]
    assert "revoked" in adjust(firewall, mandate, "cooldown: 1s").stderr


def test_a_new_ban_stops_what_was_validated(firewall, anvil, payer, limit, pay):
    limit(daily="10 USDC")
    verdict = firewall.validate(pay(USDC))
    firewall.mandate(scope={"effect": "deny", "actions": ["wallet.token.approve"]})
    firewall.send(payer, verdict)
    verdict = firewall.validate(pay(USDC))
    firewall.mandate(scope={"effect": "deny", "actions": ["wallet.token.transfer"]})
    with refused("no-matching-mandate", anvil):
        firewall.send(payer, verdict)


def test_pending_and_expired_mandates_allow_nothing(firewall, anvil, payer, token, pay):
    earlier = firewall.validate(pay(USDC))
    mandate = firewall.mandate(pending=True, **token_terms(anvil, token, daily="10 USDC"))
    with refused("no-matching-mandate"):
        firewall.validate(pay(1))
    step(firewall, mandate, "approve")
    with refused("no-matching-mandate", anvil):
        firewall.send(payer, earlier)
    assert firewall.validate(pay(1))["decision"] == "allow"
    adjust(firewall, mandate, "expires: 1s")
    until(lambda: firewall.operator("mandate", mandate_id=mandate)["status"] == "expired")
    with refused("no-matching-mandate"):
        firewall.validate(pay(1))


def test_adjusting_keeps_spend_and_cannot_go_below_it(firewall, payer, limit, pay):
    vendor = stranger()
    services = {vendor: {"daily": "5 USDC"}}
    mandate = limit({"services": services}, daily="5 USDC", lifetime="50 USDC")
    firewall.carry_out(payer, pay(4 * USDC, vendor))
    for text, cause in (
        ("limits: {USDC: {daily: 3 USDC}}", "below the 4 USDC already counted"),
        ("limits: {USDC: {lifetime: 3 USDC}}", "below the 4 USDC already counted"),
        (f"services: {{{vendor}: {{daily: 3 USDC}}}}", "below the 4 USDC already counted"),
        ("cooldown: -5s", "change.yaml:1:"),
        ("agent: other", "cannot be adjusted"),
        ("", "must hold"),
    ):
        result = adjust(firewall, mandate, text)
        assert (result.returncode != 0, cause in result.stderr) == (True, True), result.stderr

    assert (
        adjust(firewall, mandate, "services: {}\nlimits: {USDC: {daily: 9 USDC}}").returncode == 0
    )
    with refused("service-not-allowed"):
        firewall.validate(pay(1, vendor))
    adjust(firewall, mandate, json.dumps({"services": services}))

    assert (
        firewall.spent()
        == firewall.spent("service")
        == firewall.spent(window="lifetime")
        == (4 * USDC, 0)
    )
    with refused("service-limit"):
        firewall.validate(pay(2 * USDC, vendor))


def test_a_mandate_is_checked_against_the_chain_and_the_configuration(firewall, anvil, token):
    terms = token_terms(anvil, token, daily="1 USDC")
    usdc = terms["tokens"]["USDC"]
    for change, cause in (
        ({"tokens": {"USDC": usdc | {"decimals": 18}}}, "decimals is 6 on chain"),
        ({"tokens": {"USDC": usdc | {"chain": 5}}}, "chain is not served here"),
        ({"agent": "defualt"}, "Did you mean"),
    ):
        with pytest.raises(Exception, match=cause):
            firewall.mandate(**terms | change)
    assert firewall.operator("mandates") == []


def test_a_scope_governs_transactions(firewall, anvil, payer, token, limit, pay):
    vendor, banned = stranger(), stranger()
    resources = [f"eip155:{anvil.chain_id}/token:{token.address}/to:*"]
    limit({"scope": {"actions": "wallet.token.transfer", "resources": resources}}, daily="9 USDC")
    firewall.mandate(scope={"resources": f"**/to:{banned}", "effect": "deny"})
    assert firewall.validate(pay(1, vendor))["decision"] == "allow"
    for outside in (pay(1, banned), approval(anvil, payer, token, vendor, 1)):
        with refused("no-matching-mandate"):
            firewall.validate(outside)


def test_a_bare_transaction_is_charged_too(serve, anvil, payer):
    firewall = serve(anvil, ("--bare-transactions", "judge"))
    firewall.mandate(limits={"native": {"daily": "1 ETH"}})
    fields = {"chainId": anvil.chain_id, "to": stranger(), "gas": 21_000, "gasPrice": 2 * GWEI}
    firewall.rpc("eth_sendRawTransaction", signed(payer, fields | {"nonce": 0, "value": ETHER}))
    with refused("daily-limit", anvil):
        firewall.rpc("eth_sendRawTransaction", signed(payer, fields | {"nonce": 1, "value": 1}))


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"require_mfa": True}, "mfa-required"),
        ({"escalate": [{"context": "risk", "above": 1}]}, "escalation-required"),
    ],
)
def test_mfa_and_escalation_hold_a_transaction_for_a_person(
    firewall, payer, limit, pay, terms, code
):
    limit(terms, daily="10 USDC")
    held = firewall.validate(pay(USDC))
    assert (held["decision"], held["code"]) == ("hold", code)
    firewall.send(payer, firewall.operator("approve", intent_id=held["intentId"]))


def test_a_pending_payment_cannot_move_to_another_mandate(firewall, anvil, payer, limit, pay):
    first = limit(daily="1 USDC")
    limit(daily="1 USDC")
    anvil.rpc("evm_setAutomine", False)
    firewall.send(payer, firewall.validate(pending := pay(USDC)))
    step(firewall, first, "pause")
    with refused("no-matching-mandate"):
        firewall.validate(pending, transactions=[{"maxFeePerGas": 6 * GWEI}])
