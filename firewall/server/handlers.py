"""The JSON-RPC methods that the firewall answers itself, by exact name."""

from collections.abc import Mapping
from typing import Any

from decoders.primitives import parse_quantity, to_hex
from firewall import strict_json
from firewall.params import Handler, hex_bytes, positional
from firewall.refusal import Refusal
from firewall.service import Caller, Service
from firewall.signer import wallet_calls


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


async def _get_budget(service: Service, caller: Caller, params: Any) -> Any:
    positional(params)
    return await service.budget(caller)


async def _send(service: Service, caller: Caller, params: Any) -> Any:
    return await service.send(caller, *positional(params, "envelope", "options?"))


async def _accounts(service: Service, caller: Caller, params: Any) -> Any:
    # The node's own accounts are not the agent's to use.
    signer = service.runtime.settings.signers.get(caller.agent)
    return [str(account) for account in signer.accounts] if signer else []


async def _send_transaction(service: Service, caller: Caller, params: Any) -> Any:
    (fields,) = positional(params, "transaction")
    return await service.signing.send_transaction(caller.agent, caller.chain, fields)


async def _sign_transaction(service: Service, caller: Caller, params: Any) -> Any:
    (fields,) = positional(params, "transaction")
    return await service.signing.sign_transaction(caller.agent, caller.chain, fields)


async def _sign_typed_data(service: Service, caller: Caller, params: Any) -> Any:
    account, typed = positional(params, "account", "typedData")
    if isinstance(typed, str):
        typed = strict_json.loads(typed, service.runtime.settings.config.limits.json_depth)
    if not isinstance(typed, dict):
        raise Refusal("invalid-params", "typedData must be an object, or JSON text that holds one")
    options = {"from": account, "typedData": typed}
    return await service.signing.sign_message(caller.agent, caller.chain, options)


async def _personal_sign(service: Service, caller: Caller, params: Any) -> Any:
    message, account = positional(params, "message", "account")
    # Wallets take a message that is not hex as text.
    is_text = isinstance(message, str) and not message.startswith("0x")
    content = message.encode() if is_text else hex_bytes(message, "the message")
    options = {"from": account, "message": to_hex(content)}
    return await service.signing.sign_message(caller.agent, caller.chain, options)


def with_a_signer(handler: Handler) -> Handler:
    """To an agent that holds its own key, these methods do not exist."""

    async def guarded(service: Service, caller: Caller, params: Any) -> Any:
        service.signing.signer_of(caller.agent)
        return await handler(service, caller, params)

    return guarded


HANDLERS: Mapping[str, Handler] = {
    "firewall_validate": _validate,
    "firewall_explain": _explain,
    "firewall_getIntent": _get_intent,
    "firewall_cancel": _cancel,
    "eth_sendRawTransaction": _send_raw,
    "eth_sendRawTransactionSync": _send_raw_sync,
    "eth_sendUserOperation": _send_operation,
    "eth_accounts": _accounts,
    "firewall_getBudget": _get_budget,
} | {
    name: with_a_signer(handler)
    for name, handler in {
        "firewall_send": _send,
        "eth_requestAccounts": _accounts,
        "eth_sendTransaction": _send_transaction,
        "eth_signTransaction": _sign_transaction,
        "eth_signTypedData_v4": _sign_typed_data,
        "eth_signTypedData": _sign_typed_data,
        "personal_sign": _personal_sign,
        **wallet_calls.HANDLERS,
    }.items()
}
