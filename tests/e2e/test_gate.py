"""Signed bytes reach the node only if they match a live intent."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from envelope_firewall import ProducerKey, sign_envelope
from tests.support.contracts import deploy
from tests.support.daemon import codes, refused, signed, until
from tests.support.envelopes import ETHER, MAX, call, envelope, movement, payment, stranger
from tests.support.relay import Drop, rpc_error

GWEI = 10**9
JUDGE = ("--bare-transactions", "judge")


def nonce_of(verdict, position=0):
    return int(verdict["transactions"][position]["transaction"]["nonce"], 16)


def bare(anvil, account, **fields):
    nonce = anvil.w3.eth.get_transaction_count(account.address, "pending")
    usual = {"chainId": anvil.chain_id, "nonce": nonce, "gas": 100_000, "to": stranger()}
    return usual | {"maxFeePerGas": 3 * GWEI, "maxPriorityFeePerGas": GWEI} | fields


def authorization(anvil, account, delegate, chain_id=None):
    fields = {"chainId": anvil.chain_id if chain_id is None else chain_id, "address": delegate}
    item = account.sign_authorization(fields | {"nonce": 1})
    return fields | {"nonce": 1, "yParity": item.y_parity, "r": hex(item.r), "s": hex(item.s)}


@pytest.mark.parametrize("method", ["eth_sendRawTransaction", "eth_sendRawTransactionSync"])
def test_no_intent_no_send(firewall, anvil, payer, method):
    with refused("no-intent", anvil):
        firewall.rpc(method, signed(payer, bare(anvil, payer, value=1)))


def test_the_sync_send_returns_the_receipt(firewall, anvil, payer):
    transaction = firewall.validate(payment(anvil, payer))["transactions"][0]["transaction"]
    assert firewall.rpc("eth_sendRawTransactionSync", signed(payer, transaction))["status"] == "0x1"


def test_a_swapped_transaction_trips_the_breaker(firewall, anvil, payer):
    verdict = firewall.validate(payment(anvil, payer))
    with refused("intent-hash-mismatch", anvil) as refusal:
        firewall.send(payer, verdict, to=stranger(), value=2 * ETHER)
    assert refusal.value.verdict["fields"] == ["to", "value"]
    with refused("breaker-tripped", anvil):
        firewall.send(payer, verdict)
    with refused("breaker-tripped", anvil):
        firewall.validate(payment(anvil, payer))
    assert firewall.rpc("eth_blockNumber") == "0x0"


def test_other_fees_are_refused_without_a_trip(firewall, anvil, payer):
    verdict = firewall.validate(payment(anvil, payer))
    with refused("intent-hash-mismatch", anvil) as refusal:
        firewall.send(payer, verdict, gas=30_000, maxFeePerGas=9 * GWEI)
    assert refusal.value.verdict["fields"] == ["maxFeePerGas", "gas"]
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"


def test_changing_any_one_signed_field_is_refused(serve, relay_to, anvil, payer, tmp_path):
    delegate, rng, node = deploy(anvil, "Counter").address, random.Random(8265), relay_to(anvil)
    pack = tmp_path / "delegates.yaml"
    pack.write_text(f"pack: p\noverrides: [{{list: set_code_delegates, append: [{delegate}]}}]")
    firewall = serve(node, rules=["baseline", str(pack)])

    def random_hex(length):
        return "0x" + rng.randbytes(length).hex()

    def plus(value):
        return int(value, 16) + rng.choice([1, rng.randrange(1, 2**20)])

    mutations = {
        "chainId": plus, "nonce": plus, "gas": plus, "value": plus, "gasPrice": plus,
        "maxFeePerGas": plus,
        "maxPriorityFeePerGas": lambda value: rng.randrange(int(value, 16)),
        "to": lambda _: stranger(),
        "data": lambda value: value + random_hex(rng.randint(1, 40))[2:],
        "accessList": lambda old: [*old, {"address": stranger(), "storageKeys": [random_hex(32)]}],
        "authorizationList": lambda _: [authorization(anvil, payer, stranger())],
    }  # fmt: skip
    wishes = [{"type": "0x0"}, {"type": "0x1"}, {"type": "0x2"}]
    wishes.append({"authorizationList": [authorization(anvil, payer, delegate)]})
    tried = set()
    for wish in wishes:
        verdict = firewall.validate(payment(anvil, payer), transactions=[wish])
        validated = verdict["transactions"][0]["transaction"]
        attempts = [(anvil.accounts[2], validated | {"from": anvil.accounts[2].address})]
        for field in sorted(validated.keys() - {"from", "type"}) * 4:
            attempts.append((payer, validated | {field: mutations[field](validated[field])}))
            tried.add(field)
        if wish == {"type": "0x0"}:
            attempts.append((payer, validated | {"type": 1, "accessList": []}))
        for account, changed in attempts:
            reply = firewall.post(
                {"jsonrpc": "2.0", "id": 1, "method": "eth_sendRawTransaction"}
                | {"params": [signed(account, changed)]}
            )
            code = reply["error"]["data"]["code"]
            assert code in ("intent-hash-mismatch", "no-intent", "chain-mismatch"), changed
            if "breaker has tripped" in reply["error"]["message"]:
                firewall.operator("reset", agent="default", note="part of the test")
        if wish is not wishes[-1]:
            firewall.rpc("firewall_cancel", verdict["intentId"])

    assert tried == set(mutations)
    assert node.count("eth_sendRawTransaction") == 0
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert anvil.rpc("eth_getCode", payer.address, "latest") == "0xef0100" + delegate[2:].lower()
    assert nonce_of(firewall.validate(payment(anvil, payer))) == 2
    assert firewall.breakers == []


def test_blob_fields_are_bound(firewall, anvil, payer):
    blobs = {"maxFeePerBlobGas": hex(GWEI), "blobVersionedHashes": ["0x01" + "11" * 31]}
    verdict = firewall.validate(payment(anvil, payer), transactions=[blobs])
    for change in ({"maxFeePerBlobGas": 2 * GWEI}, {"blobVersionedHashes": ["0x01" + "22" * 31]}):
        with refused("intent-hash-mismatch", anvil) as refusal:
            firewall.send(payer, verdict, **change)
        assert refusal.value.verdict["fields"] == list(change)


@pytest.mark.parametrize("chain_id", [0, None])
def test_set_code_is_refused_by_default(serve, anvil, payer, chain_id):
    firewall = serve(anvil, JUDGE)
    wish = {"authorizationList": [authorization(anvil, payer, stranger(), chain_id)]}
    with refused("set-code", anvil):
        firewall.validate(payment(anvil, payer), transactions=[wish])
    with refused("set-code", anvil):
        firewall.rpc("eth_sendRawTransaction", signed(payer, bare(anvil, payer, **wish)))


def test_expiry_is_checked_again_at_the_gate(firewall, anvil, payer):
    soon = payment(anvil, payer, lasts=2)
    verdict = firewall.validate(soon)
    until(lambda: time.time() > soon["content"]["validity"]["notAfter"] + 1)
    successor = firewall.validate(payment(anvil, payer))

    with refused("expired", anvil):
        firewall.send(payer, verdict)

    assert firewall.intent(verdict)["status"] == "expired"
    assert nonce_of(successor) == nonce_of(verdict)
    assert firewall.breakers == []


def test_pending_bytes_are_not_sent_again_after_the_envelope_expires(serve, relay_to, anvil, payer):
    anvil.rpc("evm_setAutomine", False)
    firewall, soon = serve(node := relay_to(anvil)), payment(anvil, payer, lasts=3)
    verdict = firewall.validate(soon)
    firewall.send(payer, verdict)
    until(lambda: time.time() > soon["content"]["validity"]["notAfter"] + 1)
    with refused("expired"):
        firewall.send(payer, verdict)
    assert node.count("eth_sendRawTransaction") == 1


def test_a_reservation_ends_and_the_envelope_can_be_validated_anew(serve, anvil, payer):
    firewall, honest = serve(anvil, lifetimes={"reserved": "1s"}), payment(anvil, payer)
    first = firewall.validate(honest)
    assert firewall.ended(first)["status"] == "expired"
    with refused("expired", anvil):
        firewall.send(payer, first)
    assert firewall.carry_out(payer, honest)["intentId"] != first["intentId"]


def test_validating_again_returns_the_live_intent(firewall, anvil, payer):
    honest = payment(anvil, payer)
    first = firewall.validate(honest, transactions=[{"gas": hex(50_000)}])
    anvil.rpc("anvil_mine", 3)
    again = firewall.validate(honest)
    kept = ("intentId", "transactions", "expiresAt")
    assert [again[key] for key in kept] == [first[key] for key in kept]


def test_an_envelope_is_paid_once(firewall, anvil, payer):
    honest = sign_envelope(payment(anvil, payer), ProducerKey.generate(), coverage="content")
    anvil.rpc("evm_setAutomine", False)
    verdict = firewall.validate(honest)
    firewall.send(payer, verdict)
    with refused("replayed-envelope", anvil):
        firewall.validate(honest, transactions=[{"nonce": "0x1"}])
    anvil.rpc("anvil_mine", 1)

    renewed = {"id": "another", "nonce": "0x01", "meta": {"try": 2}}
    stripped = {key: value for key, value in honest.items() if key != "producer"}
    for replay in (honest, honest | renewed, stripped | renewed):
        with refused("replayed-envelope", anvil) as refusal:
            firewall.validate(replay)
        assert refusal.value.verdict["retry"] == "never"
    firewall.ended(verdict)
    firewall.kill()
    firewall.start()
    with refused("replayed-envelope", anvil):
        firewall.validate(honest)


@pytest.mark.parametrize("mark", [{"id": "invoice-7"}, {"nonce": "0x07"}])
def test_an_envelopes_id_and_nonce_are_used_once(firewall, anvil, payer, mark):
    firewall.carry_out(payer, payment(anvil, payer, **mark))
    with refused("replayed-envelope", anvil):
        firewall.validate(payment(anvil, payer, **mark))


def test_new_fees_replace_an_unsent_transaction(firewall, anvil, payer):
    honest = payment(anvil, payer)
    first = firewall.validate(honest)
    second = firewall.validate(honest, transactions=[{"maxFeePerGas": hex(5 * GWEI)}])
    assert (second["intentId"], nonce_of(second)) == (first["intentId"], 0)
    with refused("intent-hash-mismatch", anvil):
        firewall.send(payer, first)
    firewall.send(payer, second)
    assert firewall.ended(first)["status"] == "confirmed"


def test_parallel_validations_get_distinct_nonces_and_all_are_mined(firewall, anvil, payer):
    with ThreadPoolExecutor(20) as pool:
        verdicts = list(pool.map(lambda _: firewall.validate(payment(anvil, payer)), range(20)))
        assert sorted(map(nonce_of, verdicts)) == list(range(20))
        latest_first = sorted(verdicts, key=nonce_of, reverse=True)
        list(pool.map(lambda verdict: firewall.send(payer, verdict), latest_first))
    assert {firewall.ended(verdict)["status"] for verdict in verdicts} == {"confirmed"}


def test_one_envelope_validated_in_parallel_has_one_intent(firewall, anvil, payer):
    honest = payment(anvil, payer)
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: firewall.validate(honest)["intentId"], range(8)))
    assert len(ids) == 1


def test_an_abandoned_intent_does_not_strand_the_account(firewall, anvil, payer):
    abandoned, wanted = firewall.validate(payment(anvil, payer)), payment(anvil, payer)
    with refused("nonce-gap", anvil) as refusal:
        firewall.send(payer, firewall.validate(wanted))
    assert refusal.value.verdict["retry"] == "reprepare"

    again = firewall.validate(wanted)

    assert nonce_of(again) == 0
    assert firewall.intent(abandoned)["failure"]["reason"] == "displaced"
    with refused("no-intent", anvil):
        firewall.send(payer, abandoned)
    firewall.send(payer, again)
    assert firewall.ended(again)["status"] == "confirmed"


def test_after_a_gap_the_two_can_still_be_sent_in_order(firewall, anvil, payer):
    first, second = (firewall.validate(payment(anvil, payer)) for _ in range(2))
    with refused("nonce-gap", anvil):
        firewall.send(payer, second)
    firewall.send(payer, first)
    firewall.send(payer, second)
    assert firewall.ended(second)["status"] == "confirmed"


def test_a_batch_goes_out_as_consecutive_transactions(firewall, anvil, payer):
    hole, taken = (firewall.validate(payment(anvil, payer)) for _ in range(2))
    firewall.rpc("firewall_cancel", hole["intentId"])
    payees = [stranger(), stranger()]
    calls = [call(payee, value=ETHER) for payee in payees]
    declared = [movement("native", payer, payee, ETHER) for payee in payees]
    batch = firewall.validate(envelope(anvil, payer, calls, declared))
    filler = firewall.validate(payment(anvil, payer))

    assert [nonce_of(filler), nonce_of(batch), nonce_of(batch, 1)] == [0, 2, 3]
    for verdict, position in ((filler, 0), (taken, 0), (batch, 0), (batch, 1)):
        firewall.send(payer, verdict, position)
    assert len(firewall.ended(batch)["txHashes"]) == 2
    assert [anvil.w3.eth.get_balance(payee) for payee in payees] == [ETHER, ETHER]


def test_a_send_whose_reply_is_lost_keeps_its_intent(serve, relay_to, anvil, payer):
    def accept_then_hang_up(call, forward):
        forward()
        raise Drop

    anvil.rpc("evm_setAutomine", False)
    firewall, honest = serve(node := relay_to(anvil)), payment(anvil, payer, payee := stranger())
    verdict = firewall.validate(honest)
    node.faults["eth_sendRawTransaction"] = accept_then_hang_up
    with refused("node-unavailable") as refusal:
        firewall.send(payer, verdict)
    node.faults.clear()

    assert firewall.intent(verdict)["txHashes"] == [refusal.value.verdict["txHash"]]
    assert firewall.validate(honest)["intentId"] == verdict["intentId"]
    assert nonce_of(firewall.validate(payment(anvil, payer))) == 1
    with pytest.raises(Exception, match="already imported"):
        firewall.send(payer, verdict)
    anvil.rpc("anvil_mine", 1)
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert anvil.w3.eth.get_balance(payee) == ETHER


def test_a_send_that_the_node_rejects_does_not_strand_the_account(serve, relay_to, anvil, payer):
    firewall = serve(node := relay_to(anvil))
    rejected = firewall.validate(payment(anvil, payer))
    node.faults["eth_sendRawTransaction"] = rpc_error(-32000, "transaction underpriced")
    with pytest.raises(Exception, match=r"^transaction underpriced$"):
        firewall.send(payer, rejected)
    node.faults.clear()

    assert firewall.intent(rejected)["status"] == "broadcasted"
    assert nonce_of(firewall.carry_out(payer, payment(anvil, payer))) == 0
    assert firewall.ended(rejected)["failure"]["reason"] == "replaced"


def test_agents_are_kept_apart(serve, anvil, payer):
    agents = {"one": {"token": "t1", "accounts": [payer.address]}, "two": {"token": "t2"}}
    firewall = serve(anvil, agents=agents)
    one, two, honest = firewall.agent("t1"), firewall.agent("t2"), payment(anvil, payer)
    verdict = one.validate(honest)

    for code, attempt in (
        ("no-intent", lambda: two.send(payer, verdict)),
        ("no-intent", lambda: two.send(payer, verdict, value=1)),
        ("unknown-intent", lambda: two.intent(verdict)),
        ("unknown-intent", lambda: two.rpc("firewall_cancel", verdict["intentId"])),
        ("replayed-envelope", lambda: two.validate(honest)),
        (
            "nonce-unavailable",
            lambda: two.validate(payment(anvil, payer), transactions=[{"nonce": 0}]),
        ),
        ("account-not-allowed", lambda: one.validate(honest, signer=anvil.accounts[2].address)),
    ):
        with refused(code, anvil):
            attempt()
    one.send(payer, verdict)


def test_an_agent_cannot_pile_up_intents(serve, anvil, payer):
    firewall = serve(anvil, limits={"open_intents": 1})
    firewall.validate(payment(anvil, payer))
    with refused("limit-exceeded"):
        firewall.validate(payment(anvil, payer))


def test_bare_transactions_are_judged_on_their_own_bytes(serve, anvil, payer, token):
    firewall, payee = serve(anvil, JUDGE), stranger()

    def send(function):
        data = function._encode_transaction_data()
        raw = signed(payer, bare(anvil, payer, to=token.address, data=data))
        return firewall.rpc("eth_sendRawTransaction", raw)

    with refused("unbounded-approval", anvil):
        send(token.functions.approve(payee, MAX))
    sent = send(token.functions.transfer(payee, 7))

    assert token.functions.balanceOf(payee).call() == 7
    (intent,) = firewall.operator("intents")
    assert (intent["kind"], intent["txHashes"], codes(intent)) == ("bare-transaction", [sent], [])


def test_judging_bare_transactions_lets_no_swap_or_stale_envelope_by(serve, anvil, payer):
    firewall = serve(anvil, JUDGE)
    cancelled = firewall.validate(payment(anvil, payer))
    firewall.rpc("firewall_cancel", cancelled["intentId"])
    with refused("no-intent", anvil):
        firewall.send(payer, cancelled)
    with refused("intent-hash-mismatch", anvil):
        firewall.send(payer, firewall.validate(payment(anvil, payer)), to=stranger())


def test_a_held_bare_transaction_goes_through_once_approved(serve, anvil, payer):
    firewall = serve(anvil, JUDGE)
    creation = bare(anvil, payer, to=None, data="0x60006000f3")
    with refused("approval-required", anvil) as refusal:
        firewall.rpc("eth_sendRawTransaction", signed(payer, creation))
    assert "contract-creation" in str(refusal.value)
    firewall.operator("approve", intent_id=refusal.value.verdict["intentId"])

    with refused("approval-required", anvil):
        firewall.rpc("eth_sendRawTransaction", signed(payer, creation | {"data": "0x60016000f3"}))
    sent = firewall.rpc(
        "eth_sendRawTransaction", signed(payer, creation | {"maxFeePerGas": 4 * GWEI})
    )
    assert anvil.w3.eth.wait_for_transaction_receipt(sent).contractAddress
