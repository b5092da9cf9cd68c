"""The first account, and one's own API tokens."""

from uuid import UUID

from django.conf import settings
from django.contrib.auth import login
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils import timezone
from django.views.decorators.debug import sensitive_post_parameters
from django.views.decorators.http import require_POST

from ecgservice.accounts import selectors, services
from ecgservice.accounts.models import Membership
from ecgservice.web.access import for_members
from ecgservice.web.account_forms import FirstAccountForm


@sensitive_post_parameters()
def setup(request: HttpRequest, token: str) -> HttpResponse:
    if not selectors.setup_link_is_valid(token):
        context = {"needs_account": selectors.needs_first_account()}
        return render(request, "web/setup_refused.html", context, status=404)
    form = FirstAccountForm(request.POST or None)
    if form.is_valid():
        entered = {name: form.cleaned_data[name] for name in ("username", "password", "team_name")}
        try:
            user = services.create_first_account(token=token, **entered)
        except ValidationError as error:
            form.add_error(None, ValidationError(error.messages))
        else:
            login(request, user, backend=settings.AUTHENTICATION_BACKENDS[-1])
            return redirect("web:upload")
    return render(request, "web/setup.html", {"form": form})


@for_members
def tokens(request: HttpRequest, member: Membership) -> HttpResponse:
    # A redirect would mean keeping the secret somewhere, so it is shown in this response.
    secret = services.issue_api_token(member) if request.method == "POST" else None
    context = {
        "member": member,
        "secret": secret,
        "tokens": member.tokens.filter(expires_at__gt=timezone.now()).order_by("-created_at"),
        "api_url": request.build_absolute_uri("/api/v1/"),
    }
    return render(request, "web/tokens.html", context)


@require_POST
@for_members
def revoke_token(request: HttpRequest, member: Membership, token_id: UUID) -> HttpResponse:
    get_object_or_404(member.tokens, id=token_id).delete()
    return redirect("web:tokens")
