"""Honest envelopes are mined, and dishonest ones are refused."""

import time

import pytest
from web3 import Web3

from envelope_firewall import ProducerKey, sign_envelope
from firewall.intent_hash import hash_fields
from tests.support.contracts import deploy
from tests.support.daemon import codes, refused, signed
from tests.support.envelopes import (
    ETHER,
    MAX,
    approval,
    call,
    calldata,
    envelope,
    movement,
    payment,
    payments,
    stranger,
)


def test_web3_validates_signs_sends_and_sees_it_mined(firewall, anvil, payer, token):
    w3, payee = Web3(Web3.HTTPProvider(firewall.url)), stranger()

    verdict = w3.manager.request_blocking(
        "firewall_validate", [payment(anvil, payer, payee, 5_000_000, token)]
    )
    transaction = dict(verdict["transactions"][0]["transaction"])
    sent = w3.eth.send_raw_transaction(payer.sign_transaction(transaction).raw_transaction)

    assert w3.eth.wait_for_transaction_receipt(sent).status == 1
    assert (
        w3.eth.contract(token.address, abi=token.abi).functions.balanceOf(payee).call() == 5_000_000
    )
    assert (verdict["decision"], verdict["status"]) == ("allow", "reserved")
    assert codes(verdict) == ["unsigned-producer", "origin-unverified"]
    ended = firewall.ended(verdict)
    assert (ended["status"], ended["txHashes"]) == ("confirmed", [sent.to_0x_hex()])


def test_the_intent_hash_is_that_of_the_returned_transaction(firewall, anvil, payer):
    (entry,) = firewall.validate(payment(anvil, payer))["transactions"]
    tx = entry["transaction"]
    numbers = {"valueWei": "value", "gasLimit": "gas"} | {
        key: key for key in ("chainId", "nonce", "maxFeePerGas", "maxPriorityFeePerGas")
    }
    fields = {name: int(tx[key], 16) for name, key in numbers.items()} | {"to": tx["to"]}
    assert entry["intentHash"] == "0x" + hash_fields(fields).hex()


@pytest.mark.parametrize(
    ("wish", "mined_type"),
    [({"gasPrice": hex(3 * 10**9)}, 0), ({"type": "0x1"}, 1), ({"gas": "0x7530"}, 2)],
)
def test_the_caller_can_choose_type_gas_and_fees(firewall, anvil, payer, wish, mined_type):
    ended = firewall.carry_out(payer, payment(anvil, payer), transactions=[wish])
    mined = anvil.rpc("eth_getTransactionByHash", ended["txHashes"][0])
    assert int(mined["type"], 16) == mined_type
    assert {key: mined[key] for key in wish} == wish


def test_a_chain_without_a_base_fee_gets_a_legacy_transaction(serve):
    from tests.support.anvil import Anvil

    with Anvil(args=["--hardfork", "berlin"]) as old:
        ended = serve(old).carry_out(old.accounts[1], payment(old, old.accounts[1]))
    assert ended["status"] == "confirmed"
    assert "gasPrice" in ended["transactions"][0]["transaction"]


def test_nfts_and_multi_tokens_are_mined(firewall, anvil, payer):
    nft, multi, payee = deploy(anvil, "Nft"), deploy(anvil, "MultiToken"), stranger()
    big_id = 2**200
    anvil.send(nft.functions.mint(payer.address, big_id))
    anvil.send(multi.functions.mint(payer.address, 7, 10))
    as_nft = {"standard": "erc721", "symbol": nft.functions.symbol().call(), "decimals": 0}
    as_nft["tokenId"] = str(big_id)
    calls = [
        call(nft.functions.approve(payee, big_id)),
        call(nft.functions.transferFrom(payer.address, payee, big_id)),
        call(multi.functions.safeTransferFrom(payer.address, payee, 7, 3, b"")),
    ]
    declared = [
        movement(nft, payer, payee, 1, "approve", **as_nft),
        movement(nft, payer, payee, 1, **as_nft),
        movement(multi, payer, payee, 3, standard="erc1155", tokenId="7", decimals=0),
    ]

    ended = firewall.carry_out(payer, envelope(anvil, payer, calls, declared))

    assert ended["status"] == "confirmed"
    assert nft.functions.ownerOf(big_id).call() == payee
    assert multi.functions.balanceOf(payee, 7).call() == 3


def test_an_nft_cannot_pass_as_a_few_base_units_of_a_token(firewall, anvil, payer):
    nft, thief = deploy(anvil, "Nft"), stranger()
    anvil.send(nft.functions.mint(payer.address, 0))
    symbol = nft.functions.symbol().call()
    for function, kind in (
        (nft.functions.transferFrom(payer.address, thief, 0), "transfer"),
        (nft.functions.approve(thief, 0), "revoke"),
    ):
        declared = movement(nft.address, payer, thief, 0, kind, symbol=symbol)
        with refused("movement-mismatch", anvil):
            firewall.validate(envelope(anvil, payer, [call(function)], [declared]))


def test_an_unlimited_approval_cannot_pass_as_an_nft(firewall, anvil, payer, token):
    thief = stranger()
    declared = movement(token, payer, thief, 1, "approve", standard="erc721", tokenId=str(MAX))
    lie = envelope(anvil, payer, [call(token.functions.approve(thief, MAX))], [declared])
    with refused("movement-mismatch", anvil) as refusal:
        firewall.validate(lie)
    assert "unbounded-approval" in codes(refusal.value.verdict)


@pytest.mark.parametrize(
    ("change", "code"),
    [
        ({"amount": "4999999"}, "movement-mismatch"),
        ({"amount": "5000001"}, "movement-mismatch"),
        ({"to": "0x" + "22" * 20}, "movement-mismatch"),
        ({"token": "0x" + "33" * 20}, "movement-mismatch"),
        ({"kind": "approve"}, "movement-mismatch"),
        ({"symbol": "DAI"}, "token-metadata-mismatch"),
        ({"decimals": 18}, "token-metadata-mismatch"),
    ],
)
def test_an_envelope_that_lies_in_one_field_is_refused(firewall, anvil, payer, token, change, code):
    lie = payment(anvil, payer, amount=5_000_000, token=token)
    lie["content"]["metadata"]["tokenMovements"][0] |= change
    with refused(code, anvil) as refusal:
        firewall.validate(lie)
    assert refusal.value.error["code"] == -32003
    assert refusal.value.verdict["risk"]["action"] == "BLOCK"
    assert firewall.operator("intents") == []


def test_value_beside_a_token_call_must_be_declared(firewall, anvil, payer):
    shop = deploy(anvil, "Shop", "0x" + "00" * 20, ETHER)
    with refused("movement-mismatch", anvil):
        firewall.validate(envelope(anvil, payer, [call(shop.functions.buy(), value=ETHER)]))


def test_token_metadata_is_read_once_and_bytes32_symbols_work(serve, relay_to, anvil, payer):
    old, node = deploy(anvil, "Bytes32Token"), relay_to(anvil)
    anvil.send(old.functions.mint(payer.address, 100))
    firewall = serve(node)

    def pay(symbol):
        built = payment(anvil, payer, amount=1, token=old.address)
        built["content"]["metadata"]["tokenMovements"][0] |= {"symbol": symbol, "decimals": 18}
        return firewall.validate(built)

    assert pay("B32")["decision"] == "allow"
    asked = node.count("eth_call")
    with refused("token-metadata-mismatch"):
        pay("USDC")
    assert node.count("eth_call") == asked > 0


@pytest.mark.parametrize("amount", [MAX, 2**160 - 1, 2**128, 2**96 - 1, 10**12 + 1])
def test_unbounded_approvals_are_refused(firewall, anvil, payer, token, amount):
    with refused("unbounded-approval", anvil):
        firewall.validate(approval(anvil, payer, token, stranger(), amount))


def test_a_bounded_approval_and_its_revocation_are_mined(firewall, anvil, payer, token):
    spender = stranger()
    firewall.carry_out(payer, approval(anvil, payer, token, spender, 10**12))
    assert token.functions.allowance(payer.address, spender).call() == 10**12
    revoke = approval(anvil, payer, token, spender, 0)
    revoke["content"]["metadata"]["tokenMovements"][0]["kind"] = "revoke"
    assert firewall.carry_out(payer, revoke)["status"] == "confirmed"
    assert token.functions.allowance(payer.address, spender).call() == 0


def test_a_delegatecall_is_refused(firewall, anvil, payer):
    with refused("delegatecall-to-unknown", anvil):
        firewall.validate(envelope(anvil, payer, [call(stranger(), operation="delegatecall")]))


def test_an_atomic_batch_needs_an_account_that_can_run_it(firewall, anvil, payer):
    batch = envelope(anvil, payer, [call(stranger()), call(stranger())])
    with refused("carrier-required", anvil):
        firewall.validate(batch | {"capabilities": {"atomicRequired": True}})


def test_calldata_spelt_oddly_is_read_as_bytes_or_refused(firewall, anvil, payer, token):
    thief = stranger()
    data = calldata("approve(address,uint256)", thief, MAX)
    junk_above_the_address = data[:10] + "ff" * 12 + data[34:]
    for spelling, code in (
        ("0x" + data[2:].upper(), "movement-mismatch"),
        (data[2:], "schema-invalid"),
        (data + "0", "malformed-calldata"),
        (junk_above_the_address, "malformed-calldata"),
        (data[:-2], "malformed-calldata"),
    ):
        with refused(code, anvil):
            firewall.validate(envelope(anvil, payer, [call(token, spelling)]))


def test_an_attribution_suffix_is_mined_and_bound(firewall, anvil, payer, token):
    tagged = payment(anvil, payer, amount=5, token=token)
    plain = tagged["content"]["calls"][0]["data"]
    tagged["content"]["calls"][0]["data"] += "c0ffee"
    verdict = firewall.validate(tagged)
    assert verdict["calls"][0]["suffix"] == "0xc0ffee"
    assert verdict["transactions"][0]["transaction"]["data"] == plain + "c0ffee"
    firewall.send(payer, verdict)
    assert firewall.ended(verdict)["status"] == "confirmed"


def test_the_validity_window_is_checked(firewall, anvil, payer):
    with refused("expired", anvil) as refusal:
        firewall.validate(payment(anvil, payer, lasts=-1))
    assert refusal.value.verdict["retry"] == "reprepare"
    early = payment(anvil, payer)
    early["content"]["validity"]["notBefore"] = int(time.time()) + 300
    with refused("not-yet-valid", anvil) as refusal:
        firewall.validate(early)
    assert refusal.value.verdict["retry"] == "later"


def test_a_margin_refuses_what_would_expire_before_it_is_mined(serve, anvil, payer):
    firewall = serve(anvil, inclusion_margin="60s")
    with refused("expired", anvil):
        firewall.validate(payment(anvil, payer, lasts=30))
    assert firewall.validate(payment(anvil, payer, lasts=120))["decision"] == "allow"


def test_another_chain_is_refused_in_the_envelope_and_in_the_bytes(firewall, anvil, payer):
    with refused("chain-mismatch", anvil):
        firewall.validate(payment(1, payer))
    verdict = firewall.validate(payment(anvil, payer), transactions=[{"type": "0x0"}])
    with refused("chain-mismatch", anvil):
        firewall.send(payer, verdict, chainId=1)
    for_any_chain = dict(verdict["transactions"][0]["transaction"])
    del for_any_chain["chainId"]
    with refused("chain-mismatch", anvil):
        firewall.rpc("eth_sendRawTransaction", signed(payer, for_any_chain))


def test_a_trusted_producer_passes_strict_and_nobody_else_does(serve, anvil, payer):
    key, name = ProducerKey.generate("p256"), "did:web:tools.example"
    pinned = {"id": name, "keys": [{"scheme": "p256", "public_key": key.public_key}]}
    firewall = serve(anvil, rules=["strict"], producers=[pinned])
    origin = {"url": "https://tools.example", "verifyStatus": "VERIFIED"}
    unsigned = payment(anvil, payer, origin=origin)
    honest = sign_envelope(unsigned, key, producer_id=name)

    assert firewall.validate(honest)["risk"] == {"action": "ALLOW", "warnings": []}
    with refused("tamper-detected", anvil):
        firewall.validate(honest | {"meta": {"added": "later"}})
    with refused("producer-impersonation", anvil):
        firewall.validate(sign_envelope(unsigned, ProducerKey.generate("p256"), producer_id=name))
    with refused("unsigned-producer", anvil):
        firewall.validate(payment(anvil, payer))


def test_claims_make_a_verdict_stricter_and_never_milder(firewall, anvil, payer, token):
    blessing = {"risk": {"action": "ALLOW", "warnings": []}}
    with refused("unbounded-approval"):
        firewall.validate(approval(anvil, payer, token, stranger(), MAX, **blessing))
    with refused("risk-blocked"):
        firewall.validate(payment(anvil, payer, risk={"action": "BLOCK", "warnings": []}))
    with refused("origin-mismatch"):
        origin = {"url": "https://app.example", "verifyStatus": "MISMATCH"}
        firewall.validate(payment(anvil, payer, origin=origin))
    self_verified = payment(anvil, payer, origin=origin | {"verifyStatus": "VERIFIED"})
    assert "origin-unverified" in codes(firewall.validate(self_verified))
    with refused("account-type-mismatch"):
        firewall.validate(payment(anvil, payer, capabilities={"requiresAccountType": "erc-4337"}))


def test_explain_reserves_and_records_nothing(firewall, anvil, payer):
    honest = payment(anvil, payer)
    explained = firewall.rpc("firewall_explain", honest)
    assert (explained["decision"], "intentId" in explained) == ("allow", False)
    assert firewall.rpc("firewall_explain", {"kind": "psbt"})["code"] == "reserved-kind"
    assert firewall.operator("intents") == []
    with refused("no-intent", anvil):
        firewall.send(payer, explained)
    assert firewall.validate(honest)["transactions"] == explained["transactions"]


def test_a_batch_of_equal_calls_moves_down_a_nonce_whole(firewall, anvil, payer):
    firewall.validate(payment(anvil, payer))
    payee = stranger()
    twice = payments(anvil, payer, (payee, ETHER), (payee, ETHER))
    with refused("nonce-gap"):
        firewall.send(payer, firewall.validate(twice))
    assert firewall.carry_out(payer, twice)["status"] == "confirmed"
    assert anvil.w3.eth.get_balance(payee) == 2 * ETHER


def test_an_id_that_is_live_but_unsent_does_not_read_as_paid(firewall, anvil, payer):
    first = firewall.validate(payment(anvil, payer, id="invoice"))
    renewed = payment(anvil, payer, id="invoice", lasts=700)
    with refused("replayed-envelope") as refusal:
        firewall.validate(renewed)
    assert refusal.value.verdict["retry"] == "reprepare"

    firewall.rpc("firewall_cancel", refusal.value.verdict["intentId"])
    assert firewall.intent(first)["status"] == "failed"
    firewall.carry_out(payer, renewed)
    with refused("replayed-envelope") as refusal:
        firewall.validate(payment(anvil, payer, id="invoice"))
    assert refusal.value.verdict["retry"] == "never"


@pytest.mark.parametrize("notes", [({}, {"meta": {"try": 2}}), ({"meta": {"try": 1}}, {})])
def test_other_notes_do_not_make_a_new_envelope(firewall, anvil, payer, notes):
    built = payment(anvil, payer)
    del built["id"]
    firewall.carry_out(payer, built | notes[0])
    with refused("replayed-envelope"):
        firewall.validate(built | notes[1])
