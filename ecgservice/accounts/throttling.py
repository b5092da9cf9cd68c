"""Limits on requests and on logins. They are counted in the database, which all processes share."""

import datetime as dt
import math
import threading

from django.conf import settings
from django.db import Error, transaction
from django.db.models import F
from django.utils import timezone
from django.utils.crypto import salted_hmac

from ecgservice.accounts.addresses import network_of
from ecgservice.accounts.models import Counter, Membership
from ecgservice.database import is_disk_full

_MINUTE = dt.timedelta(minutes=1)
_SHARES = 100
"""A process takes this part of a limit at once, so that few requests cost a write."""
# As multiples of LOGIN_ATTEMPTS. A whole ward may share one address.
_LOGINS_FROM_ONE_ADDRESS = 20
_LOGINS_TO_ONE_NAME = 10

_in_hand: dict[str, tuple[int, dt.datetime]] = {}
"""The requests that this process has taken and not used yet, and when they lapse."""
_lock = threading.Lock()


class LimitError(Exception):
    def __init__(self, what: str, until: dt.datetime) -> None:
        self.seconds = max(1, math.ceil((until - timezone.now()).total_seconds()))
        wait = f"{self.seconds} s" if self.seconds <= 60 else f"{math.ceil(self.seconds / 60)} min"
        super().__init__(f"Too many {what}. Try again in {wait}.")


def count_request(member: Membership) -> None:
    """A member's tokens and sessions share a limit, or a new token would be a way round it."""
    _count_request(_key("member", str(member.id)), settings.REQUESTS_PER_MINUTE)


def count_anonymous_request(address: str | None) -> None:
    _count_request(_key("nobody", network_of(address)), settings.ANONYMOUS_REQUESTS_PER_MINUTE)


def count_login(username: str, address: str | None) -> None:
    """Comes before the password is checked, so that guesses made at once count too."""
    period = dt.timedelta(minutes=settings.LOGIN_MINUTES)
    for key, multiple in _login_keys(username, address).items():
        _take(key, 1, multiple * settings.LOGIN_ATTEMPTS, period, "failed logins")


def forgive_login(username: str, address: str | None) -> None:
    """A success does not count, and clears the failures of that name at that address only."""
    own, *shared = _login_keys(username, address)
    Counter.objects.filter(key=own).delete()
    for key in shared:
        Counter.objects.filter(key=key, used__gt=0).update(used=F("used") - 1)


def _login_keys(username: str, address: str | None) -> dict[str, int]:
    """The name's own comes last: an address that is turned away must not lock its owner out."""
    network = network_of(address)
    return {
        _key("login", network, username): 1,
        _key("login from", network): _LOGINS_FROM_ONE_ADDRESS,
        _key("login to", username): _LOGINS_TO_ONE_NAME,
    }


def _key(*parts: str) -> str:
    # People type their password into the field for the name.
    return salted_hmac(__name__, ascii(parts), algorithm="sha256").hexdigest()


def _count_request(key: str, limit: int) -> None:
    now = timezone.now()
    with _lock:
        left, ends_at = _in_hand.get(key, (0, now))
        if left and ends_at > now:
            _in_hand[key] = left - 1, ends_at
            return
    try:
        taken, ends_at = _take(key, max(1, limit // _SHARES), limit, _MINUTE, "requests")
    except Error as error:
        if is_disk_full(error):
            return  # Pages must still be able to say so. Logins are counted, or refused.
        raise
    with _lock:
        for lapsed in [each for each, (_, end) in _in_hand.items() if end <= now]:
            del _in_hand[lapsed]
        left, _ = _in_hand.get(key, (0, now))
        _in_hand[key] = left + taken - 1, ends_at


def _take(
    key: str, wanted: int, limit: int, period: dt.timedelta, what: str
) -> tuple[int, dt.datetime]:
    """How many were granted, and the end of the period, which starts with its first use."""
    now = timezone.now()
    # A flood of refused requests only reads.
    if spent := Counter.objects.filter(key=key, ends_at__gt=now, used__gte=limit).first():
        raise LimitError(what, spent.ends_at)
    with transaction.atomic():
        counter, is_new = Counter.objects.select_for_update().get_or_create(
            key=key, defaults={"used": 0, "ends_at": now + period}
        )
        if counter.ends_at <= now:
            counter.used, counter.ends_at = 0, now + period
        granted = min(wanted, limit - counter.used)
        if granted < 1:
            raise LimitError(what, counter.ends_at)
        counter.used += granted
        counter.save()
    if is_new:
        Counter.objects.filter(ends_at__lte=now).delete()
    return granted, counter.ends_at
