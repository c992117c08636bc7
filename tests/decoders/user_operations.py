"""A user operation whose fields all differ, so that no two can be confused."""

from decoders import abi
from decoders.user_operation import HANDLE_OPS, parse_user_operation
from tests.decoders.accounts.chain import ACCOUNT, COIN, PAY
from tests.decoders.stories import calldata

EXECUTE = calldata("execute(address,uint256,bytes)", COIN, 0, PAY)


def sample_json(**changes):
    return {
        "sender": str(ACCOUNT),
        "nonce": hex(7 << 64),
        "callData": "0x" + EXECUTE.hex(),
        "callGasLimit": hex(200_000),
        "verificationGasLimit": hex(300_000),
        "preVerificationGas": hex(50_000),
        "maxFeePerGas": hex(3 * 10**9),
        "maxPriorityFeePerGas": hex(10**9),
        "signature": "0x1234",
    } | changes


def sample(version, **changes):
    return parse_user_operation(sample_json(**changes), version)


def handle_ops_calldata(op, beneficiary):
    struct = (*op.signed_fields().values(), op.signature)
    return abi.function(HANDLE_OPS[op.version]).encode([struct], beneficiary)
