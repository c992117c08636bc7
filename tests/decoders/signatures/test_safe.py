import pytest

from decoders import abi
from decoders.model import NATIVE, Call, Malformed, transfer
from decoders.primitives import ZERO_ADDRESS, Address, parse_address
from tests.decoders.signatures.messages import SPENDER, STRANGER, TOKEN, decode, typed

SAFE = Address(b"\x5a" * 20)
PAY = abi.function("transfer(address,uint256)").encode(STRANGER, 5)
TERMS = {
    "address to": TOKEN,
    "uint256 value": 0,
    "bytes data": PAY,
    "uint8 operation": 0,
    "uint256 safeTxGas": 0,
    "uint256 baseGas": 0,
    "uint256 gasPrice": 0,
    "address gasToken": ZERO_ADDRESS,
    "address refundReceiver": ZERO_ADDRESS,
    "uint256 nonce": 0,
}


def safe_tx(safe=SAFE, **changes):
    message = {member.split()[1]: value for member, value in TERMS.items()} | changes
    return typed(f"SafeTx({','.join(TERMS)})", message, safe)


@pytest.mark.parametrize("has_chain", [True, False])
def test_the_call_is_decoded_as_the_safes_own_under_either_domain(has_chain):
    data = safe_tx()
    if not has_chain:
        del data["domain"]["chainId"]
    signature = decode(data)
    assert (signature.status, signature.protocol) == ("understood", "safe")
    assert (signature.drives, signature.movements, signature.deadline) == ((SAFE,), (), None)
    assert ("chainId" in signature.domain) == has_chain
    [call] = signature.calls
    assert call.movements == (transfer(TOKEN, SAFE, STRANGER, 5),)


def test_a_delegatecall_dressed_as_a_transfer_is_unknown():
    signature = decode(safe_tx(operation=1))
    [call] = signature.calls
    assert (call.call, call.movements) == (Call(SAFE, TOKEN, 0, PAY, "delegatecall"), ())
    assert (signature.status, signature.error) == ("unknown", call.error)


def test_malformed_calldata_makes_the_signature_malformed():
    signature = decode(safe_tx(data=PAY[:-1]))
    assert (signature.status, signature.error) == ("malformed", "the data ends before amount")


def test_an_operation_that_a_safe_does_not_have_is_refused():
    with pytest.raises(Malformed, match="operation"):
        decode(safe_tx(operation=2))


def test_a_gas_refund_is_a_payment():
    [refund] = decode(safe_tx(gasPrice=1, baseGas=10**18, refundReceiver=SPENDER)).movements
    assert (refund.token, refund.source, refund.recipient) == (NATIVE, SAFE, SPENDER)


def test_a_change_of_owners_shows_as_a_takeover():
    add_owner = abi.function("addOwnerWithThreshold(address,uint256)").encode(STRANGER, 1)
    assert decode(safe_tx(to=SAFE, data=add_owner)).calls[0].takeover


def test_the_digest_is_the_one_that_a_real_safe_asks_for(world):
    safe = world.new_safe(world.new_account())
    data = safe_tx(parse_address(safe.address))
    values = (str(value) if isinstance(value, Address) else value for value in TERMS.values())
    assert decode(data).digest == safe.functions.getTransactionHash(*values).call()
