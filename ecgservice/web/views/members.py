"""An admin's pages of the team: its members, and its time zone."""

from typing import Any
from uuid import UUID

from django.conf import settings
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgservice.accounts import members, selectors
from ecgservice.accounts.models import Membership, Role
from ecgservice.web.access import for_members
from ecgservice.web.account_forms import MemberForm
from ecgservice.web.encoding_form import TimezoneForm


@for_members
def team(request: HttpRequest, admin: Membership) -> HttpResponse:
    form = MemberForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        try:
            added = members.add(admin, **form.cleaned_data)
            if added.user.may_have_password:
                return _page_with_link(request, admin, added)
            return redirect(reverse("web:members", query={"changed": added.id}))
        except ValidationError as error:
            form.add_error("username", ValidationError(error.messages))
    return _page(request, admin, form=form)


@for_members
def change_role(request: HttpRequest, admin: Membership, member_id: UUID) -> HttpResponse:
    member = selectors.get_member(admin.team, member_id)
    if request.POST.get("role") not in Role.values:
        return _page(request, admin, refusals=["Choose one of the roles."])
    try:
        members.change_role(admin, member, Role(request.POST["role"]))
    except ValidationError as error:
        return _page(request, admin, refusals=error.messages)
    if member == admin and not member.is_admin:
        return redirect("web:tokens")
    return redirect(reverse("web:members", query={"changed": member.id}))


@for_members
def remove(request: HttpRequest, admin: Membership, member_id: UUID) -> HttpResponse:
    try:
        members.remove(admin, selectors.get_member(admin.team, member_id))
    except ValidationError as error:
        return _page(request, admin, refusals=error.messages)
    return redirect("web:upload" if member_id == admin.id else "web:members")


@for_members
def password_link(request: HttpRequest, admin: Membership, member_id: UUID) -> HttpResponse:
    try:
        return _page_with_link(request, admin, selectors.get_member(admin.team, member_id))
    except ValidationError as error:
        return _page(request, admin, refusals=error.messages)


@for_members
def timezone(request: HttpRequest, admin: Membership) -> HttpResponse:
    sent = request.POST if request.method == "POST" else None
    form = TimezoneForm(sent, initial={"timezone": admin.team.timezone})
    if form.is_valid():
        try:
            members.set_timezone(admin, form.cleaned_data["timezone"])
            return redirect(reverse("web:timezone", query={"saved": 1}))
        except ValidationError as error:
            form.add_error("timezone", error)
    context = {"member": admin, "form": form, "saved": sent is None and "saved" in request.GET}
    return render(request, "web/account/timezone.html", context)


def _page_with_link(request: HttpRequest, admin: Membership, member: Membership) -> HttpResponse:
    token, _ = members.issue_password_link(admin, member)
    link = request.build_absolute_uri(reverse("web:password", args=[token]))
    return _page(request, admin, secret=link, invited=member)


def _page(request: HttpRequest, admin: Membership, **shown: Any) -> HttpResponse:
    listed = selectors.members(admin.team)
    context = {
        "member": admin,
        "members": listed,
        "to_review": selectors.tokens_to_review(admin),
        "last_admin": selectors.last_admin(admin.team),
        "changed": next((m for m in listed if str(m.id) == request.GET.get("changed")), None),
        "has_passwords": settings.PASSWORDS,
        "roles": Role.choices,
        "form": MemberForm(),
    }
    return render(request, "web/account/members.html", context | shown)
