"""A WebSocket client for the firewall, and a node's WebSocket that follows a script."""

import json
import socket
import threading
from contextlib import contextmanager, suppress

import pytest
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect
from websockets.sync.server import serve

from tests.support.daemon import SECONDS, Agent


def ws_url(url):
    return url.replace("http", "ws", 1)


class Client(Agent):
    """An agent on one socket. Notifications that arrive before a reply are kept."""

    def __init__(self, link):
        self.link = link
        self._kept = []

    def receive(self, seconds=SECONDS):
        return json.loads(self.link.recv(seconds))

    def post(self, body):
        self.link.send(body if isinstance(body, str | bytes) else json.dumps(body))
        while "method" in (message := self.receive()):
            self._kept.append(message)
        return message

    def notification(self, seconds=SECONDS):
        return (self._kept.pop(0) if self._kept else self.receive(seconds))["params"]

    def close_frame(self):
        """Reads on to the end."""
        with pytest.raises(ConnectionClosed) as ended:
            while True:
                self.link.recv(SECONDS)
        return ended.value.rcvd


@contextmanager
def open_socket(url, **options):
    with connect(ws_url(url), proxy=None, max_size=None, close_timeout=1, **options) as link:
        yield Client(link)


def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        return placeholder.getsockname()[1]


@contextmanager
def scripted_node(chain_id, on_subscribe, **options):
    """Yields its URL. `on_subscribe(link, call)` has to answer."""

    def handle(link):
        with suppress(ConnectionClosed):
            for call in map(json.loads, link):
                if call["method"] == "eth_chainId":
                    link.send(json.dumps({"id": call["id"], "result": hex(chain_id)}))
                else:
                    on_subscribe(link, call)

    with serve(handle, "127.0.0.1", 0, close_timeout=1, **options) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"ws://127.0.0.1:{server.socket.getsockname()[1]}"
