"""The requests and answers of Mandate's agent API, as its SDK 0.3.1 sends and reads them."""

import re
from typing import Annotated, Any

from pydantic import AfterValidator, Field, PlainValidator

from decoders.primitives import UINT256_MAX
from firewall.envelope.schema import HexAddress, Model
from firewall.strict_json import Json

_NUMBER = re.compile(r"[0-9]{1,78}|0x[0-9a-fA-F]{1,64}")
_BLOCK_REASONS = {
    "breaker-tripped": "circuit_breaker_active",
    "no-matching-mandate": "no_active_policy",
    "mandate-paused": "no_active_policy",
    "mandate-revoked": "no_active_policy",
    "approval-required": "no_active_policy",
    "service-not-allowed": "address_not_allowed",
    "per-transaction-limit": "per_tx_limit_exceeded",
    "daily-limit": "daily_quota_exceeded",
    "monthly-limit": "monthly_quota_exceeded",
    "fee-limit": "gas_limit_exceeded",
}
_DECODED_ACTIONS = {"transfer": "transfer", "transferFrom": "transfer_from", "approve": "approve"}
_RISK_LEVELS = ("low", "medium", "high", "critical")


def _quantity(text: object) -> str:
    if not isinstance(text, str) or not _NUMBER.fullmatch(text) or as_int(text) > UINT256_MAX:
        raise ValueError("must be a whole number, as text")
    return text


def as_int(text: str) -> int:
    return int(text, 16 if text.startswith("0x") else 10)


Quantity = Annotated[str, PlainValidator(_quantity)]
Reason = Annotated[str, Field(min_length=1, max_length=1000)]
Hash = Annotated[str, Field(pattern="^0x[0-9a-fA-F]{64}$")]


class RawValidation(Model):
    """Text stays as it was sent, because the intent hash is over that."""

    chain_id: Annotated[int, Field(gt=0, lt=2**53)]
    nonce: Annotated[int, Field(ge=0)]
    to: str
    calldata: str | None = None
    value_wei: Quantity | None = None
    gas_limit: Quantity
    max_fee_per_gas: Quantity
    max_priority_fee_per_gas: Quantity
    tx_type: Annotated[int, Field(ge=0, le=2)] | None = None
    access_list: list[Any] | None = None
    intent_hash: Hash
    reason: Reason

    def transaction(self) -> Json:
        kind = 2 if self.tx_type is None else self.tx_type
        fields = {
            "type": kind,
            "chainId": self.chain_id,
            "nonce": self.nonce,
            "to": self.to,
            "data": self.calldata or "0x",
            "value": hex(as_int(self.value_wei or "0")),
            "gas": hex(as_int(self.gas_limit)),
            "accessList": self.access_list or None,
            "maxFeePerGas" if kind == 2 else "gasPrice": hex(as_int(self.max_fee_per_gas)),
        }
        if kind == 2:
            fields["maxPriorityFeePerGas"] = hex(as_int(self.max_priority_fee_per_gas))
        return fields


def _chain_id(text: str) -> str:
    if not re.fullmatch(r"(eip155:)?[1-9][0-9]{0,14}", text):
        raise ValueError("must be a chain's id, such as 8453 or eip155:8453")
    return text


class ActionValidation(Model):
    action: Annotated[str, Field(min_length=1, max_length=100)]
    reason: Reason
    amount: Annotated[str, Field(max_length=100)] | None = None
    to: HexAddress | None = None
    token: Annotated[str, Field(max_length=20)] | None = None
    chain: Annotated[str, AfterValidator(_chain_id)] | None = None


class Broadcast(Model):
    tx_hash: Hash


def block_reason(code: str) -> str:
    return _BLOCK_REASONS.get(code, code.replace("-", "_"))


def validated(verdict: Json) -> Json:
    is_held, warnings = verdict["status"] == "approval_pending", verdict["risk"]["warnings"]
    worst = max((w["severity"] for w in warnings), key=_RISK_LEVELS.index, default="safe")
    return {
        "allowed": True,
        "intentId": verdict["intentId"],
        "chain": str(verdict["chainId"]),
        "requiresApproval": is_held,
        # Without an approvalId the SDK would sign and send at once.
        "approvalId": verdict["intentId"] if is_held else None,
        "approvalReason": warnings[0]["message"] if is_held else None,
        "blockReason": None,
        "riskLevel": worst.upper(),
        "riskDegraded": verdict["simulation"]["status"] == "none",
    }


def status(verdict: Json) -> Json:
    receipt = verdict.get("receipts", [{}])[-1]
    reason = verdict.get("failure", {}).get("reason")
    is_held = verdict["status"] == "approval_pending"
    outflows = [m for m in verdict["movements"] if m["direction"] == "out"]
    return {
        "intentId": verdict["intentId"],
        # The SDK does not know "rejected", and would poll until its time-out.
        "status": "failed" if verdict["status"] == "rejected" else verdict["status"],
        "txHash": receipt.get("hash") or next(reversed(verdict["txHashes"]), None),
        "blockNumber": str(receipt["blockNumber"]) if receipt else None,
        "gasUsed": receipt.get("gasUsed"),
        "amountUsd": None,
        "decodedAction": verdict.get("action") or _decoded_action(verdict),
        "summary": "; ".join(f"{m['kind']} {m['display']} to {m['to']}" for m in outflows) or None,
        "blockReason": _failure_reason(reason),
        "requiresApproval": is_held,
        "approvalId": verdict["intentId"] if is_held else None,
        "expiresAt": verdict["expiresAt"],
    }


def allowed_status(event: Json) -> Json:
    """For an action that was allowed outright, of which there is only the audit event."""
    verdict = {"intentId": event["intentId"], "status": "allowed", "action": event["action"]}
    return status(verdict | {"movements": [], "txHashes": [], "expiresAt": None})


def _failure_reason(reason: str | None) -> str | None:
    renamed = {"rejected": "approval_rejected", "replaced": "nonce_replaced_tx_dropped"}
    return None if reason in (None, "reverted", "expired") else renamed.get(reason, reason)


def _decoded_action(verdict: Json) -> str:
    if any(movement["bound"] == "min" for movement in verdict["movements"]):
        return "swap"
    call: Json = verdict["calls"][0] if verdict["calls"] else {"selector": None}
    if "selector" not in call:
        return "native_transfer"
    name = call.get("function", "").partition("(")[0]
    return _DECODED_ACTIONS.get(name, "unknown") if call.get("protocol") == "erc20" else "unknown"
