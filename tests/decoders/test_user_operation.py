import json
import subprocess
from dataclasses import replace

import pytest
from eth_account.messages import encode_defunct
from eth_utils import function_abi_to_4byte_selector

from decoders.calls import Decoding
from decoders.model import NATIVE, Call, Malformed, transfer
from decoders.primitives import ZERO_ADDRESS, to_hex
from decoders.registry import Registry
from decoders.user_operation import (
    decode_user_operation,
    entry_point_version,
    parse_user_operation,
    user_operation_hash,
)
from tests.decoders.accounts.chain import ACCOUNT, COIN, PAY, PAYEE, at, inner_calls, run
from tests.decoders.stories import MAINNET, calldata
from tests.decoders.user_operations import EXECUTE, handle_ops_calldata, sample, sample_json
from tests.support.anvil import NODE_MODULES
from tests.support.cache import ROOT
from tests.support.contracts import ENTRY_POINT_VERSIONS

each_version = pytest.mark.parametrize("version", ENTRY_POINT_VERSIONS)
AUTHORIZATION = {
    "address": str(COIN),
    "chainId": "0x1",
    "nonce": "0x2",
    "yParity": "0x0",
    "r": "0x3",
    "s": "0x4",
}


def sponsored(version, paymaster=PAYEE):
    if version == "0.6":
        return {"paymasterAndData": to_hex(paymaster + b"\x99")}
    limits = {"paymasterVerificationGasLimit": hex(40_000), "paymasterPostOpGasLimit": hex(9_000)}
    return {"paymaster": str(paymaster), "paymasterData": "0x99", **limits}


def created(version):
    if version == "0.6":
        return {"initCode": to_hex(COIN + b"\x88")}
    return {"factory": str(COIN), "factoryData": "0x88"}


def entry_point_of(version):
    return MAINNET.addresses(f"entry-point-{version}")[0]


def decoded(op):
    return decode_user_operation(op, entry_point_of(op.version), Decoding(MAINNET))


def hash_on_chain(world, op):
    contract = world.entry_point(op.version)
    (struct,) = contract.decode_function_input(handle_ops_calldata(op, PAYEE))[1]["ops"]
    return contract.caller.getUserOpHash(struct)


def signed(op, owner):
    digest = user_operation_hash(op, entry_point_of(op.version), 1)
    if op.version == "0.8":
        return replace(op, signature=bytes(owner.unsafe_sign_hash(digest).signature))
    return replace(op, signature=bytes(owner.sign_message(encode_defunct(digest)).signature))


@each_version
def test_the_hash_is_the_entry_points(world, version):
    for changes in {}, created(version) | sponsored(version):
        op = sample(version, **changes)
        assert user_operation_hash(op, entry_point_of(version), 1) == hash_on_chain(world, op)
        assert user_operation_hash(op, entry_point_of(version), 2) != hash_on_chain(world, op)


def test_a_delegated_senders_hash_covers_its_delegate(world):
    owner, delegate = world.new_account(), at(world.simple_7702_account)
    world.delegate(owner, world.simple_7702_account)
    entry_point, authorization = entry_point_of("0.8"), AUTHORIZATION | {"address": str(delegate)}
    for factory, data in ("0x7702", "0x"), ("0x7702".ljust(42, "0"), "0x1234"):
        fields = {"sender": owner.address, "factory": factory, "factoryData": data}
        op, authorized = sample("0.8", **fields), sample("0.8", **fields, eip7702Auth=authorization)
        assert user_operation_hash(op, entry_point, 1, delegate) == hash_on_chain(world, op)
        assert user_operation_hash(authorized, entry_point, 1, PAYEE) == hash_on_chain(world, op)
        with pytest.raises(Malformed, match="eip7702Auth"):
            user_operation_hash(op, entry_point, 1)


def test_the_json_form_is_viems():
    cases = [(v, sample(v, **created(v), **sponsored(v))) for v in ENTRY_POINT_VERSIONS]
    cases.append(("0.8", sample("0.8", factory="0x7702", eip7702Auth=AUTHORIZATION)))
    script = """
        const aa = require("viem/account-abstraction");
        console.log(JSON.stringify(JSON.parse(process.argv[1]).map(([version, address, json]) => {
            const auth = json.eip7702Auth;
            const op = aa.formatUserOperation(json);
            if (auth) op.authorization = {...auth, chainId: 1, nonce: 2, yParity: 0};
            const entryPoint = {entryPointAddress: address, entryPointVersion: version};
            const hash = aa.getUserOperationHash({...entryPoint, chainId: 1, userOperation: op});
            return [hash, aa.formatUserOperationRequest(op)];
        })));
    """
    given = json.dumps([(v, str(entry_point_of(v)), op.to_json()) for v, op in cases])
    answers = json.loads(subprocess.check_output(["node", "-e", script, given], cwd=ROOT))
    for (version, op), (digest, request) in zip(cases, answers, strict=True):
        assert to_hex(user_operation_hash(op, entry_point_of(version), 1)) == digest
        assert parse_user_operation(request, version) == op


@each_version
@pytest.mark.parametrize("zero_paymaster", [False, True])
def test_the_prefund_is_what_the_entry_point_takes(world, version, zero_paymaster):
    owner, entry_point = world.new_account(), entry_point_of(version)
    account = world.new_simple_account(owner, version)
    # Before 0.8, naming the zero address as paymaster leaves the account to pay.
    changes = sponsored(version, ZERO_ADDRESS) if zero_paymaster and version != "0.8" else {}
    op = signed(sample(version, sender=account.address, **changes), owner)
    world.send(
        account.functions.withdrawDepositTo(owner.address, account.caller.getDeposit()), owner
    )
    bundle, moved = run(world, owner, entry_point, handle_ops_calldata(op, PAYEE))
    assert moved[0] == transfer(NATIVE, op.sender, entry_point, op.required_prefund)
    assert [m.amount for m in bundle.children[0].movements] == [op.required_prefund]


@each_version
def test_a_paymaster_must_hold_exactly_the_prefund(world, version):
    owner, paymaster = world.new_account(), at(world.new_account())
    account, entry_point = world.new_simple_account(owner, version), world.entry_point(version)
    op = signed(sample(version, sender=account.address, **sponsored(version, paymaster)), owner)
    call = {"to": entry_point.address, "data": to_hex(handle_ops_calldata(op, PAYEE))}
    for deposit, is_short in (op.required_prefund - 1, True), (1, False):
        world.send(entry_point.functions.depositTo(str(paymaster)), value=deposit)
        trace = world.rpc("debug_traceCall", call, "latest", {"tracer": "callTracer"})
        assert (b"AA31".hex() in trace.get("output", "")) == is_short


@each_version
def test_a_paymaster_pays_the_gas_and_may_charge_for_it(version):
    node = decoded(sample(version, **sponsored(version)))
    assert (node.status, node.movements, len(node.children)) == ("unknown", (), 1)
    assert f"paymaster {PAYEE}" in node.error


@pytest.mark.parametrize(
    ("init_code", "status"),
    [(b"\x77\x02", "understood"), (b"\x77\x02" + bytes(18) + b"1234", "unknown")],
)
def test_the_7702_marker_is_no_factory(world, init_code, status):
    owner, delegate = world.new_account(), at(world.simple_7702_account)
    world.delegate(owner, world.simple_7702_account)
    op = replace(sample("0.8", sender=owner.address), init_code=init_code)
    digest = user_operation_hash(op, entry_point_of("0.8"), 1, delegate)
    op = replace(op, signature=bytes(owner.unsafe_sign_hash(digest).signature))
    (node,) = run(world, owner, entry_point_of("0.8"), handle_ops_calldata(op, PAYEE))[0].children
    assert (node.status, {call.to for call in inner_calls(node)}) == (status, {op.sender})


def test_an_authorization_is_a_takeover():
    op = sample("0.8", factory="0x7702", eip7702Auth=AUTHORIZATION)
    assert decoded(op).takeover == f"sets the account's code to {COIN}"


def test_execute_user_op_is_unwrapped_from_version_0_7():
    path = NODE_MODULES / "@openzeppelin/contracts/build/contracts/IAccountExecute.json"
    selector = function_abi_to_4byte_selector(json.loads(path.read_text())["abi"][0])
    old, new = (decoded(sample(v, callData=to_hex(selector + EXECUTE))) for v in ("0.6", "0.7"))
    assert inner_calls(new.children[0]) == [Call(ACCOUNT, COIN, 0, PAY)]
    assert (old.children[0].status, new.status) == ("unknown", "understood")
    assert decoded(sample("0.7", callData=to_hex(selector))).status == "unknown"


def test_an_account_is_not_read_as_a_token():
    assert decoded(sample("0.7", callData=to_hex(PAY))).status == "unknown"
    upgrade = decoded(sample("0.7", callData=to_hex(calldata("upgradeTo(address)", COIN))))
    assert (upgrade.status, bool(upgrade.children[0].takeover)) == ("understood", True)


def test_absent_parts_may_be_null_or_empty():
    empty = {"factory": None, "factoryData": "0x", "paymaster": None, "paymasterData": None}
    assert sample("0.7", **empty, paymasterPostOpGasLimit="0x0") == sample("0.7")
    assert sample("0.6", signature=None).signature == b""


@pytest.mark.parametrize(
    ("version", "changes", "named"),
    [
        ("0.7", {"CallData": "0x"}, "CallData"),
        ("0.7", {"initCode": "0x"}, "initCode"),
        ("0.6", {"factory": str(COIN)}, "factory"),
        ("0.7", {"sender": None}, "sender"),
        ("0.7", {"nonce": 1}, "nonce"),
        ("0.7", {"callData": "0x1"}, "callData"),
        ("0.7", {"callGasLimit": hex(2**120)}, "callGasLimit"),
        ("0.6", {"initCode": "0x7702"}, "initCode"),
        ("0.6", {"paymasterAndData": "0x12"}, "paymasterAndData"),
        ("0.7", {"factory": "0x7702"}, "factory"),
        ("0.7", {"factoryData": "0x12"}, "factory"),
        ("0.7", {"paymasterData": "0x12"}, "paymaster"),
        ("0.7", {"paymasterPostOpGasLimit": "0x1"}, "paymaster"),
        ("0.7", {"paymaster": str(PAYEE)}, "paymasterVerificationGasLimit"),
        ("0.7", sponsored("0.7") | {"paymasterPostOpGasLimit": hex(2**128)}, "PostOp"),
        ("0.7", {"eip7702Auth": AUTHORIZATION}, "eip7702Auth"),
        ("0.8", {"eip7702Auth": AUTHORIZATION}, "needs factory 0x7702"),
        ("0.8", {"factory": "0x7702", "eip7702Auth": AUTHORIZATION | {"v": "0x1b"}}, "'v'"),
        ("0.8", {"factory": "0x7702", "eip7702Auth": AUTHORIZATION | {"r": None}}, "Auth.r"),
        ("0.8", {"factory": "0x7702", "eip7702Auth": []}, "eip7702Auth must be a JSON object"),
    ],
)
def test_a_bad_field_is_named(version, changes, named):
    with pytest.raises(Malformed, match=named):
        parse_user_operation(sample_json(**changes), version)


@each_version
def test_entry_points_are_known_by_address(world, version):
    assert entry_point_version(at(world.entry_point(version)), Decoding(MAINNET)) == version
    assert entry_point_version(PAYEE, MAINNET) is None
    assert entry_point_version(PAYEE, Registry(1, {f"entry-point-{version}": [PAYEE]})) == version
