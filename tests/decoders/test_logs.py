from dataclasses import replace

import pytest
from eth_abi import encode
from eth_utils import keccak
from hypothesis import given
from hypothesis import strategies as st

from decoders.logs import (
    Log,
    inner_failures_in_logs,
    movements_in_logs,
    parse_log,
    takeovers_in_logs,
)
from decoders.model import NATIVE, Malformed, Movement, allowance, transfer
from decoders.primitives import ZERO_ADDRESS, Address, parse_address
from decoders.registry import Registry
from tests.support.contracts import ENTRY_POINT_VERSIONS, deploy
from tests.support.data import rows
from tests.support.smart_accounts import safe_transaction, user_operation

MAINNET = Registry(1)
(WETH,), (PERMIT2,) = MAINNET.addresses("weth"), MAINNET.addresses("permit2")
ALICE, BOB, TOKEN = (Address(bytes([digit]) * 20) for digit in (1, 2, 3))
TRANSFER = "Transfer(address,address,uint256)"
EVENTS = [
    TRANSFER,
    "Approval(address,address,uint256)",
    "ApprovalForAll(address,address,bool)",
    "TransferSingle(address,address,address,uint256,uint256)",
    "TransferBatch(address,address,address,uint256[],uint256[])",
    "Deposit(address,uint256)",
    "Permit(address,address,address,uint160,uint48,uint48)",
    "UserOperationEvent(bytes32,address,address,uint256,bool,uint256,uint256)",
]


def event(emitter, signature, indexed, *values):
    words = [v.rjust(32, b"\0") if isinstance(v, bytes) else v.to_bytes(32) for v in values]
    return Log(emitter, (keccak(text=signature), *words[:indexed]), b"".join(words[indexed:]))


def mined(world, call, sender=None, **fields):
    sent = world.send(call, sender, **fields).transactionHash.to_0x_hex()
    return [parse_log(log) for log in world.rpc("eth_getTransactionReceipt", sent)["logs"]]


def test_real_tokens_of_every_kind(world):
    owner = world.new_account()
    nft, multi = deploy(world, "Nft"), deploy(world, "MultiToken")
    me, usdc, nft_at, multi_at = (
        parse_address(item.address) for item in (owner, world.usdc, nft, multi)
    )
    coin, one, many = world.usdc.functions, nft.functions, multi.functions
    bob = str(BOB)

    def piece(kind, source, recipient):
        return Movement(kind, "erc721", nft_at, source, recipient, 1, token_id=0)

    def pieces(kind, source, recipient, amount):
        return Movement(kind, "erc1155", multi_at, source, recipient, amount, token_id=7)

    operator = Movement("approve", "erc721", nft_at, me, BOB, None, unlimited=True)
    for call, *expected in [
        (coin.transfer(bob, 5), transfer(usdc, me, BOB, 5)),
        (coin.mint(bob, 5), transfer(usdc, ZERO_ADDRESS, BOB, 5, kind="mint")),
        (coin.burn(5), transfer(usdc, me, ZERO_ADDRESS, 5, kind="burn")),
        (coin.approve(bob, 5), Movement("approve", "erc20", usdc, me, BOB, 5)),
        (coin.approve(bob, 0), Movement("revoke", "erc20", usdc, me, BOB, 0)),
        (one.mint(owner.address, 0), piece("mint", ZERO_ADDRESS, me)),
        (one.approve(bob, 0), piece("approve", me, BOB)),
        (one.approve(str(ZERO_ADDRESS), 0), piece("revoke", me, ZERO_ADDRESS)),
        (one.transferFrom(owner.address, bob, 0), piece("transfer", me, BOB)),
        (one.setApprovalForAll(bob, True), operator),
        (one.setApprovalForAll(bob, False), replace(operator, kind="revoke", unlimited=False)),
        (many.mint(owner.address, 7, 9), pieces("mint", ZERO_ADDRESS, me, 9)),
        (
            many.safeBatchTransferFrom(owner.address, str(TOKEN), [7, 7], [2, 3], b""),
            pieces("transfer", me, TOKEN, 2),
            pieces("transfer", me, TOKEN, 3),
        ),
    ]:
        assert movements_in_logs(mined(world, call, owner), MAINNET) == tuple(expected), call


def test_weth_and_permit2_count_only_at_their_addresses(world):
    owner = world.new_account()
    me, grant = parse_address(owner.address), (str(TOKEN), str(BOB))
    logs = [
        *mined(world, world.weth.functions.deposit(), owner, value=5),
        *mined(world, world.weth.functions.withdraw(3), owner),
        *mined(world, world.permit2.functions.approve(*grant, 4, 0), owner),
        *mined(world, world.permit2.functions.lockdown([grant]), owner),
        event(PERMIT2, EVENTS[6], 3, me, TOKEN, BOB, 6, 0, 0),
    ]
    assert movements_in_logs(logs, MAINNET) == (
        transfer(WETH, ZERO_ADDRESS, me, 5, kind="mint"),
        transfer(WETH, me, ZERO_ADDRESS, 3, kind="burn"),
        Movement("approve", "erc20", TOKEN, me, BOB, 4, via=PERMIT2),
        Movement("revoke", "erc20", TOKEN, me, BOB, 0, via=PERMIT2),
        Movement("permit", "erc20", TOKEN, me, BOB, 6, via=PERMIT2),
    )
    assert movements_in_logs([replace(log, address=ALICE) for log in logs], MAINNET) == ()


def test_a_wrap_that_is_logged_in_two_ways_counts_once():
    minted = event(WETH, TRANSFER, 2, ZERO_ADDRESS, ALICE, 5)
    deposited = event(WETH, "Deposit(address,uint256)", 1, ALICE, 5)
    for logs, count in ([minted, deposited], 1), ([minted, minted], 2), ([deposited] * 2, 2):
        assert len(movements_in_logs(logs, MAINNET)) == count


def test_native_transfers_count_only_in_a_simulation_and_once(world):
    sender = world.accounts[0].address
    block = {"calls": [{"from": sender, "to": str(BOB), "value": "0x5"}]}
    (result,) = world.rpc("eth_simulateV1", {"blockStateCalls": [block], "traceTransfers": True})
    (pseudo,) = map(parse_log, result["calls"][0]["logs"])
    system = replace(pseudo, address=parse_address("0x" + "f" * 39 + "e"))
    paid = (transfer(NATIVE, parse_address(sender), BOB, 5),)
    for logs in [pseudo], [system], [pseudo, system]:
        assert movements_in_logs(logs, MAINNET, simulated=True) == paid
        assert movements_in_logs(logs, MAINNET) == ()


def test_tokens_that_index_less_or_log_more():
    approval = "Approval(address,address,uint256)"
    logs = [event(TOKEN, TRANSFER, 0, ALICE, BOB, 5), event(TOKEN, approval, 2, ALICE, BOB, 5, 9)]
    assert movements_in_logs(logs, MAINNET) == (
        replace(transfer(TOKEN, ALICE, BOB, 5), may_be_nft=True),
        allowance(TOKEN, ALICE, BOB, 5),
    )


def test_a_broken_log_hides_no_other():
    endless = event(TOKEN, EVENTS[4], 3, ALICE, ALICE, BOB, 64, 96, 2**255, 0)
    short, whole = event(TOKEN, TRANSFER, 2, ALICE, BOB), event(TOKEN, TRANSFER, 2, ALICE, BOB, 5)
    logs = [Log(TOKEN, (), b""), endless, short, whole]
    assert movements_in_logs(logs, MAINNET) == (transfer(TOKEN, ALICE, BOB, 5),)


@given(
    st.sampled_from([TOKEN, WETH, PERMIT2, Address(b"\xee" * 20)]),
    st.sampled_from(EVENTS),
    st.integers(0, 3),
    st.lists(st.sampled_from([0, 1, 64, 96, 2**160, 2**256 - 1]), max_size=9),
)
def test_odd_logs_never_raise_or_speak_for_another_token(emitter, signature, indexed, words):
    logs = [event(emitter, signature, indexed, *words)]
    for movement in movements_in_logs(logs, MAINNET, simulated=True):
        assert movement.token in (emitter, NATIVE) or movement.via == emitter == PERMIT2
    assert takeovers_in_logs(logs) == ()
    assert len(inner_failures_in_logs(logs)) <= 1


def test_every_mined_transfer_log_is_read():
    logs = [parse_log(log) for row in rows("block_sample.jsonl") for log in row["logs"]]
    transfers = [log for log in logs if log.topics[:1] == (keccak(text=TRANSFER),)]
    assert len(movements_in_logs(transfers, MAINNET)) == len(transfers) > 100


@pytest.mark.parametrize(
    ("log", "named"),
    [
        ([], "object"),
        ({"topics": [], "data": "0x"}, "address"),
        ({"address": str(TOKEN), "topics": "0x00"}, "topics"),
        ({"address": str(TOKEN), "topics": ["0x00"]}, "32 bytes"),
        ({"address": str(TOKEN), "data": "0x0"}, "data"),
    ],
)
def test_what_is_not_a_log_is_refused(log, named):
    with pytest.raises(Malformed, match=named):
        parse_log(log)


def test_a_safe_reports_changes_of_control(world):
    owner = world.new_account()
    safe, bob, first = world.new_safe(owner), str(BOB), "0x" + "1".rjust(40, "0")
    for name, arguments, change in [
        ("addOwnerWithThreshold", [bob, 1], "adds an owner"),
        ("removeOwner", [first, bob, 1], "removes an owner"),
        ("changeThreshold", [1], "changes the threshold"),
        ("enableModule", [bob], "enables a module"),
        ("disableModule", [first, bob], "disables a module"),
        ("setGuard", [str(ZERO_ADDRESS)], "changes the guard"),
        ("setFallbackHandler", [bob], "changes the fallback handler"),
    ]:
        data = safe.encode_abi(name, arguments)
        logs = mined(world, safe_transaction(safe, owner, safe.address, data))
        assert takeovers_in_logs(logs) == ((parse_address(safe.address), change),)
        assert inner_failures_in_logs(logs) == ()


def test_upgrades_and_new_owners_are_reported(world):
    owner = world.new_account()
    account, owned = world.new_simple_account(owner, "0.7"), deploy(world, "Drainer", str(TOKEN))
    code = world.contract("SimpleAccountFactory-0.8").caller.accountImplementation()
    logs = [
        *mined(world, account.functions.upgradeToAndCall(code, b""), owner),
        *mined(world, owned.functions.transferOwnership(str(BOB))),
    ]
    assert takeovers_in_logs(logs) == (
        (parse_address(account.address), "changes the implementation"),
        (parse_address(owned.address), "changes the owner"),
    )


def test_a_safe_call_that_fails_without_reverting(world):
    owner = world.new_account()
    safe, zero = world.new_safe(owner), str(ZERO_ADDRESS)
    approval = encode(["address", "uint256"], [owner.address, 0]) + b"\x01"
    call = safe.functions.execTransaction(str(BOB), 2**200, b"", 0, 1, 0, 0, zero, zero, approval)
    assert inner_failures_in_logs(mined(world, call, owner)) == (parse_address(safe.address),)


@pytest.mark.parametrize("version", ENTRY_POINT_VERSIONS)
def test_a_user_operation_that_fails(world, version):
    owner = world.new_account()
    account = world.new_simple_account(owner, version)
    for value, failed in (1, ()), (2**200, (parse_address(account.address),)):
        data = account.encode_abi("execute", [str(BOB), value, b""])
        operation = user_operation(world, version, account, owner, data)
        call = world.entry_point(version).functions.handleOps([operation], owner.address)
        assert inner_failures_in_logs(mined(world, call, gas=3_000_000)) == failed
