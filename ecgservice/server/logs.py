"""Keeps patient data out of the logs."""

import logging
import traceback
from typing import Any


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


def _describe(error: BaseException) -> str:
    stack = "".join(traceback.format_tb(error.__traceback__))
    cause = f": {error.strerror}" if isinstance(error, OSError) and error.strerror else ""
    return f"Traceback (most recent call last):\n{stack}{type(error).__qualname__}{cause}"
