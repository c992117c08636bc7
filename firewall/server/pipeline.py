"""JSON-RPC 2.0. Single calls, batches and notifications all take one path."""

import asyncio
import logging
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import aclosing
from typing import Any

from firewall import strict_json
from firewall.decision.report import Denied, refusal_verdict
from firewall.methods import BUNDLER_READS, READS
from firewall.node.client import Node
from firewall.node.errors import NodeError
from firewall.node.upstream import Reply
from firewall.refusal import Refusal
from firewall.server import call_objects
from firewall.server.handlers import HANDLERS
from firewall.service import Caller, Service
from firewall.strict_json import dumps
from firewall.text import excerpt

log = logging.getLogger(__name__)

_MEMBERS = frozenset({"jsonrpc", "id", "method", "params"})
_READS_AT_ONCE = 16
_SILENCE = Reply(b"")


def error_reply(request_id: Any, refusal: Refusal | Denied, status: int = 200) -> Reply:
    denied = refusal if isinstance(refusal, Denied) else Denied(refusal_verdict(refusal))
    error = {"code": denied.rpc_error, "message": str(denied), "data": denied.verdict}
    return _reply(request_id, "error", error, status)


def _reply(request_id: Any, member: str, value: Any, status: int = 200) -> Reply:
    return Reply(dumps({"jsonrpc": "2.0", "id": request_id, member: value}).encode(), None, status)


class Pipeline:
    def __init__(self, service: Service) -> None:
        self._service = service

    async def handle(self, body: bytes | str, caller: Caller) -> Reply:
        """The reply is empty if there were only notifications."""
        limits = self._service.runtime.settings.config.limits
        try:
            message = strict_json.loads(body, limits.json_depth)
            if message == []:
                raise Refusal("invalid-request", "the batch is empty")
            if isinstance(message, list) and len(message) > limits.batch:
                raise Refusal("limit-exceeded", f"the batch is past limits.batch ({limits.batch})")
        except Refusal as refusal:
            return error_reply(None, refusal)
        if isinstance(message, list):
            return await Reply.of(self._batch(message, caller))
        return await self._one(message, caller)

    async def _batch(self, messages: list[Any], caller: Caller) -> AsyncGenerator[bytes, None]:
        separator = b"["
        async with aclosing(self._replies(messages, caller)) as replies:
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

    async def _replies(self, messages: list[Any], caller: Caller) -> AsyncGenerator[Reply, None]:
        """In order. Neighbouring reads run together; anything else runs alone."""
        running: deque[asyncio.Task[Reply]] = deque()
        try:
            for message in messages:
                method = message.get("method") if isinstance(message, dict) else None
                is_read = isinstance(method, str) and method in READS
                while len(running) >= (_READS_AT_ONCE if is_read else 1):
                    yield await running.popleft()
                if is_read:
                    running.append(asyncio.create_task(self._one(message, caller)))
                else:
                    yield await self._one(message, caller)
            while running:
                yield await running.popleft()
        finally:
            for task in running:
                task.cancel()

    async def _one(self, message: Any, caller: Caller) -> Reply:
        if fault := _fault_in(message):
            has_id = isinstance(message, dict) and _is_id(message.get("id"))
            return error_reply(
                message.get("id") if has_id else None, Refusal("invalid-request", fault)
            )
        request_id, method, params = message.get("id"), message["method"], message.get("params")
        try:
            reply = await self._call(request_id, method, [] if params is None else params, caller)
        except (Refusal, Denied) as refusal:
            reply = error_reply(request_id, refusal)
        except NodeError as error:
            reply = _reply(request_id, "error", error.error)
        except Exception:
            log.exception("%s failed", excerpt(method))
            reply = error_reply(request_id, Refusal("internal-error", "the firewall hit a fault"))
        if "id" in message:
            return reply
        if reply.rest:
            await reply.rest.aclose()
        return _SILENCE

    async def _call(self, request_id: Any, method: str, params: Any, caller: Caller) -> Reply:
        if node := self._reader(method, caller):
            if method in call_objects.TAKES_CALLS:
                call_objects.settle(params)
            return await node.relay(request_id, method, params)
        work = self._own(method, params, caller)
        return _reply(request_id, "result", await self._service.audited(caller.agent, method, work))

    async def _own(self, method: str, params: Any, caller: Caller) -> Any:
        if method not in HANDLERS:
            raise Refusal("method-not-allowed", f'"{excerpt(method)}" is not an allowed method')
        return await HANDLERS[method](self._service, caller, params)

    def _reader(self, method: str, caller: Caller) -> Node | None:
        if method in READS or method in self._service.runtime.settings.config.reads:
            return caller.chain.node
        return caller.chain.bundler if method in BUNDLER_READS else None


def _is_id(value: Any) -> bool:
    return value is None or type(value) in (str, int, float)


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
