"""The ways in and out, one's own password and team, and API tokens."""

from typing import cast
from uuid import UUID

from django.contrib.auth import login, logout, update_session_auth_hash
from django.contrib.auth.decorators import login_required
from django.core.exceptions import ValidationError
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from ecgservice.accounts import members, selectors, services
from ecgservice.accounts.models import Membership, User
from ecgservice.audit.models import Action
from ecgservice.web.access import for_members
from ecgservice.web.account_forms import FirstAccountForm, OwnPasswordForm, PasswordForm, TokenForm


@sensitive_post_parameters()
def setup(request: HttpRequest, token: str) -> HttpResponse:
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
            return _enter(request, user)
    return render(request, "web/account/setup.html", {"form": form})


@sensitive_post_parameters()
def password(request: HttpRequest, token: str) -> HttpResponse:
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
            return _enter(request, member.user)
    return render(request, "web/account/password.html", {"form": form, "member": link.membership})


@require_POST
def leave(request: HttpRequest) -> HttpResponse:
    services.record_session(request.user.get_username(), Action.SIGN_OUT)
    logout(request)
    return redirect("web:login")


@sensitive_post_parameters()
@login_required
def own_password(request: HttpRequest) -> HttpResponse:
    """Like the team switch and logging out, it concerns the user, whatever their team and role."""
    user = cast(User, request.user)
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


def _enter(request: HttpRequest, user: User) -> HttpResponse:
    login(request, user)
    services.record_session(user.username, Action.SIGN_IN)
    return redirect("web:upload")
