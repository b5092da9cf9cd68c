"""One request to a receiver, which cannot make it take long or take much memory."""

import asyncio
import ssl
import time
from contextlib import closing
from functools import cache
from typing import NamedTuple

import httpx
from django.conf import settings
from django.utils.http import parse_http_date_safe

from ecgservice.webhooks import hosts


class Outcome(NamedTuple):
    code: str = ""
    """Empty after a success."""
    reason: str = ""
    """In our own words. Nothing that a receiver says is kept."""
    status: int | None = None
    retry_after_s: float = 0


def post(url: str, body: bytes, headers: dict[str, str]) -> Outcome:
    if reason := hosts.refusal(url, settings.WEBHOOK_HOSTS):
        return Outcome("host_not_allowed", reason)
    # Only a task can be given one deadline for all its steps; a socket's timeout starts again
    # with each byte. `asyncio.run` would wait for a name lookup that hangs.
    with closing(asyncio.new_event_loop()) as loop:
        try:
            return _judge(loop.run_until_complete(_post(url, body, headers)))
        except TimeoutError:
            seconds = settings.WEBHOOK_TIMEOUT_SECONDS
            return Outcome("timeout", f"The receiver did not answer within {seconds} s.")
        except (httpx.HTTPError, httpx.InvalidURL, OSError, UnicodeError) as error:
            return _explain(error)
        finally:
            loop.run_until_complete(loop.shutdown_asyncgens())


async def _post(url: str, body: bytes, headers: dict[str, str]) -> httpx.Response:
    """The answer's body is never read, and the client refuses a head of over 100 kB."""
    async with (
        asyncio.timeout(settings.WEBHOOK_TIMEOUT_SECONDS),
        httpx.AsyncClient(
            verify=_authorities(), trust_env=False, follow_redirects=False, timeout=None
        ) as client,
        client.stream("POST", url, content=body, headers=headers) as response,
    ):
        return response


@cache
def _authorities() -> ssl.SSLContext:
    """The system's, to which a hospital adds its own."""
    return ssl.create_default_context()


def _judge(response: httpx.Response) -> Outcome:
    status = response.status_code
    if response.is_success:
        return Outcome(status=status)
    if response.is_redirect:
        reason = f"The receiver answered {status}. Redirects are not followed, so change the URL."
        return Outcome("redirect", reason, status)
    wait_s = _seconds_until(response.headers.get("retry-after", ""))
    return Outcome("refused", f"The receiver answered {status}.", status, wait_s)


def _seconds_until(retry_after: str) -> float:
    if retry_after.isascii() and retry_after.isdecimal():
        return float(retry_after)
    return max((parse_http_date_safe(retry_after) or 0) - time.time(), 0)


def _explain(error: Exception) -> Outcome:
    cause: BaseException | None = error
    while cause and not isinstance(cause, ssl.SSLCertVerificationError):
        cause = cause.__cause__ or cause.__context__
    if cause:
        reason = "The receiver's certificate is untrusted, out of date or for another host."
        return Outcome("certificate", reason)
    if isinstance(error, httpx.ConnectError):
        return Outcome("unreachable", "No connection to the receiver could be made.")
    return Outcome("bad_answer", "The receiver hung up, or its answer was malformed or too large.")
