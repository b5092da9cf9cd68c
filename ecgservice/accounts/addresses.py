"""The client's address, as far as it can be trusted."""

from ipaddress import IPv6Address, ip_address, ip_network
from urllib.parse import urlsplit

from django.conf import settings
from django.http import HttpRequest


def client_address(request: HttpRequest) -> str | None:
    """Each proxy appends its peer to X-Forwarded-For. What stands before that, the client wrote."""
    peer = request.META.get("REMOTE_ADDR", "")
    hops = [*request.headers.get("X-Forwarded-For", "").split(","), peer]
    forwarded = hops[-1 - settings.PROXIES] if len(hops) > settings.PROXIES else ""
    return _parsed(forwarded.strip()) or _parsed(peer)


def network_of(address: str | None) -> str:
    """What limits count by. One IPv6 machine can choose among the addresses of its /64."""
    if address and ":" in address:
        return str(ip_network(f"{address}/64", strict=False))
    return address or ""


def _parsed(text: str) -> str | None:
    try:
        if text.startswith("[") or text.count(":") == 1:  # Some proxies add the port.
            text = urlsplit(f"//{text}").hostname or ""
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    if isinstance(address, IPv6Address) and address.ipv4_mapped:
        return str(address.ipv4_mapped)
    return str(address)
