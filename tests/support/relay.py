"""A relay in front of a real node, which records what reaches it and can be made to misbehave."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.daemon import http


class Drop(Exception):
    """Raised by a fault, to close the connection with no reply."""


class Raw(Exception):
    """Raised by a fault, to answer with this status and body."""

    def __init__(self, status, body):
        self.status, self.body = status, body


def rpc_error(code, message):
    """A fault that answers with a JSON-RPC error."""
    return lambda call, forward: {"error": {"code": code, "message": message}}


class Relay:
    """`faults` maps a method, or "*", to `fault(call, forward)`, which returns the reply."""

    def __init__(self, target):
        self.target = target
        self.faults = {}
        self.keeps_alive = False
        self.exchanges = []
        """Each HTTP request, as its path, headers and body."""
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self._server.socket.listen(256)
        self.url = f"http://127.0.0.1:{self._server.server_port}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def without(self, *methods):
        self.faults |= dict.fromkeys(methods, rpc_error(-32601, "Method not found"))
        return self

    @property
    def calls(self):
        bodies = (json.loads(body) for _, _, body in list(self.exchanges))
        return [call for body in bodies for call in (body if isinstance(body, list) else [body])]

    def count(self, method):
        return sum(call["method"] == method for call in self.calls)

    def answer(self, call):
        def forward(changed=call):
            return json.loads(http(self.target, changed)[2])

        fault = self.faults.get(call["method"]) or self.faults.get("*")
        return {"jsonrpc": "2.0", "id": call["id"]} | (fault(call, forward) if fault else forward())

    def close(self):
        self._server.shutdown()
        self._server.server_close()


def _handler(relay):
    class Handler(BaseHTTPRequestHandler):
        @property
        def protocol_version(self):
            return "HTTP/1.1" if relay.keeps_alive else "HTTP/1.0"

        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            relay.exchanges.append((self.path, dict(self.headers), body))
            try:
                calls = json.loads(body)
                reply = (
                    list(map(relay.answer, calls))
                    if isinstance(calls, list)
                    else relay.answer(calls)
                )
                status, content = 200, json.dumps(reply).encode()
            except Raw as raw:
                status, content = raw.status, raw.body
            except (Drop, OSError):
                self.close_connection = True
                return
            try:
                self.send_response(status)
                self.send_header("Content-Length", str(len(content)))
                self.end_headers()
                self.wfile.write(content)
            except OSError:
                return

        def log_message(self, *_):
            pass

    return Handler
