"""Building the envelopes that agents most often need."""

import time
import uuid
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, Literal

from envelope_firewall._answers import Json

_SCHEMA = "https://txkit.dev/schemas/v0.1/envelope.json"
_LARGEST_SAFE_NUMBER = 2**53 - 1


@dataclass(frozen=True)
class Token:
    """An ERC-20 token. The firewall checks `symbol` and `decimals` against the chain."""

    address: str
    symbol: str
    decimals: int


NATIVE = Token("native", "ETH", 18)


@dataclass(frozen=True)
class Call:
    to: str
    data: bytes | str = b""
    value: int = 0


@dataclass(frozen=True)
class Movement:
    """What an envelope declares. `source` and `to` are the account unless they are given."""

    token: Token
    amount: int
    _: KW_ONLY
    source: str | None = None
    to: str | None = None
    kind: Literal["transfer", "approve", "permit", "revoke", "mint", "burn"] = "transfer"


@dataclass(frozen=True)
class Envelopes:
    """Builds envelopes for one account on one chain. Amounts are integers, in base units.

    Each envelope has an id of its own, so it is one payment however often it is sent.
    A mistyped address or amount raises ValueError or TypeError.
    """

    chain_id: int
    account: str
    _: KW_ONLY
    lifetime: int = 3600
    """The seconds within which a transaction must be approved and sent."""

    def payment(
        self, to: str, amount: int, token: Token = NATIVE, *, description: str | None = None
    ) -> Json:
        if token.address == NATIVE.address:
            call = Call(to, value=amount)
        else:
            call = _token_call(token, "transfer(address to, uint256 amount)", to, amount)
        description = description or f"Pay {_shown(amount, token)} to {to}"
        return self.calls([call], [Movement(token, amount, to=to)], description, action="transfer")

    def approval(
        self, spender: str, amount: int, token: Token, *, description: str | None = None
    ) -> Json:
        """An amount of zero revokes."""
        call = _token_call(token, "approve(address spender, uint256 amount)", spender, amount)
        granted = Movement(token, amount, to=spender, kind="approve" if amount else "revoke")
        description = description or f"Let {spender} spend {_shown(amount, token)}"
        action = "approve" if amount else "revoke-approval"
        return self.calls([call], [granted], description, action=action)

    def calls(
        self,
        calls: Sequence[Call],
        movements: Sequence[Movement],
        description: str,
        *,
        action: str = "other",
        atomic: bool = False,
        deadline: int | None = None,
        min_output: int | None = None,
    ) -> Json:
        """`deadline` is the calldata's own, in Unix time: the envelope must not outlive it."""
        not_after = int(time.time()) + self.lifetime
        content: Json = {
            "calls": [
                {"to": _address(c.to), "data": _hex(c.data), "value": hex(_amount(c.value))}
                for c in calls
            ],
            "validity": {"notAfter": not_after if deadline is None else min(not_after, deadline)},
            "metadata": self._metadata(movements),
        }
        if min_output is not None:
            content["metadata"]["estimation"] = {"minOutputAmount": str(_amount(min_output))}
        kind = "evm-tx" if len(calls) == 1 else "evm-batch"
        more = {"capabilities": {"atomicRequired": True}} if atomic else {}
        return self._envelope(kind, content, description, action) | more

    def typed_data(
        self,
        typed_data: Mapping[str, Any],
        movements: Sequence[Movement],
        description: str,
        *,
        action: str = "other",
    ) -> Json:
        """`typed_data` has EIP-712's `domain`, `types`, `primaryType` and `message`."""
        keys = ("domain", "types", "primaryType", "message")
        content = {key: _as_json(typed_data[key]) for key in keys}
        content |= {"scheme": "eip-712", "metadata": self._metadata(movements)}
        return self._envelope("signature", content, description, action)

    def sign_in(self, message: str, origin: str) -> Json:
        """`message` is EIP-4361's text, and `origin` the URL that asked for it."""
        content = {"scheme": "siwe", "messageText": message}
        claimed = {"origin": {"url": origin, "verifyStatus": "UNVERIFIED"}}
        return self._envelope("signature", content, f"Sign in to {origin}", "other") | claimed

    def _envelope(self, kind: str, content: Json, description: str, action: str) -> Json:
        about = {
            "chain": f"eip155:{self.chain_id}",
            "from": _address(self.account),
            "description": {"short": description, "action": action},
        }
        return {
            "$schema": _SCHEMA,
            "kind": kind,
            "id": str(uuid.uuid4()),
            "issuedAt": time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime()),
            "content": about | content,
        }

    def _metadata(self, movements: Sequence[Movement]) -> Json:
        declared = list(map(self._movement, movements))
        return {"protocol": "unspecified", "tokenMovements": declared, "counterparties": []}

    def _movement(self, movement: Movement) -> Json:
        token = movement.token
        is_native = token.address == NATIVE.address
        return {
            "kind": movement.kind,
            "standard": "native" if is_native else "erc20",
            "token": token.address if is_native else _address(token.address),
            "symbol": token.symbol,
            "decimals": token.decimals,
            "amount": str(_amount(movement.amount)),
            "from": _address(self.account if movement.source is None else movement.source),
            "to": _address(self.account if movement.to is None else movement.to),
        }


def _token_call(token: Token, declaration: str, party: str, amount: int) -> Call:
    from decoders import abi
    from decoders.primitives import parse_address

    arguments = (parse_address(_address(party)), _amount(amount))
    return Call(token.address, abi.function(declaration).encode(*arguments))


def _address(text: str) -> str:
    from decoders.primitives import parse_address, parse_typed_address

    try:
        parse_address(text)
    except ValueError as error:
        raise ValueError(f"{text!r:.50} {error}") from None
    return str(parse_typed_address(text))


def _amount(amount: int) -> int:
    if not isinstance(amount, int) or isinstance(amount, bool):
        raise TypeError(f"an amount must be an int of base units, not {type(amount).__name__}")
    if not 0 <= amount < 2**256:
        raise ValueError("an amount must be from 0 to 2**256 - 1")
    return amount


def _shown(amount: int, token: Token) -> str:
    whole, part = divmod(_amount(amount), 10**token.decimals)
    return f"{whole}.{part:0{token.decimals}}".rstrip("0").rstrip(".") + f" {token.symbol}"


def _hex(data: bytes | str) -> str:
    return data if isinstance(data, str) else "0x" + bytes.hex(data)


def _as_json(value: Any) -> Any:
    """An envelope's canonical form holds no bytes, and no number that a double would round."""
    if isinstance(value, Mapping):
        return {key: _as_json(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_as_json, value))
    if isinstance(value, bytes):
        return _hex(value)
    if isinstance(value, float):
        raise TypeError("typed data cannot hold a float")
    return str(value) if isinstance(value, int) and abs(value) > _LARGEST_SAFE_NUMBER else value
