"""The `wait` preference of RFC 7240."""

import math
import re
import time
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.http import HttpResponseBase
from rest_framework.request import Request
from rest_framework.response import Response

from ecgservice import stopping
from ecgservice.gate import postponing
from ecgservice.waiting import Watch

_WAIT = re.compile(r'(?:^|,)\s*wait\s*=\s*"?([0-9]{1,9})"?\s*(?:$|[,;])', re.IGNORECASE)


def after_waiting(
    request: Request,
    obstacle: Callable[[], Watch | None],
    answer: Callable[[], Response],
    most_s: float = math.inf,
) -> HttpResponseBase:
    """`answer`, once no obstacle is left, the time is up, or the server stops.

    Both may be called after the view has returned, when the request's files are gone.
    """
    started = time.monotonic()
    deadline = started + min(_seconds_to_wait(request), most_s)

    def attempt() -> Watch | Response:
        has_time = time.monotonic() < deadline and not stopping.requested.is_set()
        return (has_time and obstacle()) or answer()

    while isinstance(outcome := attempt(), Watch):
        if request.META.get(postponing.ALLOWED):
            return postponing.Postponed(outcome, deadline, lambda: _as_its_view(request, attempt))
        now = time.monotonic()
        stopping.requested.wait(min(outcome.pause_s(now - started), deadline - now))
    return outcome


def _seconds_to_wait(request: Request) -> int:
    """The RFC says to ignore a preference that is malformed."""
    found = _WAIT.search(request.headers.get("Prefer", ""))
    return min(int(found[1]), settings.MAX_WAIT_SECONDS) if found else 0


def _as_its_view(
    request: Request, attempt: Callable[[], Watch | Response]
) -> Watch | HttpResponseBase:
    """Handles errors and renders, as the view would have."""
    view: Any = (request.parser_context or {})["view"]
    try:
        outcome = attempt()
    except Exception as error:
        outcome = view.handle_exception(error)
    if isinstance(outcome, Response):
        view.finalize_response(request, outcome).render()
    return outcome
