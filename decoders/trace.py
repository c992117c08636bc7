"""The output of a node's `callTracer` with `withLog`, and the reasons that reverts give.

Sources: go-ethereum's eth/tracers/native/call.go, @openzeppelin/contracts (panic codes),
@account-abstraction/contracts and @metamask/delegation-abis.
"""

from collections.abc import Container, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from decoders import abi
from decoders.logs import Log, parse_log, read_field
from decoders.model import NATIVE, Call, Malformed, Movement, transfer
from decoders.primitives import Address, parse_address, parse_bytes, parse_quantity, to_hex

_MAX_REASON = 200

_MOVING = ("CALL", "CREATE", "CREATE2", "SELFDESTRUCT")
_BORROWING = ("DELEGATECALL", "CALLCODE")
"""These run another's code in the caller's account, so their `value` goes nowhere."""

_PANIC = abi.function("Panic(uint256 code)")
_WORDED_ERRORS = (
    abi.function("Error(string reason)"),
    abi.function("FailedOp(uint256 opIndex, string reason)"),
    abi.function("FailedOpWithRevert(uint256 opIndex, string reason, bytes inner)"),
)
_NAMED_ERRORS = {
    abi.function("CannotUseADisabledDelegation()").selector: "the delegation is disabled",
    abi.function("EnforcedPause()").selector: "the contract is paused",
}
_PANICS = {
    0x01: "failed assertion",
    0x11: "arithmetic overflow",
    0x12: "division by zero",
    0x21: "invalid enum value",
    0x22: "corrupt storage",
    0x31: "pop from an empty array",
    0x32: "index out of bounds",
    0x41: "too much memory",
    0x51: "invalid internal function",
}


@dataclass(frozen=True, slots=True)
class Trace:
    error: str | None
    gas_used: int
    native: tuple[Movement, ...] = ()
    logs: tuple[Log, ...] = ()
    delegatecalls: tuple[Call, ...] = ()
    """Foreign code that an account runs or tries to run, less a proxy's plain forwarding."""


@dataclass(frozen=True, slots=True)
class _Frame:
    fields: Mapping[str, Any]
    kind: str
    input: bytes
    parent: "_Frame | None"

    def address(self, key: str) -> Address:
        return read_field(parse_address, self.fields.get(key), f"a frame's {key}")

    def account(self) -> Address:
        """Whose storage and authority it runs with. Nodes differ on a delegatecall's `from`."""
        frame = self
        while frame.kind in _BORROWING and frame.parent:
            frame = frame.parent
        return frame.address("from" if frame.kind in _BORROWING else "to")


def read_trace(obj: object, targets: Container[Address] = ()) -> Trace:
    """What took effect, in the order of execution. Raises Malformed.

    A log is `within` the outermost call to one of `targets`, or else the transaction's own.
    """
    root = _frame(obj, None)
    gas_used = _number(root.fields.get("gasUsed"), "a frame's gasUsed")
    if root.fields.get("error"):
        return Trace(_failure(root), gas_used)
    native, logs, delegatecalls = [], [], []
    pending: list[tuple[_Frame | Log, Address | None]] = [(root, None)]
    while pending:
        step, within = pending.pop()
        if isinstance(step, Log):
            logs.append(replace(step, within=within or root.account()))
            continue
        if _runs_foreign_code(step):
            code = step.address("to")
            delegatecalls.append(Call(step.account(), code, 0, step.input, "delegatecall"))
        # The frames below a failed one carry no error of their own. Those below a static call,
        # such as a library that checks a signature, can change nothing.
        if step.fields.get("error") or step.kind == "STATICCALL":
            continue
        value = _number(step.fields.get("value") or 0, "a frame's value")
        if value and step.kind in _MOVING:
            native.append(transfer(NATIVE, step.address("from"), step.address("to"), value))
        if within is None and step.kind == "CALL" and step.address("to") in targets:
            within = step.address("to")
        pending += ((inner, within) for inner in reversed(_steps(step)))
    return Trace(None, gas_used, tuple(native), tuple(logs), tuple(delegatecalls))


def revert_reason(data: bytes) -> str:
    """One short printable line. The words are the contract's, and may be hostile."""
    if not data:
        return "no reason given"
    with suppress(Malformed):
        if data.startswith(_PANIC.selector):
            code = _PANIC.decode(data)[0]["code"]
            return f"panic: {_PANICS.get(code, hex(code))}"
        for error in _WORDED_ERRORS:
            if data.startswith(error.selector):
                return _one_line(error.decode(data)[0]["reason"]) or "no reason given"
    return _NAMED_ERRORS.get(data, f"error {to_hex(data[:4])}")


def _frame(obj: object, parent: _Frame | None) -> _Frame:
    if not isinstance(obj, Mapping):
        raise Malformed("a trace's frame must be a JSON object")
    kind = str(obj.get("type")).upper()
    if kind not in (*_MOVING, *_BORROWING, "STATICCALL"):
        raise Malformed("a frame's type is not a kind of call")
    data = read_field(parse_bytes, obj.get("input") or "0x", "a frame's input")
    return _Frame(obj, kind, data, parent)


def _steps(frame: _Frame) -> list[_Frame | Log]:
    """Its calls and logs. A log's `position` is the number of calls that came before it."""
    calls = _items(frame, "calls")
    placed: list[tuple[int, _Frame | Log]] = []
    for entry in _items(frame, "logs"):
        log = parse_log(entry)
        # Older nodes give none, and most functions log last.
        placed.append((_number(entry.get("position", len(calls)), "a log's position"), log))
    placed += ((index, _frame(call, frame)) for index, call in enumerate(calls))
    return [step for _, step in sorted(placed, key=lambda pair: pair[0])]


def _items(frame: _Frame, key: str) -> list[Any]:
    items = frame.fields.get(key) or []
    if not isinstance(items, list):
        raise Malformed(f"a frame's {key} must be a list")
    return items


def _runs_foreign_code(frame: _Frame) -> bool:
    if frame.kind not in _BORROWING or (frame.parent and frame.parent.input == frame.input):
        return False
    return frame.address("to") != frame.account()


def _failure(frame: _Frame) -> str:
    error = _one_line(str(frame.fields["error"]))
    output = read_field(parse_bytes, frame.fields.get("output") or "0x", "a frame's output")
    return f"{error}: {revert_reason(output)}" if output else error


def _number(value: object, name: str) -> int:
    if type(value) is int and value >= 0:
        return value
    return read_field(parse_quantity, value, name)


def _one_line(text: str) -> str:
    shown = "".join(c if c.isprintable() else "?" for c in text[:_MAX_REASON])
    return shown + "..." if len(text) > _MAX_REASON else shown
