"""ERC-5792's methods."""

from collections.abc import Mapping

from firewall.params import Handler

HANDLERS: Mapping[str, Handler] = {}
