"""SimpleAccount 0.6 to 0.8, Simple7702Account, and the many accounts that share their functions.

Source: @account-abstraction/contracts.
"""

from decoders.accounts.execution import performs
from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import Call, Malformed

SIMPLE_ACCOUNT = Contract("simple-account")

_CALL = "(address target, uint256 value, bytes data)"
EXECUTE_ONE = f"execute{_CALL}"
EXECUTE_BATCH = f"executeBatch({_CALL}[] calls)"
EXECUTE_COLUMNS = "executeBatch(address[] targets, uint256[] values, bytes[] data)"
EXECUTE_COLUMNS_WITHOUT_VALUES = "executeBatch(address[] targets, bytes[] data)"


@SIMPLE_ACCOUNT.function(EXECUTE_ONE, EXECUTE_BATCH)
def _execute(call: Invocation, scope: Scope) -> Effects:
    entries = call.args.get("calls", [call.args])
    calls = (Call(call.to, entry["target"], entry["value"], entry["data"]) for entry in entries)
    return performs(call.to, calls, scope)


@SIMPLE_ACCOUNT.function(EXECUTE_COLUMNS, EXECUTE_COLUMNS_WITHOUT_VALUES)
def _execute_columns(call: Invocation, scope: Scope) -> Effects:
    targets, data = call.args["targets"], call.args["data"]
    values = call.args.get("values") or (0,) * len(targets)
    if not len(targets) == len(values) == len(data):
        raise Malformed("the batch's arrays differ in length")
    rows = zip(targets, values, data, strict=True)
    return performs(call.to, (Call(call.to, *row) for row in rows), scope)
