"""The rule for which URLs may be called."""

import re
from collections.abc import Collection

import httpx

from ecgservice.webhooks.models import LONGEST_URL

_DEFAULT_PORTS = {"http": 80, "https": 443}
_UNESCAPED = re.compile(r"[^!-~]|[\\#]")
_CREDENTIALS = re.compile(r"[^/]*//[^/?]*@")


def refusal(url: str, allowed: Collection[str]) -> str | None:
    """Why the URL may not be called, or None. Each of `allowed` is `HOST` or `HOST:PORT`.

    The URL is read by the client that will call it, so the two cannot see different hosts.
    """
    if not allowed:
        return "No host may be called until the operator lists it in ECG_WEBHOOK_HOSTS."
    if len(url) > LONGEST_URL:
        return f"The URL is longer than {LONGEST_URL} characters."
    if _UNESCAPED.search(url):
        return "The URL must be ASCII, without spaces, backslashes or a # part."
    if _CREDENTIALS.match(url):
        return "The URL may hold no user name or password. The signature proves the sender."
    try:
        parsed = httpx.URL(url)
        default_port, has_host = _DEFAULT_PORTS.get(parsed.scheme), bool(parsed.host)
    except (httpx.InvalidURL, ValueError):
        return "The URL has a malformed host or port."
    if not (default_port and has_host):
        return "The URL must start with https:// or http://, and name a host."
    port = default_port if parsed.port is None else parsed.port
    if not 0 < port < 2**16:
        return "The URL has a malformed host or port."
    host = host_of(url)
    if {host, f"{host}:{port}"}.isdisjoint(each.lower() for each in allowed):
        return f"The operator has not listed {host}, port {port}, in ECG_WEBHOOK_HOSTS."
    return None


def host_of(url: str) -> str:
    """As the operator lists it. The rest of a URL may hold a key, so only this is recorded."""
    host = httpx.URL(url).raw_host.decode().lower()
    return f"[{host}]" if ":" in host else host
