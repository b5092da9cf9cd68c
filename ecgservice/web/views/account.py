"""Setting a password, one's own team, and API tokens."""

from typing import cast
from uuid import UUID

from django.conf import settings
from django.contrib.auth import update_session_auth_hash
from django.contrib.auth.decorators import login_required
from django.core.exceptions import PermissionDenied, ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from ecgservice.accounts import members, selectors, services
from ecgservice.accounts.models import Membership, User
from ecgservice.web.access import for_members
from ecgservice.web.account_forms import FirstAccountForm, OwnPasswordForm, PasswordForm, TokenForm
from ecgservice.web.views.login import enter


@sensitive_post_parameters()
def setup(request: HttpRequest, token: str) -> HttpResponse:
    if not settings.PASSWORDS:
        raise Http404
    if not selectors.setup_link_is_valid(token):
        context = {"needs_account": selectors.needs_first_account()}
        return render(request, "web/account/setup_refused.html", context, status=404)
    form = FirstAccountForm(request.POST or None)
    if form.is_valid():
        entered = {name: form.cleaned_data[name] for name in ("username", "password", "team_name")}
        try:
            user = services.create_first_account(token=token, **entered)
        except ValidationError as error:
            form.add_error(None, ValidationError(error.messages))
        else:
            return enter(request, user)
    return render(request, "web/account/setup.html", {"form": form})


@sensitive_post_parameters()
def password(request: HttpRequest, token: str) -> HttpResponse:
    if not settings.PASSWORDS:
        raise Http404
    link = selectors.password_link(token)
    if link is None:
        return render(request, "web/account/password_refused.html", status=404)
    form = PasswordForm(request.POST or None)
    if form.is_valid():
        try:
            member = members.set_password(token, form.cleaned_data["password"])
        except ValidationError as error:
            form.add_error(None, error)
        else:
            return enter(request, member.user)
    return render(request, "web/account/password.html", {"form": form, "member": link.membership})


@sensitive_post_parameters()
@login_required
def own_password(request: HttpRequest) -> HttpResponse:
    """Like the team switch and logging out, it concerns the user, whatever their team and role."""
    user = cast(User, request.user)
    if not user.may_have_password:
        raise PermissionDenied("You log in without a password of this service.")
    form = OwnPasswordForm(user, request.POST or None)
    if form.is_valid():
        try:
            services.change_password(user, form.cleaned_data["password"])
        except ValidationError as error:
            form.add_error("password", error)
        else:
            update_session_auth_hash(request, user)
            return redirect(reverse("web:own_password", query={"changed": 1}))
    context = {"form": form, "member": selectors.membership_of(user)}
    return render(request, "web/account/own_password.html", context)


@require_POST
@login_required
def switch_team(request: HttpRequest) -> HttpResponse:
    for member in selectors.memberships(request.user):
        if str(member.id) == request.POST.get("membership"):
            services.choose_team(member)
            return redirect("web:tokens")
    raise Http404


@for_members
def tokens(request: HttpRequest, member: Membership) -> HttpResponse:
    form, secret = TokenForm(member, request.POST if request.method == "POST" else None), None
    if form.is_valid():
        # A redirect would mean keeping the secret somewhere, so it is shown in this response.
        form, secret = TokenForm(member), services.issue_api_token(by=member, **form.asked())
    to_review = selectors.tokens_to_review(member)
    context = {
        "member": member,
        "form": form,
        "secret": secret,
        "tokens": selectors.tokens(member).exclude(id__in=to_review),
        "to_review": to_review,
        "api_url": request.build_absolute_uri("/api/v1/"),
    }
    return render(request, "web/account/tokens.html", context)


@for_members
def revoke_token(request: HttpRequest, member: Membership, token_id: UUID) -> HttpResponse:
    services.revoke_api_token(member, selectors.get_token(member, token_id))
    return redirect("web:tokens")


@for_members
def keep_token(request: HttpRequest, admin: Membership, token_id: UUID) -> HttpResponse:
    services.keep_api_token(admin, selectors.get_token(admin, token_id))
    return redirect("web:tokens")
