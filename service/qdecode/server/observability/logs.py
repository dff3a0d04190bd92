"""The log: a JSON object on each line, or plain lines for a terminal."""

import json
import logging
import sys
import time
from collections import Counter
from datetime import UTC, datetime
from typing import Any

log = logging.getLogger("qdecode")

_WINDOW_SECONDS, _LINES_IN_WINDOW = 10, 10


def configure(style: str) -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Text() if style == "text" or (style == "auto" and sys.stderr.isatty()) else _Json())
    handler.addFilter(sparing)
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    log.setLevel(logging.INFO)


def fields(*, kind: str | None = None, **values: Any) -> dict[str, Any]:
    """The `extra` of a line. Only a few lines of each `kind` are written in any short while."""
    return {"kind": kind, "fields": values}


class _Sparing(logging.Filter):
    """Keeps a flood of bad requests from becoming a flood of lines. The next line says how many were left out."""

    def __init__(self) -> None:
        super().__init__()
        self._window_ends = 0.0
        self._written: Counter[str] = Counter()
        self._omitted: Counter[str] = Counter()

    def filter(self, record: logging.LogRecord) -> bool:
        kind = getattr(record, "kind", None if record.name == log.name else record.name)
        if kind is None:
            return True
        if self.omits(kind):
            return False
        self._written[kind] += 1
        if omitted := self._omitted.pop(kind, 0):
            record.fields = {**getattr(record, "fields", {}), "omitted": omitted}
        return True

    def omits(self, kind: str) -> bool:
        """Whether a line of this kind is left out now. If so it is counted, and need not be made."""
        if time.monotonic() > self._window_ends:
            self._window_ends = time.monotonic() + _WINDOW_SECONDS
            self._written.clear()
        if self._written[kind] < _LINES_IN_WINDOW:
            return False
        self._omitted[kind] += 1
        return True


sparing = _Sparing()


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "message": record.getMessage(),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        message = "".join(char if char.isprintable() else ascii(char)[1:-1] for char in record.getMessage())
        pairs = (f"{name}={json.dumps(value)}" for name, value in getattr(record, "fields", {}).items())
        return " ".join([message, *pairs])
