"""A service's log, on standard error: a JSON object a line, or plain lines on a terminal."""

import json
import logging
import sys
import threading
from asyncio import CancelledError

from hazardline.models.times import iso

_REPEAT_AFTER_S = 60.0
_REMEMBERED = 1000


class JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": iso(round(record.created, 3)),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class OnceAMinute(logging.Filter):
    """Drops repeats, so that a lasting fault does not fill the log. Our `info` lines are events, and are all kept."""

    def __init__(self) -> None:
        super().__init__()
        self._said: dict[tuple[str, str], float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO and record.name.startswith("hazardline"):
            return True
        key = record.name, record.getMessage()
        if record.created - self._said.get(key, 0.0) < _REPEAT_AFTER_S:
            return False
        if len(self._said) >= _REMEMBERED:
            self._said.clear()
        self._said[key] = record.created
        return True


def configure(level: str = "info") -> None:
    """`level` is for Hazardline's own lines. Libraries report only errors, except at `debug`."""
    handler = logging.StreamHandler()
    plain = logging.Formatter("%(asctime)s %(levelname)s %(message)s")
    handler.setFormatter(plain if sys.stderr.isatty() else JsonLines())
    handler.addFilter(OnceAMinute())
    logging.basicConfig(handlers=[handler], level=logging.INFO if level == "debug" else logging.ERROR)
    logging.getLogger("hazardline").setLevel(level.upper())
    logging.captureWarnings(True)
    threading.excepthook = _log_thread_fault


def _log_thread_fault(fault: threading.ExceptHookArgs) -> None:
    if not issubclass(fault.exc_type, CancelledError | SystemExit):  # that is how Faust's threads stop
        logging.getLogger(__name__).error("a thread failed", exc_info=fault.exc_value)
