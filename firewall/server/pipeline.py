"""JSON-RPC 2.0. Single calls, batches and notifications all take one path."""

import asyncio
import logging
from collections import defaultdict, deque
from collections.abc import AsyncGenerator, Callable, Mapping
from contextlib import aclosing
from dataclasses import replace
from time import perf_counter
from typing import Any

from firewall import strict_json
from firewall.decision.report import Denied, refusal_verdict
from firewall.methods import BUNDLER_READS, READS, looks_like_write
from firewall.node.client import Node
from firewall.node.errors import METHOD_NOT_FOUND, NodeError
from firewall.node.upstream import Reply
from firewall.offload import LARGE, compute, few_collections, json_text
from firewall.params import Handler
from firewall.refusal import DENIED, Refusal
from firewall.server import call_objects
from firewall.server.access import HttpRefusal
from firewall.server.handlers import HANDLERS
from firewall.server.latency import Latency
from firewall.service import Caller, Service
from firewall.strict_json import Json
from firewall.text import excerpt

log = logging.getLogger(__name__)

Handlers = Mapping[str, Handler]

_MEMBERS = frozenset({"jsonrpc", "id", "method", "params"})
_READS_AT_ONCE = 16
_SILENCE = Reply(b"")


class NotAdmitted(Exception):
    """Nothing in the message was run. The reply says so to each request in it."""

    def __init__(self, message: Any, refusal: HttpRefusal) -> None:
        self.refusal = refusal
        error = _error(refusal)
        replies = [
            _reply(_id_of(each), "error", error).start
            for each in (message if isinstance(message, list) else [message])
            if _fault_in(each) or "id" in each
        ]
        body = b",".join(replies)
        self.reply = Reply(b"[%b]" % body if body and isinstance(message, list) else body)


def error_reply(request_id: Any, refusal: Refusal | Denied) -> Reply:
    return _reply(request_id, "error", _error(refusal))


def _error(refusal: Refusal | Denied) -> Json:
    denied = refusal if isinstance(refusal, Denied) else Denied(refusal_verdict(refusal))
    return {"code": denied.rpc_error, "message": str(denied), "data": denied.verdict}


def _reply(request_id: Any, member: str, value: Any, size: int = 0) -> Reply:
    return Reply(json_text(size, {"jsonrpc": "2.0", "id": request_id, member: value}).encode())


class Pipeline:
    def __init__(self, service: Service, admit: Callable[[str, int], None]) -> None:
        self.latencies: defaultdict[str, Latency] = defaultdict(Latency)
        """By one of the firewall's own methods, or `read`, or `other`."""
        self._service = service
        self._admit = admit

    async def handle(self, body: bytes, caller: Caller, handlers: Handlers = HANDLERS) -> Reply:
        """The reply is empty if there were only notifications. Raises NotAdmitted."""
        if len(body) < LARGE:
            return await self._handle(body, caller, handlers)
        with few_collections():
            return await self._handle(body, replace(caller, size=len(body)), handlers)

    async def _handle(self, body: bytes, caller: Caller, handlers: Handlers) -> Reply:
        message, fault = None, None
        limits = self._service.runtime.settings.config.limits
        try:
            message = await compute(len(body), strict_json.loads, body, limits.json_depth)
            if message == []:
                raise Refusal("invalid-request", "the batch is empty")
            if isinstance(message, list) and len(message) > limits.batch:
                raise Refusal("limit-exceeded", f"the batch is past limits.batch ({limits.batch})")
        except Refusal as refusal:
            message, fault = None, refusal
        try:
            self._admit(caller.agent, len(message) if isinstance(message, list) else 1)
        except HttpRefusal as refusal:
            raise NotAdmitted(message, refusal) from None
        if fault:
            return error_reply(None, fault)
        if isinstance(message, list):
            return await Reply.of(self._batch(message, caller, handlers))
        return await self._one(message, caller, handlers)

    async def _batch(
        self, messages: list[Any], caller: Caller, handlers: Handlers
    ) -> AsyncGenerator[bytes, None]:
        separator = b"["
        async with aclosing(self._replies(messages, caller, handlers)) as replies:
            async for reply in replies:
                if reply.start:
                    yield separator + reply.start
                    separator = b","
                if reply.rest:
                    async with aclosing(reply.rest) as rest:
                        async for piece in rest:
                            yield piece
        if separator == b",":
            yield b"]"

    async def _replies(
        self, messages: list[Any], caller: Caller, handlers: Handlers
    ) -> AsyncGenerator[Reply, None]:
        """In order. Neighbouring reads run together; anything else runs alone."""
        running: deque[asyncio.Task[Reply]] = deque()
        try:
            for message in messages:
                method = message.get("method") if isinstance(message, dict) else None
                is_read = isinstance(method, str) and method in READS
                while len(running) >= (_READS_AT_ONCE if is_read else 1):
                    yield await running.popleft()
                if is_read:
                    running.append(asyncio.create_task(self._one(message, caller, handlers)))
                else:
                    yield await self._one(message, caller, handlers)
            while running:
                yield await running.popleft()
        finally:
            for task in running:
                task.cancel()

    async def _one(self, message: Any, caller: Caller, handlers: Handlers) -> Reply:
        if fault := _fault_in(message):
            return error_reply(_id_of(message), Refusal("invalid-request", fault))
        request_id, method, params = message.get("id"), message["method"], message.get("params")
        params = [] if params is None else params
        node, started = self._reader(method, caller), perf_counter()
        try:
            if node:
                if method in call_objects.TAKES_CALLS:
                    call_objects.settle(params)
                reply = await node.relay(request_id, method, params)
            else:
                work = self._own(method, params, caller, handlers)
                result = await self._service.audited(caller.agent, method, work)
                reply = await compute(
                    caller.size, _reply, request_id, "result", result, caller.size
                )
        except (Refusal, Denied) as refusal:
            error = _error(refusal)
            if error["code"] == DENIED and method not in handlers and not looks_like_write(method):
                # By this code a client knows to do without an optional method.
                error["code"] = METHOD_NOT_FOUND
            reply = _reply(request_id, "error", error)
        except NodeError as failure:
            reply = _reply(request_id, "error", failure.error)
        except Exception:
            log.exception("%s failed", excerpt(method))
            reply = error_reply(request_id, Refusal("internal-error", "the firewall hit a fault"))
        kind = "read" if node else method if method in handlers else "other"
        self.latencies[kind].observe(perf_counter() - started)
        if "id" in message:
            return reply
        if reply.rest:
            await reply.rest.aclose()
        return _SILENCE

    async def _own(self, method: str, params: Any, caller: Caller, handlers: Handlers) -> Any:
        if method not in handlers:
            raise Refusal("method-not-allowed", f'"{excerpt(method)}" is not an allowed method')
        return await handlers[method](self._service, caller, params)

    def _reader(self, method: str, caller: Caller) -> Node | None:
        if method in READS or method in self._service.runtime.settings.config.reads:
            return caller.chain.node
        return caller.chain.bundler if method in BUNDLER_READS else None


def _is_id(value: Any) -> bool:
    return value is None or type(value) in (str, int, float)


def _id_of(message: Any) -> Any:
    return message.get("id") if isinstance(message, dict) and _is_id(message.get("id")) else None


def _fault_in(message: Any) -> str | None:
    if not isinstance(message, dict):
        return "a request must be an object"
    if not message.keys() <= _MEMBERS:
        return f'"{excerpt(min(message.keys() - _MEMBERS))}" is not a member of a request'
    if message.get("jsonrpc") != "2.0":
        return 'jsonrpc must be "2.0"'
    if not isinstance(message.get("method"), str):
        return "method must be text"
    if not _is_id(message.get("id")):
        return "id must be text, a number or null"
    if not isinstance(message.get("params"), list | dict | None):
        return "params must be a list or an object"
    return None
