"""`execute` with a mode: ERC-7579, and ERC-7821, which shares its selector and its batch.

Sources: ERC-7579, @openzeppelin/contracts and solady.
"""

from collections.abc import Iterator
from dataclasses import replace

from decoders import abi
from decoders.abi import WORD, Arguments
from decoders.accounts.execution import performs
from decoders.contract import Contract, Effects, Invocation, Scope
from decoders.model import Call, Malformed
from decoders.primitives import ZERO_ADDRESS, Address, to_hex

ERC7579 = Contract("erc7579")

EXECUTE = "execute(bytes32 mode, bytes executionData)"
BATCH = "(address to, uint256 value, bytes data)[] calls"


def _mode(leading: str) -> bytes:
    """A call type, an execution type, four unused bytes and a selector. No payload is known."""
    return bytes.fromhex(leading).ljust(WORD, b"\0")


BATCH_MODE = _mode("01 00")
SINGLE_MODE = _mode("00 00")
_SINGLE_MODES = (SINGLE_MODE, _mode("00 01"))
_BATCH_MODES = (BATCH_MODE, _mode("01 01"))
_DELEGATE_MODES = (_mode("ff 00"), _mode("ff 01"))
_OP_DATA_MODE = _mode("01 00 00000000 78210001")
_BATCH_OF_BATCHES_MODE = _mode("01 00 00000000 78210002")

_ADDRESS = len(ZERO_ADDRESS)


def survives_failure(mode: bytes) -> bool:
    """Whether the account goes on after one of its calls fails."""
    return mode[1] != 0


@ERC7579.function(EXECUTE, "executeFromExecutor(bytes32 mode, bytes executionData)")
def _execute(call: Invocation, scope: Scope) -> Effects:
    return execution(call.to, call.args["mode"], call.args["executionData"], scope)


def execution(account: Address, mode: bytes, data: bytes, scope: Scope) -> Effects:
    """Raises Malformed."""
    unknown = None
    if mode in _SINGLE_MODES or mode in _DELEGATE_MODES:
        calls = [_packed_call(account, data, delegates=mode in _DELEGATE_MODES)]
    elif mode in (*_BATCH_MODES, _OP_DATA_MODE, _BATCH_OF_BATCHES_MODE):
        batches = list(_batches(mode, data, scope))
        entries = (entry for batch in batches for entry in batch["calls"])
        calls = [Call(account, entry["to"], entry["value"], entry["data"]) for entry in entries]
        if any(batch.get("opData") for batch in batches):
            unknown = "its opData means what the account makes of it, which may be a fee"
    else:
        return Effects(drives=(account,), unknown=f"no decoder knows the mode {to_hex(mode)}")
    if any(inner.to == ZERO_ADDRESS and inner.value for inner in calls):
        unknown = "it sends value to the zero address, which some accounts keep and others burn"
    resolved = (replace(c, to=account) if c.to == ZERO_ADDRESS else c for c in calls)
    return replace(performs(account, resolved, scope), unknown=unknown)


def _packed_call(account: Address, data: bytes, *, delegates: bool) -> Call:
    """A target, a value unless it is a delegatecall, and then calldata."""
    start = _ADDRESS if delegates else _ADDRESS + WORD
    if len(data) < start:
        raise Malformed("executionData is too short for a call")
    to, value = Address(data[:_ADDRESS]), int.from_bytes(data[_ADDRESS:start])
    return Call(account, to, value, data[start:], "delegatecall" if delegates else "call")


def _batches(mode: bytes, data: bytes, scope: Scope) -> Iterator[Arguments]:
    if mode == _BATCH_OF_BATCHES_MODE:
        batches = _decode_whole("bytes[] batches", data)["batches"]
        scope.count(len(batches))
        for batch in batches:
            yield from _batches(_OP_DATA_MODE, batch, scope)
    elif mode == _OP_DATA_MODE and int.from_bytes(data[:WORD]) > WORD:
        yield _decode_whole(f"{BATCH}, bytes opData", data)
    else:
        yield _decode_whole(BATCH, data)


def _decode_whole(parameters: str, data: bytes) -> Arguments:
    return abi.decode_whole(parameters, data, "the batch in executionData")
