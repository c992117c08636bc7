"""The operator's socket. Being able to open it is the credential."""

import inspect
import logging
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

from aiohttp import web

from firewall import strict_json
from firewall.decision.report import Denied
from firewall.files import UnusableInput
from firewall.refusal import Refusal
from rules.source.faults import PackError

log = logging.getLogger(__name__)

Actions = Mapping[str, Callable[..., Awaitable[Any]]]


async def perform(actions: Actions, name: str, arguments: Any) -> dict[str, Any]:
    """`{"result": ...}` or `{"error": {"code", "message"}}`."""
    try:
        try:
            inspect.signature(actions[name]).bind(**arguments)
        except (KeyError, TypeError):
            raise Refusal("invalid-params", "this daemon has no such action") from None
        return {"result": await actions[name](**arguments)}
    except Refusal as refusal:
        error: dict[str, Any] = {
            "code": refusal.code,
            "message": f"{refusal.code}: {refusal.cause}",
        }
    except Denied as denied:
        error = {"code": denied.verdict["code"], "message": str(denied), "verdict": denied.verdict}
    except (PackError, UnusableInput) as fault:
        error = {"code": "unusable-input", "message": str(fault)}
    except Exception:
        log.exception("the operator's %s failed", name)
        error = {"code": "internal-error", "message": "internal-error: the log has the details"}
    return {"error": error}


def operator_app(actions: Actions) -> web.Application:
    async def handle(request: web.Request) -> web.Response:
        try:
            arguments = strict_json.loads(await request.read())
        except Refusal:
            arguments = None
        return web.json_response(await perform(actions, request.match_info["action"], arguments))

    app = web.Application(client_max_size=16 * 2**20)
    app.router.add_post("/{action}", handle)
    return app
