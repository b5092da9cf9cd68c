"""Each request's id and log line, and the headers of every response."""

import logging
import re
import time
import uuid
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from ecgservice import log_context, stopping

logger = logging.getLogger("ecgservice.request")

_REQUEST_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)
_CLIENT_GONE = 499
"""Only the log shows it. The number is nginx's."""

Handler = Callable[[HttpRequest], HttpResponseBase]


def log_request(get_response: Handler) -> Handler:
    """Gives the request an id: the caller's `X-Request-ID`, if that is fit for a log."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        started, given = time.monotonic(), request.headers.get("X-Request-ID", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else uuid.uuid4().hex
        vars(request)["request_id"] = request_id
        with log_context.adding(request_id=request_id):
            try:
                response = get_response(request)
            except stopping.ClientGoneError:
                response = HttpResponse(status=_CLIENT_GONE)
            _log(request, response.status_code, time.monotonic() - started)
        response["X-Request-ID"] = request_id
        return response

    return middleware


def _log(request: HttpRequest, status: int, seconds: float) -> None:
    """Logs the route's pattern, never the URL, which may hold a secret or a search term."""
    route = f"/{request.resolver_match.route if request.resolver_match else '…'}"
    fields = {
        "method": request.method,
        "route": route,
        "status": status,
        "ms": round(seconds * 1e3),
    }
    routine = request.method in ("GET", "HEAD") and status < 400
    level = logging.DEBUG if routine else logging.INFO
    logger.log(level, "%s %s %d %d ms", *fields.values(), extra={"fields": fields})


def content_security_policy(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Content-Security-Policy", settings.CONTENT_SECURITY_POLICY)
        return response

    return middleware


def keep_out_of_caches(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Cache-Control", "no-store")
        return response

    return middleware
