"""The clients: the agent's steps over HTTP. Neither uses a proxy or follows a redirect."""

import json
from collections.abc import Callable, Coroutine
from functools import wraps
from typing import TYPE_CHECKING, Any, Concatenate, ParamSpec, TypeVar
from urllib.parse import urlsplit, urlunsplit

from envelope_firewall._agent import Agent
from envelope_firewall._errors import Unreachable
from envelope_firewall._steps import Ask, Steps, run, run_async

if TYPE_CHECKING:
    from eth_account.signers.local import LocalAccount

P = ParamSpec("P")
T = TypeVar("T")


class _Endpoint:
    def __init__(
        self,
        url: str = "http://127.0.0.1:8545",
        *,
        token: str | None = None,
        account: "LocalAccount | None" = None,
        timeout: float = 90,
    ) -> None:
        """`token` is the agent's credential. With no `account`, the firewall signs."""
        self._url = urlsplit(url)
        if self._url.scheme not in ("http", "https") or not self._url.hostname:
            raise ValueError("the URL must start with http:// or https://, and name a host")
        self._headers = {"Content-Type": "application/json"}
        if token is not None:
            # A library's complaint about a header would quote it.
            if not token.strip().isprintable():
                raise ValueError("the token holds a control character")
            self._headers["Authorization"] = f"Bearer {token.strip()}"
        self._agent = Agent(account)
        self._timeout = timeout

    def _body(self, ask: Ask) -> bytes:
        request = {"jsonrpc": "2.0", "id": 1, "method": ask.method, "params": ask.params}
        return json.dumps(request).encode()

    def _unreachable(self, failure: Exception) -> Unreachable:
        """It names the host alone, since the URL may hold the token."""
        place = self._url.netloc.rpartition("@")[2]
        return Unreachable(f"no JSON-RPC answer from {place} ({type(failure).__name__})")


def _blocking(
    steps: Callable[Concatenate[Agent, P], Steps[T]],
) -> Callable[Concatenate["Client", P], T]:
    @wraps(steps, assigned=("__name__", "__doc__"))
    def method(client: "Client", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return run(steps(client._agent, *args, **kwargs), client._post)

    return method


def _awaitable(
    steps: Callable[Concatenate[Agent, P], Steps[T]],
) -> Callable[Concatenate["AsyncClient", P], Coroutine[Any, Any, T]]:
    @wraps(steps, assigned=("__name__", "__doc__"))
    async def method(client: "AsyncClient", /, *args: P.args, **kwargs: P.kwargs) -> T:
        return await run_async(steps(client._agent, *args, **kwargs), client._post)

    return method


class Client(_Endpoint):
    """For one agent on one chain. It keeps no connection, and threads may share it."""

    envelopes = _blocking(Agent.envelopes)
    read_token = _blocking(Agent.read_token)
    send = _blocking(Agent.send)
    sign = _blocking(Agent.sign)
    validate = _blocking(Agent.validate)
    explain = _blocking(Agent.explain)
    intent = _blocking(Agent.intent)
    cancel = _blocking(Agent.cancel)
    wait_for_approval = _blocking(Agent.wait_for_approval)
    wait_for_confirmation = _blocking(Agent.wait_for_confirmation)
    budget = _blocking(Agent.budget)
    request = _blocking(Agent.request)

    def _post(self, ask: Ask) -> Any:
        from http.client import HTTPConnection, HTTPException, HTTPSConnection

        url, body = self._url, self._body(ask)
        connect = HTTPSConnection if url.scheme == "https" else HTTPConnection
        connection = connect(url.netloc.rpartition("@")[2], timeout=self._timeout)
        try:
            target = urlunsplit(("", "", url.path or "/", url.query, ""))
            connection.request("POST", target, body, self._headers)
            return json.loads(connection.getresponse().read())
        except (OSError, HTTPException, ValueError) as failure:
            raise self._unreachable(failure) from None
        finally:
            connection.close()


class AsyncClient(_Endpoint):
    """`Client`, with every method a coroutine."""

    envelopes = _awaitable(Agent.envelopes)
    read_token = _awaitable(Agent.read_token)
    send = _awaitable(Agent.send)
    sign = _awaitable(Agent.sign)
    validate = _awaitable(Agent.validate)
    explain = _awaitable(Agent.explain)
    intent = _awaitable(Agent.intent)
    cancel = _awaitable(Agent.cancel)
    wait_for_approval = _awaitable(Agent.wait_for_approval)
    wait_for_confirmation = _awaitable(Agent.wait_for_confirmation)
    budget = _awaitable(Agent.budget)
    request = _awaitable(Agent.request)

    async def _post(self, ask: Ask) -> Any:
        import aiohttp

        body, timeout = self._body(ask), aiohttp.ClientTimeout(self._timeout)
        try:
            async with aiohttp.request(
                "POST",
                self._url.geturl(),
                data=body,
                headers=self._headers,
                timeout=timeout,
                allow_redirects=False,
            ) as response:
                return json.loads(await response.read())
        except (OSError, aiohttp.ClientError, ValueError) as failure:
            raise self._unreachable(failure) from None
