import pytest

from decoders.accounts.safe import safe_transaction_effects
from decoders.calls import Decoding
from decoders.model import NATIVE, Call, overall_status, transfer
from decoders.primitives import ZERO_ADDRESS, Address, keccak, parse_address
from tests.decoders.accounts.chain import (
    ACCOUNT,
    COIN,
    PAY,
    PAYEE,
    all_movements,
    at,
    exec_transaction,
    inner_calls,
    payments,
    run,
    run_exactly,
)
from tests.decoders.stories import MAINNET, MAX, ME, calldata, decode
from tests.support.contracts import deploy


@pytest.fixture
def owned(world):
    owner = world.new_account()
    return owner, at(world.new_safe(owner))


def test_a_safe_pays_from_its_own_funds(world, owned):
    owner, safe = owned
    for to, value, data in payments(world):
        transaction = exec_transaction(to, data, value, owner=at(owner))
        decoded = run_exactly(world, owner, safe, transaction)
        assert inner_calls(decoded) == [Call(safe, to, value, data)]
        assert (decoded.drives, decoded.movements) == ((safe,), ())


@pytest.mark.parametrize("suffix", ["", "ReturnData"])
def test_a_module_drives_its_safe(world, owned, suffix):
    owner, safe = owned
    enable = calldata("enableModule(address)", owner.address)
    run_exactly(world, owner, safe, exec_transaction(safe, enable, owner=at(owner)))
    signature = f"execTransactionFromModule{suffix}(address,uint256,bytes,uint8)"
    decoded = run_exactly(world, owner, safe, calldata(signature, world.usdc.address, 0, PAY, 0))
    assert (decoded.drives, len(all_movements(decoded))) == ((safe,), 1)


def test_a_delegatecall_dressed_as_a_transfer_is_not_a_transfer(world, owned):
    owner, safe = owned
    hijacker = at(deploy(world, "Hijacker"))
    decoded, _ = run(world, owner, safe, exec_transaction(hijacker, PAY, 0, 1, owner=at(owner)))
    assert inner_calls(decoded) == [Call(safe, hijacker, 0, PAY, "delegatecall")]
    assert (overall_status([decoded]), all_movements(decoded)) == ("unknown", [])
    assert world.w3.eth.get_storage_at(str(safe), 0)[12:] == PAYEE


@pytest.mark.parametrize(
    "name", ["execTransactionFromModule", "executeUserOp", "executeUserOpWithErrorString"]
)
def test_a_modules_operation_is_read_from_the_bytes(name):
    def decoded(operation):
        data = calldata(f"{name}(address,uint256,bytes,uint8)", COIN, 0, PAY, operation)
        return decode(str(ACCOUNT), data)

    assert inner_calls(decoded(0)) == [Call(ACCOUNT, COIN, 0, PAY)]
    assert inner_calls(decoded(1)) == [Call(ACCOUNT, COIN, 0, PAY, "delegatecall")]
    assert decoded(2).status == "malformed"


@pytest.mark.parametrize("in_tokens", [False, True])
@pytest.mark.parametrize("work", ["funds a new account", "burns all its gas", "has no gas"])
def test_the_refund_is_an_outflow_that_bounds_the_real_one(world, owned, in_tokens, work):
    owner, safe = owned
    target = Address(keccak(safe)[:20])
    if work == "burns all its gas":
        world.rpc("anvil_setCode", str(target), "0xfe")
    gas = (0 if work == "has no gas" else 80_000, 1_000, 3)
    refund = {"token": at(world.usdc), "receiver": PAYEE} if in_tokens else {}
    data = exec_transaction(target, b"", 1, owner=at(owner), gas=gas, **refund)
    decoded, moved = run(world, owner, safe, data)
    (bound,), paid = decoded.movements, moved[-1]
    ends = (at(world.usdc), safe, PAYEE) if in_tokens else (NATIVE, safe, at(owner))
    assert paid == transfer(*ends, paid.amount)
    assert bound == transfer(*ends, bound.amount, "max")
    assert paid.amount <= bound.amount <= paid.amount + 100_000 * 3


def test_a_refund_past_any_amount_has_none():
    decoded = decode(str(ACCOUNT), exec_transaction(PAYEE, gas=(0, 0, MAX)))
    assert decoded.movements == (transfer(NATIVE, ACCOUNT, parse_address(ME), None, "max"),)


def test_a_signed_transaction_refunds_whoever_submits_it():
    fields = decode(str(ACCOUNT), exec_transaction(COIN, PAY, gas=(0, 0, 1), token=COIN)).arguments
    effects = safe_transaction_effects(ACCOUNT, fields, Decoding(MAINNET), None)
    assert [(m.token, m.recipient) for m in effects.movements] == [(COIN, ZERO_ADDRESS)]
    assert (effects.drives, inner_calls(effects)) == ((ACCOUNT,), [Call(ACCOUNT, COIN, 0, PAY)])


def test_an_approved_hash_could_be_anything():
    decoded = decode(str(ACCOUNT), calldata("approveHash(bytes32)", bytes(32)))
    assert decoded.status == "unknown"
    assert "only the hash" in decoded.error
