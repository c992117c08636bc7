"""What a request to the firewall can raise."""

from typing import Any, Literal

from envelope_firewall._answers import Json, Verdict


class FirewallError(Exception):
    """The base of them all."""

    def __str__(self) -> str:
        # The other arguments are there so that it can be pickled.
        return str(self.args[0]) if self.args else ""


class Refused(FirewallError):
    """The firewall said no. Its text gives the code, the cause and the remedy."""

    code: str
    retry: Literal["never", "reprepare", "later"]
    verdict: Verdict

    def __init__(self, message: str, verdict: Verdict) -> None:
        super().__init__(message, verdict)
        self.verdict = verdict
        self.code = verdict.json["code"]
        self.retry = verdict.json["retry"]


class Held(Refused):
    """It waits for the operator, as `verdict.intent_id`. Once approved, send it again."""


class IntentFailed(FirewallError):
    """The intent that was waited for has failed, expired or been rejected."""

    reason: str
    verdict: Verdict

    def __init__(self, message: str, verdict: Verdict) -> None:
        super().__init__(message, verdict)
        self.verdict = verdict
        self.reason = verdict.json["failure"]["reason"]


class RpcError(FirewallError):
    """The node's own error, passed on."""

    code: int
    data: Any

    def __init__(self, message: str, code: int, data: Any = None) -> None:
        super().__init__(message, code, data)
        self.code = code
        self.data = data


class Unreachable(FirewallError):
    """No answer came. It may have been carried out, so retry only with the same envelope."""


def error_of(error: Json) -> FirewallError:
    """From a JSON-RPC error."""
    message, data = str(error.get("message")), error.get("data")
    if isinstance(data, dict) and {"decision", "code", "retry"} <= data.keys():
        return (Held if data["decision"] == "hold" else Refused)(message, Verdict(data))
    return RpcError(message, error.get("code", 0), data)


def held(verdict: Verdict) -> Held:
    why = verdict.json["risk"]["warnings"][0]["message"].rstrip(".")
    message = f"approval-required: intent {verdict.intent_id} is held by {verdict.code}: {why}."
    return Held(message, Verdict(verdict.json | {"code": "approval-required", "retry": "later"}))
