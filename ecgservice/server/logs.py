"""Log lines, as text or JSON, with their request's id and without patient data."""

import datetime as dt
import json
import logging
import traceback
from typing import Any

from ecgservice import log_context


class DiscreetFormatter(logging.Formatter):
    """Gives an exception's type and stack but not its message, which may quote a file."""

    def formatException(self, ei: Any) -> str:  # noqa: N802
        from django.conf import settings

        if settings.DEBUG:
            return super().formatException(ei)
        chain: list[BaseException] = []
        error = ei[1]
        while error is not None and error not in chain:
            chain.append(error)
            error = error.__cause__ or error.__context__
        return "\n".join(map(_describe, reversed(chain)))


class TextFormatter(DiscreetFormatter):
    def format(self, record: logging.LogRecord) -> str:
        ids = "".join(f" {name}={value}" for name, value in _ids(record).items())
        stack = f"\n{self.formatException(record.exc_info)}" if record.exc_info else ""
        return f"{_time(record)} {record.levelname} {record.name} {_message(record)}{ids}{stack}"


class JsonFormatter(DiscreetFormatter):
    """One object a line. `extra={"fields": {…}}` adds members."""

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": _time(record),
            "level": record.levelname,
            "logger": record.name,
            "message": _message(record),
            **_ids(record),
            **getattr(record, "fields", {}),
        }
        if record.exc_info:
            line["exception"] = self.formatException(record.exc_info)
        return json.dumps(line, default=str)


def _time(record: logging.LogRecord) -> str:
    return dt.datetime.fromtimestamp(record.created, dt.UTC).isoformat(timespec="milliseconds")


def _message(record: logging.LogRecord) -> str:
    if record.name == "django.request":
        # Django puts the URL in these, and it may hold a password link.
        return "A request failed."
    return record.getMessage()


def _ids(record: logging.LogRecord) -> dict[str, str]:
    # Django logs a failed request after the middleware has returned.
    late = getattr(getattr(record, "request", None), "request_id", None)
    return {**log_context.current(), **({"request_id": late} if late else {})}


def _describe(error: BaseException) -> str:
    stack = "".join(traceback.format_tb(error.__traceback__))
    cause = f": {error.strerror}" if isinstance(error, OSError) and error.strerror else ""
    return f"Traceback (most recent call last):\n{stack}{type(error).__qualname__}{cause}"
