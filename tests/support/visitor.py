"""A visitor to the console, without a browser."""

import json

from tests.support.daemon import http


class Visitor:
    """Sends what the console's script sends."""

    def __init__(self, firewall, link=None):
        link = link or firewall.operator("console_link")["url"]
        self.origin, _, self.code = link.partition("/#login=")
        self.token = None

    def ask(self, path, body=None, **headers):
        own = {"Origin": self.origin, "Authorization": self.token and f"Bearer {self.token}"}
        sent = {name.replace("_", "-"): value for name, value in (own | headers).items() if value}
        return http(f"{self.origin}/console/{path}", body, sent)

    def sign_in(self):
        self.token = self.json("login", {"code": self.code})["token"]
        return self

    def json(self, path, body=None):
        status, _, reply = self.ask(path, body)
        assert status == 200, reply
        return json.loads(reply)
