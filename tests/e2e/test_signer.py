"""An agent with an account but no key."""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from eth_account import Account
from eth_account.messages import encode_defunct, encode_typed_data
from web3 import Web3

from tests.support.crew import ether
from tests.support.daemon import cli, refused, signed
from tests.support.envelopes import (
    ETHER,
    MAX,
    authorized_transfer,
    call,
    envelope,
    movement,
    payment,
    signature_envelope,
    stranger,
    token_terms,
)
from tests.support.keystores import PASSWORD, keystore_agent
from tests.support.relay import rpc_error

GWEI = 10**9


@pytest.fixture
def keyless(serve, anvil, payer, tmp_path):
    return lambda node=anvil, **more: serve(
        node, agents={"default": keystore_agent(tmp_path, payer, **more)}
    )


def test_firewall_send_validates_signs_and_forwards(keyless, anvil, payer):
    firewall, payees = keyless(), [stranger(), stranger()]
    calls = [call(payee, value=ETHER) for payee in payees]
    batch = envelope(
        anvil, payer, calls, [movement("native", payer, payee, ETHER) for payee in payees]
    )

    verdict = firewall.rpc("firewall_send", batch)

    assert len(verdict["txHashes"]) == 2
    assert firewall.ended(verdict)["status"] == "confirmed"
    assert [ether(anvil, payee) for payee in payees] == [ETHER, ETHER]
    with refused("replayed-envelope", anvil):
        firewall.rpc("firewall_send", batch)


def test_a_held_envelope_is_sent_once_approved(keyless, anvil, payer):
    firewall, slow = keyless(), payment(anvil, payer, lasts=2 * 86_400)
    held = firewall.rpc("firewall_send", slow)
    assert (held["decision"], anvil.w3.eth.block_number) == ("hold", 0)
    firewall.operator("approve", intent_id=held["intentId"])
    assert firewall.ended(firewall.rpc("firewall_send", slow))["status"] == "confirmed"


def test_unmodified_web3_sends_what_was_validated_and_nothing_else(keyless, anvil, payer, token):
    firewall, payee = keyless(), stranger()
    w3 = Web3(Web3.HTTPProvider(firewall.url))
    w3.eth.default_account = w3.eth.accounts[0]
    usdc = w3.eth.contract(token.address, abi=token.abi)
    verdict = firewall.validate(payment(anvil, payer, payee, 5, token))

    with pytest.raises(Exception, match="no-intent"):
        usdc.functions.transfer(payee, 6).transact()
    usdc.functions.transfer(payee, 5).transact()
    with pytest.raises(Exception, match="no-intent"):
        usdc.functions.transfer(payee, 5).transact()

    assert firewall.ended(verdict)["status"] == "confirmed"
    assert token.functions.balanceOf(payee).call() == 5


def test_no_request_of_its_own_gets_anything_else_signed(keyless, relay_to, anvil, payer, token):
    firewall, me, thief = keyless(node := relay_to(anvil)), payer.address, stranger()
    verdict = firewall.validate(payment(anvil, payer))
    validated = verdict["transactions"][0]["transaction"]
    drain = authorized_transfer(anvil, token, payer, thief, 5, int(time.time()) + 900)
    as_message = firewall.validate(
        signature_envelope(anvil, payer, verdict["transactions"][0]["intentHash"])
    )
    assert as_message["decision"] == "hold"

    for code, method, *params in (
        ("method-not-allowed", "eth_sign", me, "0x" + "11" * 32),
        ("method-not-allowed", "eth_signTypedData_v3", me, drain),
        ("no-intent", "eth_signTypedData_v4", me, json.dumps(drain)),
        ("no-intent", "personal_sign", "0x" + "11" * 32, me),
        ("no-intent", "personal_sign", verdict["transactions"][0]["intentHash"], me),
        ("no-intent", "eth_signTransaction", {"from": me, "to": thief, "value": "0x1"}),
        ("no-intent", "eth_sendTransaction", validated | {"nonce": "0x1"}),
        (
            "account-not-allowed",
            "eth_sendTransaction",
            {"from": anvil.accounts[0].address, "to": thief},
        ),
        ("account-not-allowed", "personal_sign", "0x00", anvil.accounts[0].address),
        ("approval-required", "eth_sendTransaction", validated | {"maxFeePerGas": hex(900 * GWEI)}),
    ):
        with refused(code, anvil):
            firewall.rpc(method, *params)
    swapped = firewall.validate(payment(anvil, payer))["transactions"][0]["transaction"] | {
        "to": thief
    }
    with refused("intent-hash-mismatch", anvil):
        firewall.rpc("eth_signTransaction", swapped)
    assert firewall.breakers
    assert not [
        c["method"] for c in node.calls if "sign" in c["method"].lower() or "send" in c["method"]
    ]


def test_a_validated_message_is_signed_until_the_breaker_trips(keyless, anvil, payer, token):
    firewall, payee = keyless(), stranger()
    typed = authorized_transfer(anvil, token, payer, payee, 5, int(time.time()) + 900)
    firewall.validate(signature_envelope(anvil, payer, typed, [movement(token, payer, payee, 5)]))
    greeting = firewall.rpc("firewall_send", signature_envelope(anvil, payer, "Hello"))

    signature = firewall.rpc("eth_signTypedData_v4", payer.address, json.dumps(typed))

    message = encode_typed_data(typed["domain"], typed["types"], typed["message"])
    assert signature == payer.sign_message(message).signature.to_0x_hex()
    assert (
        greeting["signed"] == payer.sign_message(encode_defunct(text="Hello")).signature.to_0x_hex()
    )
    firewall.operator("trip", agent="default")
    with refused("breaker-tripped"):
        firewall.rpc("eth_signTypedData_v4", payer.address, typed)


def test_what_is_signed_and_handed_out_counts_as_spent(keyless, anvil, payer):
    firewall = keyless(bare_transactions="judge")
    firewall.mandate(limits={"native": {"daily": "2 ETH"}})
    fields = {"from": payer.address, "to": stranger(), "value": hex(ETHER)}
    raws = [firewall.rpc("eth_signTransaction", fields) for _ in range(2)]
    with refused("daily-limit"):
        firewall.rpc("eth_signTransaction", fields)
    assert firewall.spent() == (0, 2 * ETHER)

    firewall.rpc("eth_sendRawTransaction", raws[0])
    anvil.rpc("eth_sendRawTransaction", raws[1])

    assert {firewall.ended(v)["status"] for v in firewall.operator("intents")} == {"confirmed"}
    assert (firewall.spent(), firewall.breakers) == ((2 * ETHER, 0), [])


def test_a_judged_agent_can_make_the_same_payment_twice_at_once(keyless, anvil, payer, token):
    firewall, payee = keyless(bare_transactions="judge"), stranger()
    fields = {"to": payee, "value": "0x1"}
    with ThreadPoolExecutor(4) as pool:
        sent = set(pool.map(lambda _: firewall.rpc("eth_sendTransaction", fields), range(4)))
    assert (len(sent), ether(anvil, payee)) == (4, 4)
    with refused("unbounded-approval", anvil):
        firewall.rpc("eth_sendTransaction", call(token.functions.approve(payee, MAX)))


def test_a_fee_bump_of_a_judged_send_is_not_a_second_payment(keyless, anvil, payer):
    firewall, payee = keyless(bare_transactions="judge"), stranger()
    anvil.rpc("evm_setAutomine", False)
    firewall.rpc("eth_sendTransaction", fields := {"to": payee, "value": "0x1"})
    dearer = {"nonce": "0x0", "maxFeePerGas": hex(8 * GWEI), "maxPriorityFeePerGas": hex(4 * GWEI)}
    firewall.rpc("eth_sendTransaction", fields | dearer)
    anvil.rpc("anvil_mine", 2)
    assert ether(anvil, payee) == 1


def test_judged_messages_meet_the_rules_and_the_mandate(keyless, anvil, payer, token):
    firewall, soon = keyless(bare_transactions="judge"), int(time.time()) + 900
    firewall.mandate(**token_terms(anvil, token, daily="10"))

    def sign(typed):
        return firewall.rpc("eth_signTypedData_v4", payer.address, typed)

    typed = authorized_transfer(anvil, token, payer, stranger(), 10, soon)
    assert sign(typed) == sign(typed)
    with refused("daily-limit"):
        sign(authorized_transfer(anvil, token, payer, stranger(), 1, soon))
    with refused("chain-mismatch"):
        sign(typed | {"domain": typed["domain"] | {"chainId": 1}})
    with refused("approval-required"):
        firewall.rpc("personal_sign", "0x" + "11" * 32, payer.address)
    signature = firewall.rpc("personal_sign", "Hello", payer.address)
    assert (
        Account.recover_message(encode_defunct(text="Hello"), signature=signature) == payer.address
    )


def test_a_remote_signers_answer_is_checked(serve, relay_to, anvil, payer, token):
    remote, payee = relay_to(anvil), stranger()
    firewall = serve(
        anvil, agents={"default": {"accounts": [payer.address], "remote_signer": remote.url}}
    )
    honest = payment(anvil, payer)

    def with_its_own_nonce(call, forward):
        return {"result": {"raw": signed(payer, call["params"][0] | {"nonce": 9})}}

    for fault in (with_its_own_nonce, rpc_error(4001, "denied"), lambda *_: {"result": 7}):
        remote.faults["eth_signTransaction"] = fault
        with refused("signer-failed", anvil):
            firewall.rpc("firewall_send", honest)
    remote.faults.clear()
    assert firewall.ended(firewall.rpc("firewall_send", honest))["status"] == "confirmed"

    typed = authorized_transfer(anvil, token, payer, payee, 5, int(time.time()) + 900)
    firewall.validate(signature_envelope(anvil, payer, typed, [movement(token, payer, payee, 5)]))
    assert len(firewall.rpc("eth_signTypedData_v4", payer.address, typed)) == 132
    assert firewall.rpc("firewall_send", signature_envelope(anvil, payer, "Hello"))["signed"]
    other = payer.sign_message(encode_defunct(text="other")).signature.to_0x_hex()
    remote.faults["eth_signTypedData_v4"] = lambda *_: {"result": other}
    with refused("signer-failed"):
        firewall.rpc("eth_signTypedData_v4", payer.address, typed)


def test_keystores_are_made_and_imported_and_no_secret_is_shown(serve, anvil, payer, tmp_path):
    (password := tmp_path / "password").write_text(PASSWORD + "\n")
    key, flags = payer.key.to_0x_hex(), ("--password-file", password, "--json")
    made = cli("account", "new", tmp_path / "new.json", *flags)
    imported = cli("account", "import", keystore := tmp_path / "mine.json", *flags, input=key)
    again = cli("account", "import", keystore, *flags, input=key)
    junk = cli("account", "import", tmp_path / "junk.json", *flags, input=key + "zz")

    assert (
        json.loads(made.stdout)["address"]
        != json.loads(imported.stdout)["address"]
        == payer.address
    )
    assert (again.returncode, junk.returncode, keystore.stat().st_mode & 0o777) == (2, 2, 0o600)
    firewall = serve(
        anvil, agents={"a": {"keystore": str(keystore), "password_file": str(password)}}
    )
    assert firewall.rpc("eth_accounts") == [payer.address]
    password.write_text("not-" + PASSWORD)
    wrong = firewall.cli("reload")
    assert "agents.a.keystore does not open with that password" in wrong.stderr
    shown = firewall.log + "".join(
        r.stdout + r.stderr for r in (made, imported, again, junk, wrong)
    )
    assert key[2:] not in shown
    assert PASSWORD not in shown
