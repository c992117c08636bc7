"""The ERC-4337 EntryPoint, 0.6 to 0.8. Source: @account-abstraction/contracts. Addresses: viem."""

from dataclasses import replace
from functools import partial

from decoders.contract import EVERY_CHAIN, Contract, Effects, Invocation, Scope
from decoders.model import NATIVE
from decoders.protocols.flows import paid_in, paid_out
from decoders.user_operation import (
    HANDLE_OPS,
    UserOperation,
    Version,
    decode_user_operation,
    entry_point_name,
)


def _handle_ops(version: Version, call: Invocation, scope: Scope) -> Effects:
    operations = (UserOperation.from_struct(version, struct) for struct in call.args["ops"])
    children = (decode_user_operation(op, call.to, scope, in_bundle=True) for op in operations)
    return Effects(children=tuple(children))


def _deposit(call: Invocation, scope: Scope) -> Effects:
    paid = paid_in(call, NATIVE, call.value)
    # Another account's deposit is that account's to withdraw.
    if (account := call.args.get("account", call.sender)) != call.sender:
        paid = replace(paid, recipient=account)
    return Effects((paid,), covers_value=True)


def _withdraw(call: Invocation, scope: Scope) -> Effects:
    return Effects((paid_out(call, NATIVE, call.args["to"], call.args.get("amount")),))


def _move_nothing(call: Invocation, scope: Scope) -> Effects:
    return Effects()


def _entry_point(version: Version, address: str) -> Contract:
    contract = Contract(entry_point_name(version), {EVERY_CHAIN: [address]})
    contract.function(HANDLE_OPS[version])(partial(_handle_ops, version))
    contract.function("depositTo(address account)", "addStake(uint32 unstakeDelaySec)")(_deposit)
    contract.function("withdrawTo(address to, uint256 amount)", "withdrawStake(address to)")(
        _withdraw
    )
    contract.function("unlockStake()", "incrementNonce(uint192 key)")(_move_nothing)
    return contract


ENTRY_POINT_06 = _entry_point("0.6", "0x5FF137D4b0FDCD49DcA30c7CF57E578a026d2789")
ENTRY_POINT_07 = _entry_point("0.7", "0x0000000071727De22E5E9d8BAf0edAc6f37da032")
ENTRY_POINT_08 = _entry_point("0.8", "0x4337084D9E255Ff0702461CF8895CE9E3b5Ff108")
