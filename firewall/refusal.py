"""The refusals that are code rather than policy, and what each tells the caller to do."""

from collections.abc import Mapping
from typing import Any, Literal, NamedTuple

from rules.facts import Finding

Retry = Literal["never", "reprepare", "later"]

DENIED = -32003
"""EIP-1474's "transaction rejected"."""


class Code(NamedTuple):
    retry: Retry
    remedy: str
    rpc_error: int = DENIED


CODES: Mapping[str, Code] = {
    "schema-invalid": Code("reprepare", "Correct the envelope."),
    "reserved-kind": Code("never", "Use evm-tx, evm-batch or signature."),
    "unknown-kind": Code("never", "Use evm-tx, evm-batch or signature."),
    "tamper-detected": Code("reprepare", "Get the envelope from its producer again, unedited."),
    "producer-impersonation": Code("never", "Sign with a key that is pinned for this producer."),
    "chain-mismatch": Code("reprepare", "Prepare it for this chain, or use that chain's URL."),
    "expired": Code("reprepare", "Validate a fresh envelope."),
    "not-yet-valid": Code("later", "Try again at that time."),
    "replayed-envelope": Code("never", "Another payment needs another envelope."),
    "account-not-allowed": Code("never", "Sign with one of this agent's accounts."),
    "carrier-required": Code(
        "reprepare", "Name a Safe's owner in options.from, or bring a carrier in options."
    ),
    "carrier-mismatch": Code("reprepare", "Make the transactions hold the envelope's calls."),
    "malformed-transaction": Code("never", "Send a signed transaction of type 0 to 4."),
    "malformed-calldata": Code("never", "Encode the calls or the message again."),
    "no-intent": Code("reprepare", "Call firewall_validate, and sign what it returns."),
    "intent-hash-mismatch": Code(
        "reprepare", "Sign exactly what was validated; for other fees, validate again with them."
    ),
    "approval-required": Code("later", "Ask the operator to approve it, then try again."),
    "approval-rejected": Code("never", "Ask the operator why."),
    "nonce-gap": Code(
        "reprepare", "Send the earlier one first, or validate again to fill the gap."
    ),
    "nonce-unavailable": Code("reprepare", "Leave the nonce out, and the firewall picks one."),
    "breaker-tripped": Code("later", "Only the operator can reset the breaker."),
    "method-not-allowed": Code(
        "never", "Transactions go through firewall_validate; the operator can add other reads."
    ),
    "no-matching-mandate": Code("never", "Ask the operator for a mandate that covers it."),
    "mandate-paused": Code("later", "Only the operator can resume it."),
    "mandate-revoked": Code("never", "Ask the operator for a new mandate."),
    "asset-not-allowed": Code("never", "Use an asset that firewall_getBudget lists."),
    "service-not-allowed": Code("never", "Pay a service that firewall_getBudget lists."),
    "per-transaction-limit": Code("never", "Spend less, or ask the operator for more."),
    "daily-limit": Code("later", "Spend less, or wait."),
    "monthly-limit": Code("later", "Spend less, or wait."),
    "lifetime-limit": Code("never", "Spend less, or ask the operator for more."),
    "service-limit": Code("later", "Spend less with this service, or wait."),
    "fee-limit": Code("later", "Offer a lower fee or gas limit, or wait."),
    "below-minimum": Code("never", "Pay at least the minimum."),
    "cooldown": Code("later", "Try again at that time."),
    "outside-schedule": Code("later", "Try again within the schedule."),
    "unknown-intent": Code("never", "Use an intentId that this agent was given."),
    "wrong-status": Code("never", "Look at the intent's status."),
    "parse-error": Code("never", "Send well-formed JSON in UTF-8.", -32700),
    "invalid-request": Code("never", "Send a JSON-RPC 2.0 request.", -32600),
    "invalid-params": Code("never", "Correct the parameters.", -32602),
    "unauthorized": Code("never", "Send the token as a Bearer header, or as ?key=.", -32600),
    "forbidden": Code("never", "The operator can allow it in the configuration.", -32600),
    "limit-exceeded": Code("never", "Send less, or have the operator raise the limit.", -32005),
    "rate-limited": Code("later", "Wait, and try again.", -32005),
    "node-unavailable": Code("later", "Try again when the node is back.", -32002),
    "signer-failed": Code("later", "The operator should check the signer.", -32002),
    "store-unavailable": Code("later", "The operator should check the state directory.", -32002),
    "internal-error": Code("later", "The firewall's log has the details.", -32603),
}

RESERVED_RULE_IDS = CODES.keys() - {"malformed-calldata"}
"""No rule can take one of these as its id. That one code is both a rule's and the parser's."""


class Refusal(Exception):
    """An expected "no", in one line: the code, the cause and the remedy."""

    def __init__(self, code: str, cause: str, **details: Any) -> None:
        super().__init__(code, cause)
        self.code = code
        self.cause = cause
        self.details = details
        """Further members of the verdict, such as the fields that differ."""

    @property
    def finding(self) -> Finding:
        return Finding(self.code, "deny", "critical", self.cause, CODES[self.code].remedy)

    def __str__(self) -> str:
        return f"{self.code}: {self.cause}. {CODES[self.code].remedy}"
