from dataclasses import replace

import pytest

from decoders.calls import Decoding
from decoders.model import NATIVE, Call, transfer
from decoders.user_operation import decode_user_operation
from tests.decoders.accounts.chain import PAY, PAYEE, all_movements, at, inner_calls, run
from tests.decoders.stories import MAINNET, calldata, decode
from tests.decoders.user_operations import handle_ops_calldata, sample
from tests.support.contracts import ENTRY_POINT_VERSIONS
from tests.support.contracts import at as contract_at
from tests.support.smart_accounts import user_operation

pytestmark = pytest.mark.parametrize("version", ENTRY_POINT_VERSIONS)


def handle(world, version, owner, *operations):
    entry_point = world.entry_point(version)
    data = entry_point.encode_abi("handleOps", [operations, owner.address])
    return run(world, owner, at(entry_point), data)


def test_each_operation_drives_its_own_account(world, version):
    owner, entry_point = world.new_account(), at(world.entry_point(version))
    accounts = [world.new_simple_account(owner, version) for _ in range(2)]
    data = calldata("execute(address,uint256,bytes)", world.usdc.address, 0, PAY)
    operations = [user_operation(world, version, account, owner, data) for account in accounts]
    deposits = [account.caller.getDeposit() for account in accounts]
    decoded, moved = handle(world, version, owner, *operations)
    for account, deposit, node in zip(map(at, accounts), deposits, decoded.children, strict=True):
        assert (node.status, node.drives) == ("understood", (account,))
        assert inner_calls(node) == [Call(entry_point, account, 0, data)]
        prefund, paid = all_movements(node)
        assert (prefund.bound, replace(paid, may_be_nft=False) in moved) == ("max", True)
        assert transfer(NATIVE, account, entry_point, prefund.amount - deposit) in moved


def test_a_first_operation_calls_a_factory(world, version):
    owner, factory = world.new_account(), world.contract(f"SimpleAccountFactory-{version}")
    address = factory.caller.getAddress(owner.address, 0)
    world.fund(address)
    account = contract_at(world, f"SimpleAccount-{version}", address)
    init_code = at(factory) + calldata("createAccount(address,uint256)", owner.address, 0)
    operation = user_operation(world, version, account, owner, b"", init_code=init_code)
    (node,) = handle(world, version, owner, operation)[0].children
    assert [(call.to, call.data) for call in inner_calls(node)] == [(at(factory), init_code[20:])]
    assert node.status == "unknown"


def test_an_operation_decodes_alike_alone_and_in_a_bundle(version):
    (entry_point,), op = MAINNET.addresses(f"entry-point-{version}"), sample(version)
    bundle = decode(str(entry_point), handle_ops_calldata(op, PAYEE))
    alone = decode_user_operation(op, entry_point, Decoding(MAINNET))
    (prefund,) = alone.movements
    assert prefund.is_gas
    assert bundle.children == (replace(alone, movements=(replace(prefund, is_gas=False),)),)
    assert decode(str(PAYEE), handle_ops_calldata(op, PAYEE)).status == "unknown"


def test_deposits_and_stakes(world, version):
    owner, contract = world.new_account(), world.entry_point(version)
    me, entry_point = at(owner), at(contract)
    for name, arguments, value, *expected in [
        ("depositTo", [owner.address], 9, (me, entry_point, 9)),
        ("depositTo", [str(PAYEE)], 9, (me, PAYEE, 9)),
        ("withdrawTo", [str(PAYEE), 4], 0, (entry_point, PAYEE, 4)),
        ("addStake", [1], 9, (me, entry_point, 9)),
        ("unlockStake", [], 0),
        ("incrementNonce", [0], 0),
    ]:
        decoded, _ = run(world, owner, entry_point, contract.encode_abi(name, arguments), value)
        assert decoded.status == "understood"
        assert [(m.source, m.recipient, m.amount) for m in decoded.movements] == expected
    (stake,) = decode(
        contract.address, contract.encode_abi("withdrawStake", [str(PAYEE)])
    ).movements
    assert (stake.recipient, stake.amount) == (PAYEE, None)
