"""The JSON-RPC methods that the firewall answers itself, by exact name."""

from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from decoders.primitives import parse_bytes, parse_quantity
from firewall.refusal import Refusal
from firewall.service import Caller, Service

Handler = Callable[[Service, Caller, Any], Awaitable[Any]]


def positional(params: Any, *names: str) -> list[Any]:
    """One value for each name. A name that ends in ? may be left out."""
    required = sum(not name.endswith("?") for name in names)
    if not isinstance(params, list) or not required <= len(params) <= len(names):
        raise Refusal("invalid-params", f"params must be [{', '.join(names)}]")
    return [*params, *[None] * (len(names) - len(params))]


def hex_bytes(value: Any, name: str) -> bytes:
    try:
        return parse_bytes(value)
    except ValueError as error:
        raise Refusal("invalid-params", f"{name} {error}") from None


def _intent_id(params: Any) -> str:
    (intent_id,) = positional(params, "intentId")
    if not isinstance(intent_id, str):
        raise Refusal("invalid-params", "intentId must be text")
    return intent_id


async def _validate(service: Service, caller: Caller, params: Any) -> Any:
    return await service.validate(caller, *positional(params, "envelope", "options?"))


async def _explain(service: Service, caller: Caller, params: Any) -> Any:
    return await service.explain(caller, *positional(params, "envelope", "options?"))


async def _get_intent(service: Service, caller: Caller, params: Any) -> Any:
    return await service.intent(caller, _intent_id(params))


async def _cancel(service: Service, caller: Caller, params: Any) -> Any:
    return await service.cancel(caller, _intent_id(params))


async def _send_raw(service: Service, caller: Caller, params: Any) -> Any:
    raw = hex_bytes(positional(params, "transaction")[0], "the transaction")
    return await service.forwarder.send_transaction(caller.agent, caller.chain, raw)


async def _send_raw_sync(service: Service, caller: Caller, params: Any) -> Any:
    text, timeout = positional(params, "transaction", "timeout?")
    try:
        if timeout is not None and (type(timeout) is not int or timeout < 0):
            parse_quantity(timeout)
    except ValueError:
        raise Refusal("invalid-params", "timeout must be a number of milliseconds") from None
    return await service.forwarder.send_transaction(
        caller.agent,
        caller.chain,
        hex_bytes(text, "the transaction"),
        "eth_sendRawTransactionSync",
        () if timeout is None else (timeout,),
    )


async def _send_operation(service: Service, caller: Caller, params: Any) -> Any:
    operation, entry_point = positional(params, "userOperation", "entryPoint")
    return await service.forwarder.send_operation(
        caller.agent, caller.chain, operation, entry_point
    )


async def _accounts(service: Service, caller: Caller, params: Any) -> Any:
    # The node's own accounts are not the agent's to use.
    return []


HANDLERS: Mapping[str, Handler] = {
    "firewall_validate": _validate,
    "firewall_explain": _explain,
    "firewall_getIntent": _get_intent,
    "firewall_cancel": _cancel,
    "eth_sendRawTransaction": _send_raw,
    "eth_sendRawTransactionSync": _send_raw_sync,
    "eth_sendUserOperation": _send_operation,
    "eth_accounts": _accounts,
}
