"""A JSON POST, with the headers and signature of Standard Webhooks (PyPI: standardwebhooks)."""

import base64
import hmac

from firewall.clock import now
from firewall.notify.notice import Notice, Undelivered
from firewall.strict_json import dumps

_SECONDS = 10
_SHORTEST_KEY = 24
_EVENT_MEMBERS = ("id", "seq", "at", "agent", "intentId", "code")


def is_webhook(url: str) -> bool:
    return url.lower().startswith(("http:", "https:"))


def signing_key(secret: str) -> bytes:
    """Raises ValueError."""
    encoded = secret.strip().removeprefix("whsec_")
    try:
        key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
    except ValueError:
        key = b""
    if len(key) < _SHORTEST_KEY:
        raise ValueError(
            f"must be {_SHORTEST_KEY} bytes or more in base64: openssl rand -base64 32"
        )
    return key


class Webhook:
    def __init__(self, url: str, secret: str | None) -> None:
        self._url = url
        self._key = signing_key(secret) if secret else None

    async def send(self, notice: Notice) -> None:
        """Raises Undelivered."""
        # Not at the top: every command that reads the configuration imports this module.
        import aiohttp

        members = {key: notice.event[key] for key in _EVENT_MEMBERS if key in notice.event}
        text = f"{notice.title}\n{notice.body}"
        body = dumps({"type": notice.topic} | members | {"text": text}).encode()
        headers = self._headers(notice.event["id"], body)
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_SECONDS)) as session,
                session.post(self._url, data=body, headers=headers, allow_redirects=False) as reply,
            ):
                status = reply.status
        except TimeoutError:
            raise Undelivered(f"it did not answer within {_SECONDS} s") from None
        except aiohttp.ClientSSLError:
            raise Undelivered("the TLS handshake failed") from None
        except (aiohttp.ClientError, OSError, ValueError):
            raise Undelivered("it cannot be reached") from None
        if not 200 <= status < 300:
            raise Undelivered(f"it answered HTTP {status}")

    def _headers(self, event_id: str, body: bytes) -> dict[str, str]:
        moment = str(now())
        headers = {
            "Content-Type": "application/json",
            "webhook-id": event_id,
            "webhook-timestamp": moment,
        }
        if self._key:
            digest = hmac.digest(self._key, f"{event_id}.{moment}.".encode() + body, "sha256")
            headers["webhook-signature"] = f"v1,{base64.b64encode(digest).decode()}"
        return headers
