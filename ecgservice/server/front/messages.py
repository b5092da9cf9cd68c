"""Translates between uvicorn's messages and Django's."""

import io
import sys
import time
from collections.abc import Mapping
from typing import Any
from urllib.parse import unquote_to_bytes

from django.http import HttpResponse, HttpResponseBase

from ecgservice.gate import middleware, postponing
from ecgservice.gate.problems import problem
from ecgservice.server.front.connections import MOST_HEAD_BYTES

Environ = dict[str, Any]

_MOST_URL_BYTES = 4096
_UNPREFIXED = {"HTTP_CONTENT_LENGTH": "CONTENT_LENGTH", "HTTP_CONTENT_TYPE": "CONTENT_TYPE"}
_LOOPBACK = ("127.0.0.1", "::1")
_WITHOUT_CONTENT = (204, 304)


def environ_of(scope: Mapping[str, Any]) -> Environ:
    """As PEP 3333 has it, with an empty body."""
    path = scope["raw_path"]
    if path.startswith((b"http://", b"https://")):
        path = b"/" + b"".join(path.split(b"/", 3)[3:])
    environ = {
        "REQUEST_METHOD": scope["method"],
        "PATH_INFO": unquote_to_bytes(path).decode("latin-1"),
        "QUERY_STRING": scope["query_string"].decode("latin-1"),
        "SCRIPT_NAME": "",
        "SERVER_NAME": scope["server"][0],
        "SERVER_PORT": str(scope["server"][1]),
        "SERVER_PROTOCOL": f"HTTP/{scope['http_version']}",
        "REMOTE_ADDR": scope["client"][0] if scope["client"] else "",
        "wsgi.errors": sys.stderr,
        "wsgi.input": io.BytesIO(),
        middleware.ARRIVED: time.monotonic(),
        postponing.ALLOWED: True,
    }
    for name, sent in scope["headers"]:
        # X_Forwarded_For would pass a proxy, and then be taken for X-Forwarded-For.
        if b"_" not in name:
            key = "HTTP_" + name.decode().upper().replace("-", "_")
            key, value = _UNPREFIXED.get(key, key), sent.decode("latin-1")
            joint = "; " if key == "HTTP_COOKIE" else ","
            environ[key] = environ[key] + joint + value if key in environ else value
    # A proxy on this machine is believed without ECG_BEHIND_TLS.
    is_local = environ["REMOTE_ADDR"] in _LOOPBACK
    is_secure = is_local and environ.get("HTTP_X_FORWARDED_PROTO") == "https"
    environ["wsgi.url_scheme"] = "https" if is_secure else "http"
    return environ


def refusal_of_head(scope: Mapping[str, Any], environ: Environ) -> HttpResponseBase | None:
    if len(scope["raw_path"]) + len(scope["query_string"]) > _MOST_URL_BYTES:
        return problem(414, "head_too_large", f"A URL has at most {_MOST_URL_BYTES:,} bytes.")
    if sum(len(name) + len(value) for name, value in scope["headers"]) > MOST_HEAD_BYTES:
        return problem(431, "head_too_large", f"Headers have at most {MOST_HEAD_BYTES:,} bytes.")
    if "HTTP_TRANSFER_ENCODING" in environ and "CONTENT_LENGTH" in environ:
        # A proxy might see the body end in another place.
        return problem(400, "parse_error", "Send either Content-Length or Transfer-Encoding.")
    return None


def start_of(response: HttpResponseBase, closes: bool) -> dict[str, Any]:
    if isinstance(response, HttpResponse) and response.status_code not in _WITHOUT_CONTENT:
        response.setdefault("Content-Length", str(len(response.content)))
    headers = [
        *response.items(),
        *(("Set-Cookie", cookie.OutputString()) for cookie in response.cookies.values()),
        *([("Connection", "close")] if closes else []),
    ]
    return {
        "type": "http.response.start",
        "status": response.status_code,
        "headers": [(name.encode(), value.strip().encode("latin-1")) for name, value in headers],
    }
