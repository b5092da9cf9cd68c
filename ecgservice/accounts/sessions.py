"""Browser sessions. They keep what was typed into a search, which is patient data."""

from typing import Any

from django.contrib.auth import SESSION_KEY
from django.contrib.auth.backends import ModelBackend
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.utils import timezone

from ecgservice.accounts.models import Membership, Team

SEARCHES = "searches"


class WithoutPasswords(ModelBackend):
    """Finds a session's user, and accepts no password."""

    def authenticate(self, *args: Any, **credentials: Any) -> None:
        return None


def forget_expired() -> None:
    expired = Session.objects.filter(expire_date__lt=timezone.now())
    if expired.exists():  # Spares SQLite its write lock.
        expired.delete()


def forget_searches(team: Team) -> None:
    users = set(map(str, Membership.objects.filter(team=team).values_list("user", flat=True)))
    for session in list(Session.objects.all()):
        held = session.get_decoded()
        if held.get(SESSION_KEY) in users and held.pop(SEARCHES, None):
            row = Session.objects.filter(pk=session.pk)
            row.update(session_data=SessionStore().encode(held))
