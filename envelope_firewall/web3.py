"""A web3.py middleware that validates an envelope for each send made inside `attach`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

from web3.middleware import Web3Middleware
from web3.types import RPCEndpoint, RPCResponse

from decoders.model import Malformed
from decoders.primitives import parse_bytes
from decoders.raw_transaction import decode_signed
from decoders.transaction import parse_transaction_fields
from envelope_firewall._agent import Agent
from envelope_firewall._answers import Json, Verdict
from envelope_firewall._errors import Refused, error_of, held
from envelope_firewall._steps import Ask, Steps, run, run_async

__all__ = ["FirewallMiddleware", "attach"]

_SENDS = ("eth_sendTransaction", "eth_sendRawTransaction")


@dataclass
class _Attached:
    envelope: Json
    reason: str | None
    verdicts: list[Verdict] = field(default_factory=list)
    next_call: int = 0


_attached: ContextVar[_Attached | None] = ContextVar("attached", default=None)


@contextmanager
def attach(envelope: Json, *, reason: str | None = None) -> Iterator[list[Verdict]]:
    """Sends made in the block, by this thread or task, are the envelope's calls or its carrier.

    The list gains the verdict of each.
    """
    attached = _Attached(envelope, reason)
    token = _attached.set(attached)
    try:
        yield attached.verdicts
    finally:
        _attached.reset(token)


class FirewallMiddleware(Web3Middleware):
    """Inject it last, at layer 0, so that it sees each transaction as it will be sent.

    A send that the firewall refuses or holds raises Refused or Held.
    """

    def request_processor(self, method: RPCEndpoint, params: Any) -> Any:
        return method, run(_validated(method, params), self._post)

    async def async_request_processor(self, method: RPCEndpoint, params: Any) -> Any:
        return method, await run_async(_validated(method, params), self._post)

    def response_processor(self, method: RPCEndpoint, response: RPCResponse) -> RPCResponse:
        error: Any = response.get("error") if method in _SENDS else None
        if isinstance(error, Mapping) and isinstance(refusal := error_of(dict(error)), Refused):
            raise refusal
        return response

    async def async_response_processor(
        self, method: RPCEndpoint, response: RPCResponse
    ) -> RPCResponse:
        return self.response_processor(method, response)

    def _post(self, ask: Ask) -> Any:
        return self._w3.provider.make_request(RPCEndpoint(ask.method), list(ask.params))


def _validated(method: str, params: Any) -> Steps[Any]:
    """The parameters to send."""
    attached = _attached.get()
    if attached is None or method not in _SENDS:
        return params
    is_signed = method == "eth_sendRawTransaction"
    try:
        transaction = _fields_of(params[0]) if is_signed else dict(params[0])
        position, count = _place(attached, transaction)
    except Malformed as fault:
        raise ValueError(
            f"the transaction or the envelope's calls cannot be read: {fault}"
        ) from None
    options = {
        "from": transaction.get("from"),
        "reason": attached.reason,
        "transactions": [transaction if index == position else {} for index in range(count)],
    }
    verdict = yield from Agent().validate(attached.envelope, options=options)
    attached.verdicts.append(verdict)
    if verdict.decision == "hold":
        raise held(verdict)
    attached.next_call = position + 1
    # With its nonce, a second send is the same transaction, even for an agent set to `judge`.
    return params if is_signed else [verdict.transactions[position]]


def _fields_of(raw: str) -> Json:
    signed = decode_signed(parse_bytes(raw))
    return signed.transaction.to_json() | {"from": str(signed.sender)}


def _place(attached: _Attached, transaction: Json) -> tuple[int, int]:
    """Which of how many transactions it is. What is none of the calls must carry them all."""
    calls, wanted = attached.envelope.get("content", {}).get("calls", ()), _content(transaction)
    places = [index for index, call in enumerate(calls) if _content(call) == wanted]
    if not places:
        return 0, 1
    return next((index for index in places if index >= attached.next_call), places[-1]), len(calls)


def _content(call: Json) -> tuple[object, ...]:
    fields = parse_transaction_fields(
        {key: call.get(key) for key in ("to", "value", "data", "input")}
    )
    return fields["to"], fields.get("value", 0), fields.get("data", b"")
