"""What happens to every request and response."""

import logging
import time
from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponseBase

from ecgservice.server.problems import problem

logger = logging.getLogger("ecgservice.request")

Handler = Callable[[HttpRequest], HttpResponseBase]


def log_request(get_response: Handler) -> Handler:
    """Logs the route's pattern, never the URL, which may hold a secret or a search term."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        started = time.monotonic()
        response = get_response(request)
        routine = request.method in ("GET", "HEAD") and response.status_code < 400
        logger.log(
            logging.DEBUG if routine else logging.INFO,
            "%s /%s %d %.0f ms",
            request.method,
            request.resolver_match.route if request.resolver_match else "…",
            response.status_code,
            1000 * (time.monotonic() - started),
        )
        return response

    return middleware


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


def limit_upload(get_response: Handler) -> Handler:
    """Refuses a body before any of it is read."""

    def middleware(request: HttpRequest) -> HttpResponseBase:
        length = request.headers.get("Content-Length", "")
        if not length and "Transfer-Encoding" in request.headers:
            # Django would take such a body for an empty one.
            return problem(411, "length_required", "Send the body with a Content-Length.")
        if length.isdecimal() and int(length) > settings.MAX_UPLOAD_BYTES:
            return problem(
                413,
                "upload_too_large",
                f"The upload has {int(length):,} bytes, and this server takes "
                f"{settings.MAX_UPLOAD_BYTES:,} in one request.",
            )
        return get_response(request)

    return middleware
