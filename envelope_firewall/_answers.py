"""The firewall's answers, typed. Each keeps the whole JSON, which may gain members."""

from dataclasses import dataclass, field
from typing import Any, Literal

Json = dict[str, Any]

_WINDOWS = ("daily", "monthly", "lifetime")


@dataclass(frozen=True)
class Verdict:
    json: Json = field(repr=False)

    @property
    def decision(self) -> Literal["allow", "hold", "deny"]:
        decision: Literal["allow", "hold", "deny"] = self.json["decision"]
        return decision

    @property
    def code(self) -> str | None:
        """For a hold or a denial, the finding that decided it."""
        return self.json.get("code")

    @property
    def intent_id(self) -> str:
        """Raises LookupError for a dry run and for most denials, which have no intent."""
        if "intentId" not in self.json:
            raise LookupError("this verdict has no intent")
        return str(self.json["intentId"])

    @property
    def status(self) -> str | None:
        return self.json.get("status")

    @property
    def transactions(self) -> list[Json]:
        """To sign and send, in order. eth-account's `sign_transaction` takes each unchanged."""
        return [each["transaction"] for each in self.json.get("transactions", ())]

    @property
    def tx_hashes(self) -> list[str]:
        return list(self.json.get("txHashes", ()))

    def __repr__(self) -> str:
        keys = ("decision", "code", "intentId", "status")
        return f"Verdict({', '.join(f'{k}={self.json[k]!r}' for k in keys if k in self.json)})"


@dataclass(frozen=True, kw_only=True)
class Limit:
    """One window of one of a mandate's budgets, in base units."""

    mandate_id: str
    kind: Literal["asset", "service", "fees"]
    chain_id: int | None
    token: str
    """An address in lower case, or "native"."""
    service: str | None
    window: str
    limit: int
    remaining: int


@dataclass(frozen=True)
class Budget:
    json: Json

    @property
    def is_limited(self) -> bool:
        """False for an agent that never had a mandate."""
        return bool(self.json["isLimited"])

    @property
    def limits(self) -> list[Limit]:
        """Of the active mandates."""
        return [
            Limit(
                mandate_id=mandate["id"],
                kind=budget["kind"],
                chain_id=budget["chainId"],
                token=budget["token"].lower(),
                service=budget["service"],
                window=window,
                limit=int(budget[window]["limit"]),
                remaining=int(budget[window]["remaining"]),
            )
            for mandate in self.json["mandates"]
            if mandate["status"] == "active"
            for budget in mandate["budgets"]
            for window in _WINDOWS
            if window in budget
        ]
