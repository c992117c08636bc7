"""The test bed's contracts do what other tests rely on them to do."""

import subprocess
import time

import pytest
from eth_abi import encode
from eth_abi.packed import encode_packed
from eth_account import Account
from eth_account.messages import encode_typed_data
from web3.exceptions import ContractCustomError, ContractLogicError
from web3.logs import DISCARD

from tests.support.anvil import Anvil, RpcError, binary
from tests.support.contracts import ENTRY_POINT_VERSIONS, deploy
from tests.support.genesis import ETHER, ETHER_PRICE, POOL_FEE, v4_pool_key
from tests.support.mainnet import ZERO_ADDRESS
from tests.support.smart_accounts import (
    DELEGATECALL,
    erc7821_batch,
    multi_send_data,
    safe_transaction,
    user_operation,
)

USDC = 10**6
NEVER = 2**48 - 1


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


def test_the_worlds_clock_is_the_present(world):
    world.rpc("anvil_mine", 100)
    assert world.w3.eth.get_block("latest").timestamp == pytest.approx(time.time(), abs=10)


@pytest.mark.parametrize("origin", ["usdc", "weth"])
@pytest.mark.parametrize("name", ["v2_router", "swap_router", "swap_router02"])
def test_routers_swap_through_two_pools(world, name, origin):
    trader, router = world.new_account(), getattr(world, name)
    usdc, dai, weth = world.usdc.address, world.dai.address, world.weth.address
    if origin == "usdc":
        path, amount = [usdc, weth, dai], ETHER_PRICE * USDC
    else:
        path, amount = [weth, usdc, dai], ETHER
        world.send(world.weth.functions.deposit(), trader, value=amount)
    world.send(getattr(world, origin).functions.approve(router.address, amount), trader)
    if name == "v2_router":
        swap = router.functions.swapExactTokensForTokens(amount, 0, path, trader.address, NEVER)
    else:
        deadline = [NEVER] if name == "swap_router" else []
        swap = router.functions.exactInput((v3_path(*path), trader.address, *deadline, amount, 0))
    before = balance(world.dai, trader)
    world.send(swap, trader)
    assert balance(world.dai, trader) - before == pytest.approx(ETHER_PRICE * ETHER, rel=0.01)


def v3_path(first, *others):
    hops = [encode_packed(["uint24", "address"], [POOL_FEE, token]) for token in others]
    return encode_packed(["address"], [first]) + b"".join(hops)


def v4_swap(sold, bought, amount):
    """SWAP_EXACT_IN_SINGLE, SETTLE_ALL, TAKE_ALL."""
    key = v4_pool_key(sold, bought)
    layout = "((address,address,uint24,int24,address),bool,uint128,uint128,bytes)"
    inputs = [
        encode([layout], [(key, key[0] == sold, amount, 0, b"")]),
        encode(["address", "uint256"], [sold, amount]),
        encode(["address", "uint256"], [bought, 0]),
    ]
    return encode(["bytes", "bytes[]"], [b"\x06\x0c\x0f", inputs])


@pytest.mark.parametrize("pool", ["v2", "v3", "v4"])
def test_universal_router_swaps_through_permit2(world, pool):
    trader, router, amount = world.new_account(), world.universal_router, 100 * USDC
    path = [world.usdc.address, world.dai.address]
    world.send(world.usdc.functions.approve(world.permit2.address, amount), trader)
    world.send(world.permit2.functions.approve(path[0], router.address, amount, NEVER), trader)

    def exact_in(kind, route):
        layout = ["address", "uint256", "uint256", kind, "bool"]
        return encode(layout, [trader.address, amount, 0, route, True])

    command, arguments = {
        "v2": (b"\x08", exact_in("address[]", path)),
        "v3": (b"\x00", exact_in("bytes", v3_path(*path))),
        "v4": (b"\x10", v4_swap(*path, amount)),
    }[pool]
    before = balance(world.dai, trader)
    world.send(router.functions.execute(command, [arguments], NEVER), trader)
    assert balance(world.dai, trader) - before == pytest.approx(100 * ETHER, rel=0.01)


def test_v4_sells_ether_and_the_vault_takes_the_proceeds(world):
    trader = world.new_account()
    before = balance(world.usdc, trader)
    swap = v4_swap(ZERO_ADDRESS, world.usdc.address, ETHER)
    world.send(world.universal_router.functions.execute(b"\x10", [swap]), trader, value=ETHER)
    proceeds = balance(world.usdc, trader) - before
    assert proceeds == pytest.approx(ETHER_PRICE * USDC, rel=0.01)
    world.send(world.usdc.functions.approve(world.vault.address, proceeds), trader)
    world.send(world.vault.functions.deposit(proceeds, trader.address), trader)
    assert world.vault.caller.maxWithdraw(trader.address) == proceeds


@pytest.mark.parametrize(
    ("name", "domain"),
    [("permit2", {"name": "Permit2"}), ("usdc", {"name": "USD Coin", "version": "1"})],
)
def test_signing_domains_name_the_chain_and_address(world, name, domain):
    contract = getattr(world, name)
    domain = domain | {"chainId": 1, "verifyingContract": contract.address}
    message = encode_typed_data(domain, {"Any": [{"name": "n", "type": "uint8"}]}, {"n": 0})
    assert contract.caller.DOMAIN_SEPARATOR() == message.header


class Payee:
    """Is owed tokens and ether, by two calls."""

    def __init__(self, world):
        self.world = world
        self.address = Account.create().address
        transfer = world.usdc.encode_abi("transfer", [self.address, 5])
        self.calls = [(world.usdc.address, 0, transfer), (self.address, 7, b"")]

    def is_paid(self):
        ether = self.world.w3.eth.get_balance(self.address)
        return (balance(self.world.usdc, self), ether) == (5, 7)


def test_multicall3_makes_calls(world):
    payee = Payee(world)
    world.send(world.usdc.functions.mint(world.multicall3.address, 5))
    calls = [(to, False, value, data) for to, value, data in payee.calls]
    world.send(world.multicall3.functions.aggregate3Value(calls), value=7)
    assert payee.is_paid()


@pytest.mark.parametrize("library", ["multi_send", "multi_send_call_only"])
def test_a_safe_runs_a_batch(world, library):
    owner, payee, multi_send = world.new_account(), Payee(world), getattr(world, library)
    data = multi_send_data(multi_send, payee.calls)
    safe = world.new_safe(owner)
    world.send(safe_transaction(safe, owner, multi_send.address, data, operation=DELEGATECALL))
    assert payee.is_paid()


def test_multi_send_knows_its_own_address(world):
    with pytest.raises(ContractLogicError, match="only be called via delegatecall"):
        world.multi_send.caller.multiSend(b"")


def test_a_delegatecall_to_the_hijacker_replaces_a_safes_code(world):
    owner, hijacker = world.new_account(), deploy(world, "Hijacker")
    safe = world.new_safe(owner)
    data = hijacker.encode_abi("transfer", [owner.address, 0])
    world.send(safe_transaction(safe, owner, hijacker.address, data, operation=DELEGATECALL))
    assert world.w3.eth.get_storage_at(safe.address, 0) == encode(["address"], [owner.address])


def test_a_delegated_account_runs_batches(world):
    owner = world.new_account()
    first, second, third = (Payee(world) for _ in range(3))
    account = world.delegate(owner, world.batch_delegate)
    world.send(erc7821_batch(account, first.calls), owner)
    account = world.delegate(owner, world.simple_7702_account)
    world.send(account.functions.executeBatch(second.calls), owner)
    batch = account.encode_abi("executeBatch", [third.calls])
    operation = user_operation(world, "0.8", account, owner, batch)
    world.send(world.entry_point("0.8").functions.handleOps([operation], owner.address))
    assert [payee.is_paid() for payee in (first, second, third)] == [True] * 3


@pytest.mark.parametrize("version", ENTRY_POINT_VERSIONS)
def test_user_operations_execute(world, version):
    owner, payee = world.new_account(), Payee(world)
    account = world.new_simple_account(owner, version)
    for call in payee.calls:
        data = account.encode_abi("execute", call)
        operation = user_operation(world, version, account, owner, data)
        world.send(world.entry_point(version).functions.handleOps([operation], owner.address))
    assert payee.is_paid()
