"""viem, ethers, cast and web3.py, used as they would be against the node."""

import os
import subprocess
from types import SimpleNamespace

import pytest
from web3 import Web3
from web3.exceptions import ContractLogicError, Web3RPCError
from web3.middleware import SignAndSendRawMiddlewareBuilder

from tests.support.anvil import Anvil, binary
from tests.support.contracts import deploy
from tests.support.envelopes import MAX, payment, stranger
from tests.support.scripts import script
from tests.support.shared_daemon import shared_daemon

TOKEN = "the-agents-own-token"
FUNDS = 1000
ERROR_SELECTOR = Web3.keccak(text="Error(string)")[:4].to_0x_hex()


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """One chain with two daemons: `firewall` needs envelopes, and the other does not."""
    with Anvil() as anvil:
        token, counter = deploy(anvil, "Token", "USD Coin", "USDC", 6), deploy(anvil, "Counter")
        for account in anvil.accounts[:6]:
            receipt = anvil.send(token.functions.mint(account.address, FUNDS))
        flags, agents = ("--bare-transactions", "judge"), {"agent": {"token": TOKEN}}
        with (
            shared_daemon(tmp_path_factory, anvil.url, flags, agents=agents) as judging,
            shared_daemon(tmp_path_factory, anvil.url) as firewall,
        ):
            yield SimpleNamespace(
                anvil=anvil,
                token=token,
                counter=counter,
                holder=anvil.accounts[0].address,
                hash=receipt.transactionHash.to_0x_hex(),
                judging_url=f"{judging.url}/?key={TOKEN}",
                firewall=firewall,
                urls=[anvil.url, firewall.url],
            )


@pytest.fixture
def cast(tmp_path):
    def run(url, *args):
        # Offline, or it would look selectors up on the web.
        env = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "FOUNDRY_OFFLINE": "true"}
        command = [binary("cast"), *map(str, args), "--rpc-url", url]
        result = subprocess.run(
            command, capture_output=True, text=True, timeout=120, env=env, cwd=tmp_path
        )
        return result.returncode, result.stdout + result.stderr

    return run


def web3_at(url):
    return Web3(Web3.HTTPProvider(url, request_kwargs={"proxies": {"http": "", "all": ""}}))


@pytest.mark.parametrize("library", ["viem", "ethers"])
def test_javascript_reads_as_from_the_node(scene, library):
    contracts = {"token": scene.token.address, "counter": scene.counter.address}
    given = {"holder": scene.holder, "hash": scene.hash, "counterAbi": scene.counter.abi}
    direct, guarded = script(library, "read", urls=scene.urls, **contracts, **given)
    assert guarded == direct
    balance, reason, custom, beyond_the_head, *_ = guarded
    assert (balance, reason["name"], reason["raw"][:10]) == (str(FUNDS), "Error", ERROR_SELECTOR)
    assert custom["name"] in [item["name"] for item in scene.counter.abi if item["type"] == "error"]
    assert "999" in str(beyond_the_head)


def test_web3_reads_as_from_the_node(scene):
    def read_all(w3):
        token = w3.eth.contract(scene.token.address, abi=scene.token.abi)
        counter = w3.eth.contract(scene.counter.address, abi=scene.counter.abi).functions
        failures = []
        for failing in (
            counter.failWithReason().call,
            counter.failWithError().call,
            counter.failWithReason().estimate_gas,
            lambda: w3.eth.get_balance(scene.holder, 999),
        ):
            with pytest.raises((ContractLogicError, Web3RPCError)) as caught:
                failing()
            failures.append((caught.type, caught.value.message, getattr(caught.value, "data", 0)))
        with w3.batch_requests() as batch:
            batch.add(token.functions.balanceOf(scene.holder))
            batch.add(w3.eth.get_block("latest", True))
            batch.add(w3.eth.get_transaction_receipt(scene.hash))
            batched = batch.execute()
        events = token.events.Transfer.create_filter(from_block=0).get_all_entries()
        fees = w3.eth.fee_history(2, "latest", [50])
        return batched, failures, events, fees, w3.is_connected(), w3.client_version

    direct, guarded = (read_all(web3_at(url)) for url in scene.urls)
    assert guarded == direct
    assert (guarded[0][0], guarded[1][0][2][:10]) == (FUNDS, ERROR_SELECTOR)


def test_cast_reads_as_from_the_node(scene, cast):
    for status, *command in (
        (0, "chain-id"),
        (0, "block", "latest"),
        (0, "receipt", scene.hash),
        (0, "tx", scene.hash),
        (0, "logs", "--from-block", 0, "--address", scene.token.address),
        (0, "call", scene.token.address, "balanceOf(address)(uint256)", scene.holder),
        (0, "estimate", scene.holder, "--value", 1, "--from", scene.holder),
        (1, "call", scene.counter.address, "failWithReason()"),
        (1, "balance", scene.holder, "--block", 999),
    ):
        direct, guarded = (cast(url, *command) for url in scene.urls)
        assert guarded == direct
        assert guarded[0] == status, guarded


def test_viem_validates_signs_sends_and_sees_it_mined(scene):
    anvil, token, payer, payee = scene.anvil, scene.token, scene.anvil.accounts[1], stranger()
    honest, lie = (payment(anvil, payer, payee, 5, token) for _ in range(2))
    lie["content"]["metadata"]["tokenMovements"][0]["amount"] = "1"
    given = {"url": scene.firewall.url, "key": payer.key.to_0x_hex(), "honest": honest, "lie": lie}

    result = script("viem", "validateAndSend", **given)

    assert result["status"] == "success"
    assert scene.firewall.ended(result["verdict"])["status"] == "confirmed"
    for attempt, code in (("bare", "no-intent"), ("lie", "movement-mismatch")):
        assert (result[attempt]["number"], result[attempt]["code"]) == (-32003, code)
        assert f"{code}: " in result[attempt]["shown"]
    assert token.functions.balanceOf(payee).call() == 5
    assert anvil.w3.eth.get_transaction_count(payer.address, "pending") == 1


def send_with_web3(url, key, token, payee):
    w3 = web3_at(url)
    w3.middleware_onion.inject(SignAndSendRawMiddlewareBuilder.build(key), layer=0)
    w3.eth.default_account = w3.eth.account.from_key(key).address
    functions = w3.eth.contract(token.address, abi=token.abi).functions
    w3.eth.wait_for_transaction_receipt(w3.eth.send_transaction({"to": payee, "value": 5}))
    w3.eth.wait_for_transaction_receipt(functions.transfer(payee, 7).transact())
    with pytest.raises(Web3RPCError) as caught:
        functions.approve(payee, MAX).transact()
    return str(caught.value)


def send_with_cast(cast, url, key, token, payee):
    def send(*args):
        return cast(url, "send", *args, "--private-key", key)

    assert send(payee, "--value", 5)[0] == 0
    assert send(token.address, "transfer(address,uint256)", payee, 7, "--legacy")[0] == 0
    return send(token.address, "approve(address,uint256)", payee, MAX)[1]


@pytest.mark.parametrize(
    ("index", "client"), list(enumerate(["viem", "ethers", "web3", "cast"], 2))
)
def test_ordinary_sends_are_judged_on_their_bytes(scene, cast, index, client):
    """Each pays ether, pays a token, and then tries an unlimited approval."""
    payer, payee, token, eth = (
        scene.anvil.accounts[index],
        stranger(),
        scene.token,
        scene.anvil.w3.eth,
    )
    url, key = scene.judging_url, payer.key.to_0x_hex()

    if client == "web3":
        shown = send_with_web3(url, key, token, payee)
    elif client == "cast":
        shown = send_with_cast(cast, url, key, token, payee)
    else:
        shown = script(client, "send", url=url, key=key, token=token.address, payee=payee)

    assert "unbounded-approval: " in shown
    assert (eth.get_balance(payee), token.functions.balanceOf(payee).call()) == (5, 7)
    assert eth.get_transaction_count(payer.address, "pending") == 2
