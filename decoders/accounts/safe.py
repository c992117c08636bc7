"""Safe: transactions signed by its owners, and calls from its modules.

Sources: @safe-global/safe-smart-account; permissionless for the ERC-4337 module.
"""

from dataclasses import replace

from decoders.abi import Arguments
from decoders.accounts.execution import operation_of, performs
from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import NATIVE, Call, Movement, Token, transfer
from decoders.primitives import UINT256_MAX, ZERO_ADDRESS, Address

SAFE = Contract("safe")

_CALL = "address to, uint256 value, bytes data, uint8 operation"
EXEC_TRANSACTION = (
    f"execTransaction({_CALL}, uint256 safeTxGas, uint256 baseGas, uint256 gasPrice,"
    "address gasToken, address refundReceiver, bytes signatures)"
)

_CALL_OVERHEAD = 50_000
"""Gas that a Safe refunds beyond `safeTxGas`. Funding a new account costs about 37,000."""


def safe_transaction_effects(
    safe: Address, args: Arguments, scope: Scope, submitter: Address | None
) -> Effects:
    """`args` has the fields of a SafeTx. Raises Malformed.

    A refund with no receiver goes to whoever submits it: the zero address, if that is not known.
    """
    effects = _performed(safe, args, scope)
    if not args["gasPrice"]:
        return effects
    return replace(effects, movements=(_refund(safe, args, submitter),))


def _performed(safe: Address, args: Arguments, scope: Scope) -> Effects:
    inner = Call(safe, args["to"], args["value"], args["data"], operation_of(args["operation"]))
    return performs(safe, [inner], scope)


def _refund(safe: Address, args: Arguments, submitter: Address | None) -> Movement:
    token: Token = NATIVE if args["gasToken"] == ZERO_ADDRESS else args["gasToken"]
    receiver = args["refundReceiver"]
    if receiver == ZERO_ADDRESS:
        receiver = submitter or ZERO_ADDRESS
    most = (args["safeTxGas"] + _CALL_OVERHEAD + args["baseGas"]) * args["gasPrice"]
    return transfer(token, safe, receiver, most if most <= UINT256_MAX else None, "max")


@SAFE.function(EXEC_TRANSACTION)
def _exec_transaction(call: Invocation, scope: Scope) -> Effects:
    return safe_transaction_effects(call.to, call.args, scope, call.sender)


@SAFE.function(
    f"execTransactionFromModule({_CALL})",
    f"execTransactionFromModuleReturnData({_CALL})",
    f"executeUserOp({_CALL})",
    f"executeUserOpWithErrorString({_CALL})",
)
def _exec_from_module(call: Invocation, scope: Scope) -> Effects:
    return _performed(call.to, call.args, scope)


@SAFE.function("approveHash(bytes32 hash)")
def _approve_hash(call: Invocation, scope: Scope) -> Effects:
    return Effects(unknown="it approves a Safe transaction of which only the hash is shown")
