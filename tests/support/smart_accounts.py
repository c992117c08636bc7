"""Signed requests for smart accounts. The contracts themselves supply the hashes to sign.

Formats: @safe-global/safe-contracts, @account-abstraction/contracts, @openzeppelin/contracts.
"""

from eth_abi import encode
from eth_abi.packed import encode_packed
from eth_account.messages import encode_defunct
from hexbytes import HexBytes

from tests.support.mainnet import ZERO_ADDRESS

CALL, DELEGATECALL = 0, 1
BATCH_MODE = b"\x01".ljust(32, b"\0")

_CALL_GAS = 1_000_000
_VERIFICATION_GAS = 500_000
_PRE_VERIFICATION_GAS = 50_000
_FEE_PER_GAS = 2 * 10**9


def safe_transaction(safe, owner, to, data=b"", *, operation=CALL):
    """`execTransaction`, bound and signed for the Safe's next nonce, with no gas refund."""
    fields = (to, 0, data, operation, 0, 0, 0, ZERO_ADDRESS, ZERO_ADDRESS)
    digest = safe.functions.getTransactionHash(*fields, safe.functions.nonce().call()).call()
    return safe.functions.execTransaction(*fields, owner.unsafe_sign_hash(digest).signature)


def multi_send_data(multi_send, calls):
    """Calldata for `multiSend`, from (to, value, data) calls."""
    layout = ["uint8", "address", "uint256", "uint256", "bytes"]
    packed = b"".join(
        encode_packed(layout, [CALL, to, value, len(data), data])
        for to, value, data in _with_bytes(calls)
    )
    return multi_send.encode_abi("multiSend", [packed])


def erc7821_batch(account, calls):
    """`execute`, bound, from (to, value, data) calls."""
    batch = encode(["(address,uint256,bytes)[]"], [_with_bytes(calls)])
    return account.functions.execute(BATCH_MODE, batch)


def user_operation(world, version, account, owner, call_data, *, init_code=b""):
    """A signed operation for a SimpleAccount or Simple7702Account, as `handleOps` takes it."""
    entry_point = world.entry_point(version)
    operation = {
        "sender": account.address,
        "nonce": entry_point.functions.getNonce(account.address, 0).call(),
        "initCode": init_code,
        "callData": call_data,
        "preVerificationGas": _PRE_VERIFICATION_GAS,
        "paymasterAndData": b"",
        "signature": b"",
    }
    if version == "0.6":
        operation["verificationGasLimit"] = _VERIFICATION_GAS
        operation["callGasLimit"] = _CALL_GAS
        operation["maxPriorityFeePerGas"] = operation["maxFeePerGas"] = _FEE_PER_GAS
    else:
        halves = ["uint128", "uint128"]
        operation["accountGasLimits"] = encode_packed(halves, [_VERIFICATION_GAS, _CALL_GAS])
        operation["gasFees"] = encode_packed(halves, [_FEE_PER_GAS, _FEE_PER_GAS])
    digest = entry_point.functions.getUserOpHash(operation).call()
    # From 0.8 the hash is already an EIP-712 digest.
    if version == "0.8":
        signed = owner.unsafe_sign_hash(digest)
    else:
        signed = owner.sign_message(encode_defunct(digest))
    return operation | {"signature": bytes(signed.signature)}


def _with_bytes(calls):
    return [(to, value, bytes(HexBytes(data))) for to, value, data in calls]
