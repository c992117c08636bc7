"""Carriers: single transactions through which an account performs a list of calls.

Each builder returns calldata for the account, and raises ValueError for calls that it cannot carry.
"""

from collections.abc import Sequence

from decoders import abi
from decoders.accounts.delegation import MANAGER, REDEEM, Delegation
from decoders.accounts.erc7579 import (
    BATCH,
    BATCH_MODE,
    ERC7579,
    EXECUTE,
    SINGLE_MODE,
    survives_failure,
)
from decoders.accounts.execution import OPERATIONS
from decoders.accounts.multisend import (
    MULTI_SEND,
    MULTI_SEND_CALL_ONLY,
    MULTI_SEND_FUNCTION,
    pack_transactions,
)
from decoders.accounts.safe import EXEC_TRANSACTION, SAFE
from decoders.accounts.simple_account import (
    EXECUTE_BATCH,
    EXECUTE_COLUMNS,
    EXECUTE_COLUMNS_WITHOUT_VALUES,
    EXECUTE_ONE,
    SIMPLE_ACCOUNT,
)
from decoders.model import Call, DecodedCall
from decoders.primitives import ZERO_ADDRESS, Address
from decoders.user_operation import OPERATION_FUNCTION, Version

_ACCOUNTS = (SAFE.name, ERC7579.name, SIMPLE_ACCOUNT.name, MANAGER.name)
_LIBRARIES = (MULTI_SEND.name, MULTI_SEND_CALL_ONLY.name)


def safe_carrier(
    safe: Address, owner: Address, calls: Sequence[Call], multisend_address: Address
) -> bytes:
    """For `owner` to send, to a Safe whose threshold is one. The address is a MultiSendCallOnly."""
    if len(calls) == 1 and calls[0].to is not None:
        call = calls[0]
    else:
        _check_plain(calls, zero_is_self=True)
        batch = abi.function(MULTI_SEND_FUNCTION).encode(pack_transactions(calls))
        call = Call(safe, multisend_address, 0, batch, "delegatecall")
    no_refund = (0, 0, 0, ZERO_ADDRESS, ZERO_ADDRESS)
    # With v = 1, a Safe takes the transaction's sender as having approved it. r names that owner.
    approval = owner.rjust(abi.WORD, b"\0") + bytes(abi.WORD) + b"\x01"
    operation = OPERATIONS.index(call.operation)
    return abi.function(EXEC_TRANSACTION).encode(*_row(call), operation, *no_refund, approval)


def erc7821_carrier(calls: Sequence[Call]) -> bytes:
    _check_plain(calls, zero_is_self=True)
    batch = abi.encode(BATCH, [_row(call) for call in calls])
    return abi.function(EXECUTE).encode(BATCH_MODE, batch)


def redemption_carrier(delegations: Sequence[Delegation], calls: Sequence[Call]) -> bytes:
    """For the DelegationManager, not the account. Each call has its own delegation."""
    _check_plain(calls, zero_is_self=True)
    contexts = [delegation.context for delegation in delegations]
    packed = [(call.to or b"") + call.value.to_bytes(abi.WORD) + call.data for call in calls]
    return abi.function(REDEEM).encode(contexts, [SINGLE_MODE] * len(calls), packed)


def simple_account_carrier(calls: Sequence[Call], version: Version = "0.8") -> bytes:
    """`version` is that of the account's EntryPoint: each has a batch of its own."""
    _check_plain(calls, zero_is_self=False)
    if len(calls) == 1:
        return abi.function(EXECUTE_ONE).encode(*_row(calls[0]))
    if version == "0.8":
        return abi.function(EXECUTE_BATCH).encode([_row(call) for call in calls])
    targets, values, data = zip(*map(_row, calls), strict=True)
    if version == "0.7":
        return abi.function(EXECUTE_COLUMNS).encode(targets, values, data)
    if any(values):
        raise ValueError("a SimpleAccount 0.6 cannot send value in a batch")
    return abi.function(EXECUTE_COLUMNS_WITHOUT_VALUES).encode(targets, data)


def carries(decoded: DecodedCall, account: Address, calls: Sequence[Call]) -> bool:
    """Whether `account` performs just these calls, in order, all or none.

    What the carrier itself pays, such as a refund or a prefund, is not judged here.
    """
    execution = _execution(decoded)
    if execution is None or not _is_atomic_execution(execution, account):
        return False
    readings = [execution.children]
    if len(execution.children) == 1 and _is_batch(execution.children[0]):
        readings.append(execution.children[0].children)
    wanted = [Call(account, call.to, call.value, call.data, call.operation) for call in calls]
    return any([node.call for node in reading] == wanted for reading in readings)


def _execution(node: DecodedCall) -> DecodedCall | None:
    """The call to the account: the carrier itself, or that of its only user operation."""
    if [child.function for child in node.children] == [OPERATION_FUNCTION]:
        node = node.children[0]
    if node.function != OPERATION_FUNCTION:
        return node
    # A factory may create the account first, but nothing else may call it.
    to_account = [child for child in node.children if child.call.to == node.call.sender]
    return to_account[0] if len(to_account) == 1 and node.arguments["callData"] else None


def _is_atomic_execution(node: DecodedCall, account: Address) -> bool:
    if node.status != "understood" or node.protocol not in _ACCOUNTS or node.drives != (account,):
        return False
    if node.protocol == MANAGER.name:
        return not any(map(survives_failure, node.arguments["modes"]))
    return node.protocol != ERC7579.name or not survives_failure(node.arguments["mode"])


def _is_batch(node: DecodedCall) -> bool:
    is_library = node.status == "understood" and node.protocol in _LIBRARIES
    return is_library and node.call.operation == "delegatecall"


def _check_plain(calls: Sequence[Call], *, zero_is_self: bool) -> None:
    if not calls:
        raise ValueError("there are no calls to carry")
    for index, call in enumerate(calls):
        if call.to is None:
            raise ValueError(f"call {index} creates a contract, which a carrier cannot do")
        if call.operation != "call":
            raise ValueError(f"call {index} is a delegatecall, which this carrier cannot make")
        if zero_is_self and call.to == ZERO_ADDRESS:
            raise ValueError(f"call {index} is to the zero address, which may mean the account")


def _row(call: Call) -> tuple[Address | None, int, bytes]:
    return call.to, call.value, call.data
