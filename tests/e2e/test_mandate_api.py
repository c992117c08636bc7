"""Mandate's agent API, driven in the steps that its wallet takes."""

import pytest

from tests.support.daemon import refused, until
from tests.support.envelopes import MAX, stranger, token_terms
from tests.support.mandate_wallet import KEY, USDC, Wallet


@pytest.fixture
def wallet(serve, anvil, payer, token):
    agents = {"trader": {"token": KEY, "accounts": [payer.address]}, "other": {"token": "other"}}
    return Wallet(serve(anvil, agents=agents), anvil, payer, token)


@pytest.fixture
def limit(wallet, anvil, token):
    return lambda **limits: wallet.daemon.mandate(
        agent="trader", **token_terms(anvil, token, **limits)
    )


def test_a_payment_is_validated_sent_reported_and_confirmed(wallet, anvil):
    checksummed = [{"storageKeys": [], "address": wallet.token.address}]
    fields = wallet.prepare(accessList=checksummed)
    status, answer = wallet.validate(fields)
    assert (status, answer["allowed"], answer["requiresApproval"]) == (200, True, False)
    assert wallet.validate(fields)[1]["intentId"] == answer["intentId"]

    sent = wallet.node.rpc("eth_sendRawTransaction", wallet.sign(fields))
    until(lambda: wallet.status(answer)["status"] == "confirmed")

    assert wallet.report(answer, sent) == (
        200,
        {"intentId": answer["intentId"], "status": "broadcasted", "txHash": sent},
    )
    receipt, shown = anvil.w3.eth.get_transaction_receipt(sent), wallet.status(answer)
    assert (shown["txHash"], shown["decodedAction"]) == (sent, "transfer")
    assert (shown["blockNumber"], shown["gasUsed"]) == (
        str(receipt.blockNumber),
        str(receipt.gasUsed),
    )
    assert wallet.report(answer, "0x" + "00" * 32)[0] == 409
    assert wallet.validate(fields)[0] == 422


def test_a_refusal_is_422_and_the_gate_refuses_the_send_anyway(wallet, anvil, limit):
    limit(per_transaction="5 USDC", daily="6 USDC")
    for fields, reason in (
        (wallet.prepare(MAX, "approve"), "unbounded_approval"),
        (wallet.prepare(6 * USDC), "per_tx_limit_exceeded"),
        (wallet.prepare() | {"valueWei": "1"}, "intent_hash_mismatch"),
        (wallet.prepare(chainId=5), "chain_mismatch"),
    ):
        status, answer = wallet.validate(fields)
        assert (status, answer["allowed"], answer["blockReason"]) == (422, False, reason)
    with refused("no-intent", anvil):
        wallet.node.rpc("eth_sendRawTransaction", wallet.sign(wallet.prepare(6 * USDC)))


def test_a_new_intent_replaces_an_unsent_one_and_takes_its_budget(wallet, limit):
    limit(daily="5 USDC")
    first = wallet.validate(wallet.prepare(5 * USDC))[1]
    assert wallet.validate(wallet.prepare(5 * USDC))[0] == 200
    assert wallet.status(first)["status"] == "expired"


def test_a_swap_at_the_gate_trips_the_breaker_and_every_route_says_403(wallet, anvil):
    fields = wallet.prepare()
    answer = wallet.validate(fields)[1]
    with refused("intent-hash-mismatch", anvil):
        wallet.node.rpc("eth_sendRawTransaction", wallet.sign(fields, to=stranger()))
    for status, body in (
        wallet.validate(fields),
        wallet.api(f"/api/intents/{answer['intentId']}/status"),
    ):
        assert (status, body["reason"]) == (403, "circuit_breaker_active")


@pytest.mark.parametrize(("verb", "status"), [("approve", "approved"), ("reject", "failed")])
def test_approval_has_the_fields_that_stop_the_wallet(wallet, anvil, limit, verb, status):
    limit(daily="9 USDC", hold_above="0.5 USDC")
    fields = wallet.prepare()
    code, answer = wallet.validate(fields)
    assert (code, answer["requiresApproval"], bool(answer["approvalId"])) == (200, True, True)
    assert wallet.status(answer)["status"] == "approval_pending"
    with refused("no-intent", anvil):
        wallet.node.rpc("eth_sendRawTransaction", wallet.sign(fields))

    wallet.daemon.operator(verb, intent_id=answer["intentId"])

    assert wallet.status(answer)["status"] == status
    if verb == "approve":
        wallet.node.rpc("eth_sendRawTransaction", wallet.sign(fields))
    else:
        assert wallet.status(answer)["blockReason"] == "approval_rejected"


def test_a_transaction_broadcast_elsewhere_is_followed_by_its_report(wallet, anvil):
    fields = wallet.prepare()
    answer = wallet.validate(fields)[1]
    anvil.rpc("evm_setAutomine", False)
    assert wallet.report(answer, anvil.rpc("eth_sendRawTransaction", wallet.sign(fields)))[0] == 200
    assert wallet.status(answer)["status"] == "broadcasted"
    anvil.rpc("anvil_mine", 1)
    until(lambda: wallet.status(answer)["status"] == "confirmed")


@pytest.mark.parametrize("field", ["from", "nonce"])
def test_a_reported_transaction_of_another_signer_or_nonce_is_a_mismatch(
    serve, anvil, payer, token, field
):
    earlier = anvil.send({"to": stranger()}, payer if field == "nonce" else None)
    agents = {"trader": {"token": KEY, "accounts": [payer.address]}}
    wallet = Wallet(serve(anvil, agents=agents), anvil, payer, token)
    answer = wallet.validate(wallet.prepare())[1]
    wallet.report(answer, earlier.transactionHash.to_0x_hex())
    until(lambda: wallet.daemon.breakers)
    failure = wallet.node.intent(answer)["failure"]
    assert (failure["reason"], field in failure["fields"]) == ("envelope_mismatch", True)


def test_an_action_is_checked_against_the_same_mandate(wallet, limit):
    def ask(amount, path="/api/validate"):
        return wallet.api(
            path, {"action": "transfer", "reason": "rent", "amount": amount, "token": "USDC"}
        )

    assert ask("1")[1]["blockReason"] == "no_active_policy"
    limit(daily="10 USDC", hold_above="5 USDC")
    status, allowed = ask("5", "/api/validate/preflight")
    assert (status, wallet.status(allowed)["status"]) == (200, "allowed")
    status, blocked = ask("10.000001")
    assert (status, blocked["blockReason"], blocked["action"]) == (
        422,
        "daily_quota_exceeded",
        "transfer",
    )
    assert ask("1,000")[0] == 422

    status, held = ask("6")
    assert (status, held["allowed"], held["requiresApproval"]) == (202, False, True)
    assert held["intentId"] in wallet.daemon.cli("intents").stdout
    assert wallet.daemon.cli("approve", held["approvalId"]).returncode == 0
    assert wallet.status(held)["status"] == "approved"


def test_keys_ids_and_bad_bodies(wallet):
    answer = wallet.validate(wallet.prepare())[1]
    path = f"/api/intents/{answer['intentId']}/status"
    assert [wallet.api(path, key=key)[0] for key in ("wrong", "other", KEY)] == [401, 404, 200]
    assert wallet.api("/api/agents/register", {"name": "me"})[0] == 403
    assert wallet.api("/api/activate", {"evmAddress": stranger()})[0] == 403
    assert (
        wallet.api("/api/validate/raw", wallet.prepare(), "other")[1]["blockReason"]
        == "account_not_allowed"
    )
    status, body = wallet.validate(wallet.prepare() | {"gasLimit": 5, "reason": ""})
    assert (status, sorted(body["errors"])) == (422, ["gasLimit", "reason"])
    for junk in (b"{", b"[]", wallet.prepare(to="0x12"), wallet.prepare(accessList=[1])):
        assert wallet.validate(junk)[0] == 422
