"""Each request's id and log line, and the headers of every response."""

import logging
import re
import time
import uuid
from collections.abc import Callable
from functools import partial

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase

from ecgservice import log_context, stopping
from ecgservice.gate import routes
from ecgservice.gate.postponing import Postponed

logger = logging.getLogger("ecgservice.request")

ARRIVED = "ecgservice.arrived"
"""Under this key of the environ, the front gives the `time.monotonic` of the request's head."""
_REQUEST_ID = re.compile(r"[\w.:=-]{1,128}", re.ASCII)

Handler = Callable[[HttpRequest], HttpResponseBase]


def log_request(get_response: Handler) -> Handler:
    """Gives the request an id: the caller's `X-Request-ID`, if that is fit for a log."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = request.META.get(ARRIVED) or time.monotonic()
        given = request.headers.get("X-Request-ID", "")
        request_id = given if _REQUEST_ID.fullmatch(given) else uuid.uuid4().hex
        vars(request)["request_id"] = request_id
        with log_context.adding(request_id=request_id):
            try:
                response = get_response(request)
            except stopping.ClientGoneError:
                response = HttpResponse(status=stopping.CLIENT_GONE)
            if isinstance(response, Postponed):
                response.on_end = partial(_log, request, started)
            else:
                _log(request, started, response.status_code)
        response["X-Request-ID"] = request_id
        return response

    return middleware


def _log(request: HttpRequest, started: float, status: int) -> None:
    """Logs the route's pattern, never the URL, which may hold a secret or a search term."""
    route = f"/{request.resolver_match.route if request.resolver_match else '…'}"
    fields = {
        "method": request.method,
        "route": route,
        "status": status,
        "ms": round((time.monotonic() - started) * 1e3),
    }
    routine = request.method in ("GET", "HEAD") and status < 400
    level = logging.DEBUG if routine else logging.INFO
    logger.log(level, "%s %s %d %d ms", *fields.values(), extra={"fields": fields})


def content_security_policy(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        policy, match = settings.CONTENT_SECURITY_POLICY, request.resolver_match
        if settings.FRAME_ORIGINS and match and match.view_name in routes.FRAMED:
            allowed = " ".join(["frame-ancestors", *settings.FRAME_ORIGINS])
            policy = policy.replace("frame-ancestors 'none'", allowed)
            del response["X-Frame-Options"]  # It cannot name an origin.
        response.setdefault("Content-Security-Policy", policy)
        return response

    return middleware


def keep_out_of_caches(get_response: Handler) -> Handler:
    def middleware(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Cache-Control", "no-store")
        return response

    return middleware
