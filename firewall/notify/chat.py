"""Chat, mail, push and desktop channels, through Apprise.

Apprise takes seconds to load, so it is imported only when a channel needs it.
"""

import asyncio
import logging
import threading
from concurrent.futures import Future
from typing import TYPE_CHECKING

from firewall.notify.notice import Notice, Undelivered

if TYPE_CHECKING:
    from apprise import Apprise


def load_service(url: str) -> "Apprise":
    """Raises ValueError, which does not quote the URL."""
    for name in ("apprise", "urllib3"):
        # Both log URLs, which hold the services' tokens.
        logging.getLogger(name).propagate = False
        logging.getLogger(name).handlers = [logging.NullHandler()]
    from apprise import Apprise, AppriseAsset

    # With these, it sends on the calling thread rather than in a pool that all channels share.
    asset = AppriseAsset(app_id="Envelope Firewall", async_mode=False, service_timeout=0)
    try:
        service = Apprise.instantiate(url, asset) if url.isprintable() else None
    except Exception:
        service = None
    if service is None:
        raise ValueError(
            "must be an http or https URL, or one that Apprise accepts, with any package"
            " that its service needs installed"
        )
    return Apprise(service, asset)


class Chat:
    def __init__(self, url: str) -> None:
        self._url = url
        self._service: Apprise | None = None

    async def send(self, notice: Notice) -> None:
        """Raises Undelivered."""
        outcome: Future[bool] = Future()
        # Its own thread, so that a stuck service holds up neither other channels nor the exit.
        threading.Thread(target=self._send, args=(notice, outcome), daemon=True).start()
        if not await asyncio.wrap_future(outcome):
            raise Undelivered("the service did not accept it")

    def _send(self, notice: Notice, outcome: Future[bool]) -> None:
        if not outcome.set_running_or_notify_cancel():
            return
        severity = "failure" if notice.topic == "trip" else "warning"
        try:
            if self._service is None:
                self._service = load_service(self._url)
            sent = self._service.notify(notice.body, notice.title, severity, body_format="text")
            outcome.set_result(bool(sent))
        except Exception:
            # Its text could quote the URL.
            outcome.set_result(False)
