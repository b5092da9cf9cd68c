"""Lets a request give up its thread while it waits, and get its answer in another."""

import contextvars
from collections.abc import Callable

from django.http import HttpResponse, HttpResponseBase

from ecgservice.waiting import Watch

ALLOWED = "ecgservice.may_postpone"
"""The front sets this key of the environ. No other WSGI server knows what `Postponed` means."""


class Postponed(HttpResponse):
    """Takes the answer's place on the way out through the middleware, and collects its headers."""

    def __init__(
        self, watch: Watch, deadline: float, attempt: Callable[[], Watch | HttpResponseBase]
    ) -> None:
        super().__init__()
        self.watch, self.deadline = watch, deadline
        """The front calls `resume` when the row has changed, or by this `time.monotonic`."""
        self.on_end: Callable[[int], None] = lambda status: None
        self._attempt, self._context = attempt, contextvars.copy_context()

    def resume(self) -> HttpResponseBase:
        """The answer; or itself, with another `watch`."""
        outcome = self._context.run(self._attempt)
        if isinstance(outcome, Watch):
            self.watch = outcome
            return self
        for name, value in self.items():
            if name not in ("Content-Length", "Content-Type"):
                outcome.setdefault(name, value)
        outcome.cookies.update(self.cookies)
        self.end(outcome.status_code)
        return outcome

    def end(self, status: int) -> None:
        self._context.run(self.on_end, status)
