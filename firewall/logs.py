"""The daemon's log, on standard error: text or JSON, with priorities for the journal."""

import json
import logging
import os
import sys
from datetime import UTC, datetime

from aiohttp.http_exceptions import HttpProcessingError

from firewall.text import visible

# The prefixes of sd-daemon(3), by the least level that gets each.
_PRIORITIES = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6, 0: 7}


class _Formatter(logging.Formatter):
    def __init__(self, *, as_json: bool, to_journal: bool) -> None:
        super().__init__()
        self._as_json = as_json
        self._to_journal = to_journal

    def format(self, record: logging.LogRecord) -> str:
        trace = self.formatException(record.exc_info) if record.exc_info else ""
        lines = [_json_line(record, trace)] if self._as_json else self._text_lines(record, trace)
        if self._to_journal:
            priority = next(
                value for least, value in _PRIORITIES.items() if record.levelno >= least
            )
            lines = [f"<{priority}>{line}" for line in lines]
        return "\n".join(lines)

    def _text_lines(self, record: logging.LogRecord, trace: str) -> list[str]:
        # The journal keeps the time and the level itself.
        head = "" if self._to_journal else f"{self.formatTime(record)} {record.levelname} "
        # Indented, so that an exception's text cannot pass for an entry.
        below = (f"  {line}" for line in trace.splitlines())
        return list(map(visible, (head + record.getMessage(), *below)))


def _json_line(record: logging.LogRecord, trace: str) -> str:
    moment = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
    entry = {
        "time": moment.replace("+00:00", "Z"),
        "level": record.levelname.lower(),
        "logger": record.name,
        "message": visible(record.getMessage()),
    }
    return json.dumps(entry | ({"exception": trace} if trace else {}))


def _is_not_bad_http(record: logging.LogRecord) -> bool:
    """aiohttp would log a traceback that quotes the request, token and all."""
    return not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))


def _goes_to_journal() -> bool:
    # The variable alone is not enough: it is inherited by processes whose output goes elsewhere.
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, AttributeError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def configure(log_format: str) -> None:
    """`text` or `json`. It can be called again."""
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter(as_json=log_format == "json", to_journal=_goes_to_journal()))
    handler.addFilter(_is_not_bad_http)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("firewall").setLevel(logging.INFO)
