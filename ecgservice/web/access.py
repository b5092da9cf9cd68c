from collections.abc import Callable
from functools import wraps
from typing import Any
from uuid import UUID

from django.contrib.auth.decorators import login_required
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponseBase, HttpResponseNotAllowed
from django.shortcuts import render
from django_htmx.http import HttpResponseClientRefresh

from ecgservice.accounts.selectors import membership_of, memberships
from ecgservice.accounts.services import choose_team
from ecgservice.archive.models import StoredRecord
from ecgservice.audit import origin
from ecgservice.gate import admission, routes

View = Callable[..., HttpResponseBase]


def for_members(view: View) -> View:
    """Requires a login and the role in `gate.routes`, and passes the view the membership."""

    @login_required
    def with_membership(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        member = membership_of(request.user)
        if member is None:
            raise PermissionDenied("Your account belongs to no team.")
        admission.admit(request, member)
        # A form that names no record or job says whose page it was on.
        if request.POST.get("acting_team", str(member.team_id)) != str(member.team_id):
            raise PermissionDenied("You have switched teams since you opened that page. Reload it.")
        return view(request, member, **kwargs)

    @wraps(view)
    def guarded(request: HttpRequest, **kwargs: Any) -> HttpResponseBase:
        # A function answers any method, and one without a rule would show a page unrecorded.
        methods = routes.methods_of(origin.current().route)
        if request.method not in methods:
            return HttpResponseNotAllowed(methods)
        # A poll that followed the redirect would put the login page inside the current one.
        if is_poll(request) and not request.user.is_authenticated:
            return HttpResponseClientRefresh()
        return with_membership(request, **kwargs)

    return guarded


def linked_from_outside(view: View) -> View:
    """For a recording's page, which another system links to or frames. Goes around `for_members`.

    That system cannot know which of their teams the user is in just now, so the link switches.
    """

    @wraps(view)
    def arriving(request: HttpRequest, record_id: UUID) -> HttpResponseBase:
        if request.method != "GET" or is_poll(request):
            return view(request, record_id=record_id)
        is_framed = request.headers.get("Sec-Fetch-Dest") in ("iframe", "frame")
        vars(request)["is_framed"] = is_framed
        if request.user.is_authenticated:
            its_team = StoredRecord.objects.filter(id=record_id).values("team")
            member = memberships(request.user).filter(team__in=its_team).first()
            if member and member != membership_of(request.user):
                choose_team(member)
                vars(request)["has_switched_team"] = True
        elif is_framed:  # The login page may not be framed.
            return render(request, "web/account/framed.html")
        return view(request, record_id=record_id)

    return arriving


def is_poll(request: HttpRequest) -> bool:
    """Whether htmx asks for a part of a page."""
    return bool(getattr(request, "htmx", False))
