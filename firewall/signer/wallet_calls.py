"""ERC-5792's methods. Source: EIPS/eip-5792.md in ethereum/EIPs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from decoders.model import Call
from decoders.primitives import Address, to_hex
from firewall import lifecycle
from firewall.chain import Chain
from firewall.clock import now
from firewall.decision.accounts import build_carrier
from firewall.decision.report import Denied
from firewall.decision.request import Request, request_of
from firewall.gate.forwarding import InDoubt
from firewall.node.errors import NodeError, record
from firewall.params import Handler, positional
from firewall.refusal import Refusal
from firewall.service import Caller, Service
from firewall.signer.batches import (
    VERSION,
    Batch,
    erc_error,
    find_intent,
    is_atomic,
    read_batch,
    read_chain_id,
)
from firewall.signer.requests import is_unsent_or_failed
from firewall.store import bindings, call_batches, intents, settlements
from firewall.store.database import Db
from firewall.store.intents import Intent
from firewall.store.settlements import Settlement
from firewall.strict_json import Json

_ERC_CODES = {
    "approval-rejected": 4001,
    "account-not-allowed": 4100,
    "chain-mismatch": 5710,
    "carrier-required": 5760,
}
_DUPLICATE_ID = 5720
_UNKNOWN_ID = 5730
_PENDING, _CONFIRMED, _NOT_INCLUDED, _REVERTED, _PARTLY_REVERTED = 100, 200, 400, 500, 600
_RECEIPT_KEYS = ("blockHash", "blockNumber", "gasUsed", "transactionHash")
_LOG_KEYS = ("address", "data", "topics")


async def _send_calls(service: Service, caller: Caller, params: Any) -> Json:
    (given,) = positional(params, "request")
    if not isinstance(given, dict):
        raise Refusal("invalid-params", "the request must be an object")
    agent, runtime, signing = caller.agent, service.runtime, service.signing
    account = signing.account_of(agent, given.get("from"))
    batch = read_batch(given, account, runtime.settings.config.limits.decoded_calls)
    chain = await runtime.chain(batch.chain_id)
    signer = account
    if account not in signing.signer_of(agent).accounts:
        # A Safe's or an owner's calls are known only from an envelope.
        found = await runtime.store.write(lambda db: find_intent(db, agent, batch, now()))
        signer = found.signer if found else account
    signing.signer_of(agent, signer)
    choose = partial(_intent_for, service, agent, chain, batch)
    async with signing.turns.to_send(batch.chain_id, signer, choose) as intent:
        if not await runtime.store.write(
            lambda db: call_batches.add(db, agent, batch.id, intent.id)
        ):
            raise _duplicate_id()
        await _send_all(service, chain, batch, intent)
    return {"id": batch.id, "capabilities": {"firewall": {"intentId": intent.id}}}


async def _intent_for(service: Service, agent: str, chain: Chain, batch: Batch) -> Intent:
    store = service.runtime.store

    def find(db: Db) -> Intent | None:
        if call_batches.intent_of(db, agent, batch.id):
            raise _duplicate_id()
        return find_intent(db, agent, batch, now())

    intent = await store.write(find)
    if intent is None:
        if not service.runtime.settings.judges_bare(agent):
            raise Refusal("no-intent", f"no envelope with these calls is live for {batch.account}")
        if not batch.must_be_atomic:
            return await service.signing.allowed_intent(batch.as_bare_request(agent), chain)
        carrier = await _carrier(service, agent, chain, batch.account, batch.calls)
        carried = replace(batch, calls=(carrier,), must_be_atomic=False)
        return await _intent_for(service, agent, chain, carried)
    if batch.must_be_atomic and not is_atomic(intent):
        cause = f"intent {intent.id} is separate transactions, since its envelope is not atomic"
        raise Refusal("carrier-required", cause)
    if not intent.has_left and any(binding.yields for binding in intent.unsent):
        # It was stuck behind a gap in the nonces, which validating again fills.
        request = await store.read(partial(request_of, intent=intent))
        return await service.signing.allowed_intent(request, chain)
    return intent


async def _send_all(service: Service, chain: Chain, batch: Batch, intent: Intent) -> None:
    """To an app, an error means that nothing was sent. Any later failure shows in the status."""

    def give_up(cause: str, db: Db) -> None:
        if (current := intents.get(db, intent.id)).unsent:
            detail = f"its batch could not be sent whole: {cause}"
            lifecycle.close(db, current, "failed", "incomplete", detail, now())

    store = service.runtime.store
    waiting = (b for b in intent.current if is_unsent_or_failed(b))
    for count, binding in enumerate(waiting):
        try:
            await service.signing.send(intent.agent, chain, binding)
        except (Refusal, Denied, NodeError) as failure:
            if count == 0 and not isinstance(failure, InDoubt):
                await store.write(lambda db: call_batches.delete(db, intent.agent, batch.id))
                raise
            cause = failure.cause if isinstance(failure, Refusal) else str(failure)
            await store.write(partial(give_up, cause))
            return


async def _get_calls_status(service: Service, caller: Caller, params: Any) -> Json:
    (batch_id,) = positional(params, "id")
    if not isinstance(batch_id, str):
        raise Refusal("invalid-params", "id must be text")

    def read(db: Db) -> tuple[Intent, list[Settlement], int]:
        lifecycle.expire_overdue(db, now())
        intent_id = call_batches.intent_of(db, caller.agent, batch_id)
        if intent_id is None:
            raise erc_error(_UNKNOWN_ID, "This agent has sent no batch with that id.")
        intent, mined = intents.get(db, intent_id), settlements.of_intent(db, intent_id)
        return intent, mined, _status(db, intent, mined)

    intent, mined, status = await service.runtime.store.write(read)
    chain = await service.runtime.chain(intent.chain_id)
    receipts = await chain.node.batch(
        [("eth_getTransactionReceipt", (to_hex(each.hash),)) for each in mined]
    )
    failure = {"failure": intent.failure} if intent.failure else {}
    return {
        "version": VERSION,
        "id": batch_id,
        "chainId": hex(intent.chain_id),
        "status": status,
        "atomic": is_atomic(intent),
        "receipts": list(map(_receipt, mined, receipts)),
        "capabilities": {"firewall": {"intentId": intent.id} | failure},
    }


def _status(db: Db, intent: Intent, mined: Sequence[Settlement]) -> int:
    # Signed bytes whose send failed may be in a pool all the same.
    if intent.unsent or any(
        b.state == "forwarded" and (not b.yields or bindings.sent_hashes(db, b))
        for b in intent.bindings
    ):
        return _PENDING
    succeeded = sum(each.succeeded for each in mined)
    if succeeded:
        return _CONFIRMED if succeeded == len(intent.current) else _PARTLY_REVERTED
    return _REVERTED if mined else _NOT_INCLUDED


def _receipt(settled: Settlement, reply: Any) -> Json:
    receipt = record(reply)
    logs = receipt.get("logs")
    return {key: receipt.get(key) for key in _RECEIPT_KEYS} | {
        "status": hex(settled.succeeded),
        "logs": [
            {key: log.get(key) for key in _LOG_KEYS}
            for log in map(record, logs if isinstance(logs, list) else ())
        ],
    }


async def _get_capabilities(service: Service, caller: Caller, params: Any) -> Json:
    named, asked = positional(params, "account", "chainIds?")
    account = service.signing.account_of(caller.agent, named)
    service.signing.signer_of(caller.agent, account)
    if not isinstance(asked, list | None):
        raise Refusal("invalid-params", "chainIds must be a list")
    wanted = None if asked is None else set(map(read_chain_id, asked))
    trial, capabilities = (Call(account, account, 0, b""),) * 2, {}
    for chain in service.runtime.chains:
        chain_id = await chain.node.chain_id()
        if wanted is None or chain_id in wanted:
            try:
                await _carrier(service, caller.agent, chain, account, trial)
                status = "supported"
            except Refusal as refusal:
                if refusal.code != "carrier-required":
                    raise
                status = "unsupported"
            capabilities[hex(chain_id)] = {"atomic": {"status": status}}
    return capabilities


async def _carrier(
    service: Service, agent: str, chain: Chain, account: Address, calls: tuple[Call, ...]
) -> Call:
    """For an account that runs the calls itself, by EIP-7702. Raises Refusal."""
    chain_id = await chain.node.chain_id()
    request = Request.build(agent, chain_id, "bare-transaction", None, {"from": str(account)})
    registry = service.runtime.settings.policy_of(agent).registry(chain_id, chain.config)
    return await build_carrier(chain.node, request, calls, registry)


def _duplicate_id() -> NodeError:
    return erc_error(_DUPLICATE_ID, "This agent has sent a batch with that id already.")


def _with_erc_codes(method: str, handler: Handler) -> Handler:
    """A refusal keeps its message and verdict, under the ERC's number if it has one."""

    async def renumbered(service: Service, caller: Caller, params: Any) -> Any:
        try:
            return await service.audited(caller.agent, method, handler(service, caller, params))
        except Denied as denied:
            code = _ERC_CODES.get(denied.verdict["code"], denied.rpc_error)
            raise NodeError(
                {"code": code, "message": str(denied), "data": denied.verdict}
            ) from None

    return renumbered


HANDLERS: Mapping[str, Handler] = {
    method: _with_erc_codes(method, handler)
    for method, handler in (
        ("wallet_sendCalls", _send_calls),
        ("wallet_getCallsStatus", _get_calls_status),
        ("wallet_getCapabilities", _get_capabilities),
    )
}
