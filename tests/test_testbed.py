"""The test bed's contracts do what other tests rely on them to do."""

import subprocess

import pytest
from web3.exceptions import ContractCustomError, ContractLogicError
from web3.logs import DISCARD

from tests.support.anvil import Anvil, RpcError, binary
from tests.support.contracts import deploy


def balance(token, holder):
    return token.functions.balanceOf(holder.address).call()


def test_anvil_restarts_on_its_port_and_reports_a_bad_flag():
    with Anvil() as first, pytest.raises(RpcError, match="eth_nothing"):
        first.rpc("eth_nothing")
    with Anvil(chain_id=8453, port=first.port):
        answer = subprocess.check_output([binary("cast"), "chain-id", "--rpc-url", first.url])
    assert int(answer) == 8453
    with pytest.raises(RuntimeError, match="--nonsense"):
        Anvil(args=["--nonsense"])


def test_odd_tokens(anvil):
    alice, bob = anvil.accounts[:2]
    fee, loud = deploy(anvil, "FeeToken"), deploy(anvil, "LoudToken")
    proxied = deploy(anvil, "ProxiedToken", "USD Coin", "USDC", 6)
    for token, received, approvals in (fee, 99, 0), (loud, 100, 1), (proxied, 100, 0):
        anvil.send(token.functions.mint(alice.address, 100))
        anvil.send(token.functions.increaseAllowance(bob.address, 100))
        receipt = anvil.send(token.functions.transferFrom(alice.address, bob.address, 100), bob)
        assert balance(token, bob) == received
        assert len(token.events.Approval().process_receipt(receipt, DISCARD)) == approvals
    assert (proxied.caller.symbol(), proxied.caller.decimals()) == ("USDC", 6)
    odd = deploy(anvil, "Bytes32Token")
    symbol = anvil.w3.eth.call({"to": odd.address, "data": odd.encode_abi("symbol")})
    assert symbol == b"B32".ljust(32, b"\0")


def test_only_the_shop_and_a_sprung_trap_take_tokens(anvil):
    victim = anvil.accounts[1]
    token = deploy(anvil, "Token", "Test", "TST", 6)
    anvil.send(token.functions.mint(victim.address, 100))
    shop = deploy(anvil, "Shop", token.address, 3)
    drainer, sniffer = (deploy(anvil, name, token.address) for name in ("Drainer", "GasSniffer"))
    for spender in shop, drainer, sniffer:
        anvil.send(token.functions.approve(spender.address, 10), victim)
    for call, sender, left in [
        (shop.functions.buy(), victim, 97),
        (drainer.functions.claim(), victim, 97),
        (drainer.functions.setArmed(True), None, 97),
        (drainer.functions.claim(), victim, 87),
        (sniffer.functions.claim(), victim, 77),
    ]:
        anvil.send(call, sender, gas=200_000)
        assert balance(token, victim) == left


def test_reverts_and_hidden_ether(anvil):
    counter, catcher = deploy(anvil, "Counter"), deploy(anvil, "Catcher")
    with pytest.raises(ContractLogicError, match="Counter: refused"):
        counter.caller.failWithReason()
    with pytest.raises(ContractCustomError):
        counter.caller.failWithError()
    anvil.send(catcher.functions.sendAndCatch(counter.address), value=5)
    assert anvil.w3.eth.get_balance(catcher.address) == 5
    anvil.send(catcher.functions.forwardBySelfdestruct(counter.address), value=7)
    assert anvil.w3.eth.get_balance(counter.address) == 12
