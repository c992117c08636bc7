"""The console's routes, and who may use them.

There is no cookie, because a browser would send it to every port of this host, the agent's too.
The script keeps a token in its origin's storage, which is scoped by port, and sends it as a header.
No request carries authority by itself, so none can be forged from another site.
"""

import logging
from collections.abc import Callable
from functools import cached_property
from importlib import resources
from pathlib import PurePath
from typing import TYPE_CHECKING

from aiohttp import web

from firewall import strict_json
from firewall.config.values import Endpoint
from firewall.console.sessions import Sessions
from firewall.operator.server import Actions
from firewall.refusal import Refusal
from firewall.server.access import HttpRefusal, bearer_token
from firewall.settings import Settings
from firewall.strict_json import Json
from firewall.text import iso_time

if TYPE_CHECKING:
    from firewall.console.pages import Pages

log = logging.getLogger(__name__)

_POLICY = (
    "default-src 'none'",
    "script-src 'self'",
    "style-src 'self'",
    "img-src 'self'",
    "connect-src 'self'",
    "base-uri 'none'",
    "form-action 'none'",
    "frame-ancestors 'none'",
    "require-trusted-types-for 'script'",
    "trusted-types daemon",
)
_HEADERS = {
    "Content-Security-Policy": "; ".join(_POLICY),
    "Cache-Control": "no-store",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
    "X-Frame-Options": "DENY",
    "Cross-Origin-Opener-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
}
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}


class Console:
    def __init__(
        self,
        operator: Actions,
        settings: Callable[[], Settings],
        address: Endpoint,
        sessions: Sessions,
    ) -> None:
        self._operator = operator
        self._settings = settings
        self._address = address
        self._sessions = sessions

    @property
    def actions(self) -> Actions:
        """For the operator's socket alone."""
        return {"console_link": self._link, "console_sign_out": self._sign_out_everywhere}

    def mount(self, app: web.Application) -> None:
        app.on_response_prepare.append(_add_headers)
        app.add_routes(
            [
                web.get("/", self._asset),
                web.get("/assets/{name}", self._asset),
                web.post("/console/login", self._login),
                web.post("/console/logout", self._logout),
                web.get("/console/pages/{path:.+}", self._page),
                web.post("/console/forms/{name}", self._form),
            ]
        )

    async def _link(self) -> Json:
        code, expires_at = self._sessions.invite()
        # A fragment is never sent, so whatever fetches or previews the link does not use it up.
        return {"url": f"http://{self._address}/#login={code}", "expiresAt": iso_time(expires_at)}

    async def _sign_out_everywhere(self) -> Json:
        return {"ended": self._sessions.end_all()}

    @cached_property
    def _assets(self) -> dict[str, bytes]:
        folder = resources.files("firewall.console") / "assets"
        files = (file for file in folder.iterdir() if PurePath(file.name).suffix in _TYPES)
        return {file.name: file.read_bytes() for file in files}

    @cached_property
    def _pages(self) -> "Pages":
        # Imported on first use, so that the daemon starts without the template engine.
        from firewall.console.pages import Pages

        return Pages(self._operator, self._settings)

    async def _asset(self, request: web.Request) -> web.Response:
        name = request.match_info.get("name", "index.html")
        if name not in self._assets:
            raise web.HTTPNotFound
        content_type = _TYPES[PurePath(name).suffix]
        return web.Response(body=self._assets[name], content_type=content_type, charset="utf-8")

    async def _login(self, request: web.Request) -> web.Response:
        _require_own_page(request)
        token = self._sessions.open((await _fields(request)).get("code", ""))
        if token is None:
            raise HttpRefusal(401, "unauthorized", "this link has expired, or has been used")
        log.info("a console session has been opened")
        return web.json_response({"token": token})

    async def _logout(self, request: web.Request) -> web.Response:
        self._sessions.end(self._require_session(request))
        return web.json_response({})

    async def _page(self, request: web.Request) -> web.Response:
        self._require_session(request)
        return web.json_response(await self._pages.show(request.match_info["path"], request.query))

    async def _form(self, request: web.Request) -> web.Response:
        self._require_session(request)
        from firewall.console.forms import submit

        fields = await _fields(request)
        return web.json_response(await submit(self._operator, request.match_info["name"], fields))

    def _require_session(self, request: web.Request) -> str:
        _require_own_page(request)
        token = bearer_token(request) or ""
        if not self._sessions.admits(token):
            raise HttpRefusal(401, "unauthorized", "sign in with `envelope-firewall console`")
        return token


def _require_own_page(request: web.Request) -> None:
    """The port has refused any other origin. Whatever changes something must also name its own."""
    is_unnamed = request.method == "POST" and "Origin" not in request.headers
    if is_unnamed or request.headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
        raise HttpRefusal(403, "forbidden", "only the console's own page may ask this")


async def _fields(request: web.Request) -> dict[str, str]:
    if request.content_type != "application/json":
        raise HttpRefusal(415, "invalid-request", "the body must be application/json")
    try:
        fields = strict_json.loads(await request.read())
    except Refusal as refusal:
        raise HttpRefusal(400, refusal.code, refusal.cause) from None
    if not isinstance(fields, dict) or not all(isinstance(v, str) for v in fields.values()):
        raise HttpRefusal(400, "invalid-request", "the body must be an object of strings")
    return fields


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
