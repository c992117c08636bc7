"""The daemon's log: one line an entry, on standard error."""

import logging

from aiohttp.http_exceptions import HttpProcessingError

from firewall.text import visible


class _Plain(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        return visible(super().formatMessage(record))


def _is_not_bad_http(record: logging.LogRecord) -> bool:
    """aiohttp would log a traceback that quotes the request, token and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def configure() -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(_Plain("%(asctime)s %(levelname)s %(message)s"))
    handler.addFilter(_is_not_bad_http)
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    logging.getLogger("firewall").setLevel(logging.INFO)
