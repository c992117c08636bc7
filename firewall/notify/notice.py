"""What is sent to a channel."""

from dataclasses import dataclass

from firewall.strict_json import Json


@dataclass(frozen=True, slots=True)
class Notice:
    topic: str
    event: Json
    """The audit event that it tells of; for a digest, the last of them."""
    title: str
    body: str


class Undelivered(Exception):
    """Its text says why, and never holds the channel's URL."""
