"""What a node's errors mean. Clients and providers word them differently."""

import re
from typing import Any

from firewall.refusal import Refusal
from firewall.text import excerpt

METHOD_NOT_FOUND = -32601

_UNSUPPORTED_CODES = (METHOD_NOT_FOUND, -32004)
_UNSUPPORTED = re.compile(
    r"not (supported|available|allowed|found|enabled|implemented|whitelisted)|unsupported"
    r"|does not exist|unknown method|disabled|upgrade|restricted|forbidden",
    re.IGNORECASE,
)
_ABOUT_A_METHOD = re.compile(
    r"method|namespace|\b(debug|eth)_[a-z]|\b(debug|trace)\b.{0,80}\b(plan|tier)\b", re.IGNORECASE
)
_BUSY = re.compile(
    r"rate.?limit|too many requests|exceeded its|capacity|timed? ?out|try again|header not found",
    re.IGNORECASE,
)
_ABOUT_A_QUOTA = re.compile(r"quota|credits|\blimit\b|exceeded|exhausted", re.IGNORECASE)
_EXECUTION_CODES = (3, -32015)
_NO_FUNDS = r"insufficient (sender )?(funds|balance)|for sender balance|out ?of ?funds"
_EXECUTION = re.compile(
    rf"revert|{_NO_FUNDS}|out ?of ?gas|invalid (opcode|jump)|evm error"
    r"|vm exception|intrinsic gas|gas required exceeds|gas limit|base ?fee|stack underflow"
    r"|execution failed|versioned hash|blob.?gas|gas uint64 overflow|vm execution"
    r"|write protection|return data out of bounds|stack limit reached|max call depth exceeded",
    re.IGNORECASE,
)
_ALREADY_KNOWN = re.compile(r"already ?(known|imported|exists)|known transaction", re.IGNORECASE)
_POOL_REJECTION = re.compile(
    r"underpriced|pool is full|oversized|fee ?cap|nonce too high|account limit|invalid sender"
    r"|type not supported",
    re.IGNORECASE,
)
_LONG_HEX = re.compile(r"(0x)?[0-9a-fA-F]{130,}")


class NodeError(Exception):
    """A JSON-RPC error that the node answered with."""

    def __init__(self, error: dict[str, Any]) -> None:
        self.error = error
        self.code = error.get("code")
        self.message = str(error.get("message"))
        self.is_about_a_copy = False
        """An earlier copy of the request went unanswered, and may have taken effect."""
        # A node may quote the signed bytes back.
        super().__init__(excerpt(_LONG_HEX.sub("0x...", self.message[:4096]), 300))

    @property
    def is_execution_failure(self) -> bool:
        return self.code in _EXECUTION_CODES or _EXECUTION.search(self.message) is not None

    @property
    def is_for_want_of_funds(self) -> bool:
        return re.search(_NO_FUNDS, self.message, re.IGNORECASE) is not None

    @property
    def is_busy(self) -> bool:
        is_busy = self.code in (429, -32005) or _BUSY.search(self.message) is not None
        return is_busy and not self.is_execution_failure

    @property
    def is_unsupported(self) -> bool:
        """The method is missing. A block or a state can be "not found" too, and that passes."""
        if self.is_busy or self.is_execution_failure:
            return False
        if self.code != METHOD_NOT_FOUND and _ABOUT_A_QUOTA.search(self.message):
            return False
        says_so = _UNSUPPORTED.search(self.message) and _ABOUT_A_METHOD.search(self.message)
        return self.code in _UNSUPPORTED_CODES or bool(says_so)

    @property
    def is_about_batching(self) -> bool:
        """A contract writes its own revert reason, which says nothing of the node."""
        return "batch" in self.message.lower() and not self.is_execution_failure

    @property
    def is_already_known(self) -> bool:
        return _ALREADY_KNOWN.search(self.message) is not None

    @property
    def is_rejection(self) -> bool:
        """Of a send: it was surely not accepted. After a time-out, say, it may have been."""
        return self.is_execution_failure or _POOL_REJECTION.search(self.message) is not None


class NodeUnavailable(Refusal):
    def __init__(self, cause: str, *, is_throttled: bool = False) -> None:
        super().__init__("node-unavailable", cause)
        self.is_throttled = is_throttled


def answer(reply: Any) -> Any:
    """The result of a call that had to work."""
    if isinstance(reply, NodeError):
        raise NodeUnavailable(f"the node answered with an error: {reply}")
    return reply


def quantity(reply: Any) -> int:
    text = answer(reply)
    if not isinstance(text, str) or not re.fullmatch(r"0x[0-9a-fA-F]{1,64}", text):
        raise NodeUnavailable("the node answered with something that is not a number")
    return int(text, 16)


def counter(reply: Any) -> int:
    """A nonce, a block's number or an amount of gas. These are stored in 64 bits."""
    if (number := quantity(reply)) >= 2**62:
        raise NodeUnavailable("the node answered with a number that is too large")
    return number


def record(reply: Any) -> dict[str, Any]:
    if not isinstance(answer(reply), dict):
        raise NodeUnavailable("the node answered with something that is not an object")
    return dict(reply)
