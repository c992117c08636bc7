"""A loopback HTTP server that stands where notifications go."""

import json
import threading
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


@dataclass
class Post:
    path: str
    headers: dict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)


class Receiver:
    """Answers with `status`, which may be a function of the post. None never answers."""

    def __init__(self, status=200):
        self.status = status
        self.attempts = []
        self.accepted = []
        self.closing = threading.Event()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _handler(self))
        self.address = f"127.0.0.1:{self._server.server_port}"
        self.url = f"http://{self.address}"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    @property
    def messages(self):
        return [post.json for post in list(self.accepted)]

    def close(self):
        self.closing.set()
        self._server.shutdown()
        self._server.server_close()


def _handler(receiver):
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["Content-Length"]))
            post = Post(self.path, dict(self.headers), body)
            status = receiver.status(post) if callable(receiver.status) else receiver.status
            receiver.attempts.append(post)
            if status is None:
                receiver.closing.wait(60)
                return
            if status < 300:
                receiver.accepted.append(post)
            self.send_response(status)
            self.send_header("Location", "/moved")
            self.send_header("Content-Length", "0")
            self.end_headers()

        def log_message(self, *_):
            pass

    return Handler
