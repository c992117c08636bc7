"""Calling a running daemon as its operator."""

import http.client
import json
import socket
from pathlib import Path
from typing import Any

from firewall.files import UnusableInput
from firewall.operator.socket_path import socket_address

_SECONDS = 120


class OperatorRefused(Exception):
    def __init__(self, error: dict[str, Any]) -> None:
        super().__init__(error["message"])
        self.error = error


def call(state_dir: Path, action: str, **arguments: Any) -> Any:
    """Raises UnusableInput if no daemon answers, and OperatorRefused if it says no."""
    connection = http.client.HTTPConnection("localhost")
    try:
        with socket.socket(socket.AF_UNIX) as link, socket_address(state_dir) as address:
            link.settimeout(_SECONDS)
            link.connect(address)
            connection.sock = link
            connection.request("POST", f"/{action}", json.dumps(arguments))
            reply = json.load(connection.getresponse())
    except PermissionError:
        raise UnusableInput(f"{state_dir} is private: run this as the daemon's user") from None
    except (OSError, http.client.HTTPException, ValueError):
        hint = "start one with `envelope-firewall serve`, or pass its --state-dir or --config"
        raise UnusableInput(f"no daemon answers in {state_dir}: {hint}") from None
    if "error" in reply:
        raise OperatorRefused(reply["error"])
    return reply["result"]
