"""Logging in: with a password, through the identity provider, or with the operator's link."""

import logging
from typing import Any

from django.conf import settings
from django.contrib.auth import login, logout
from django.contrib.auth.views import LoginView
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseRedirect
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.http import require_GET, require_POST

from ecgservice.accounts import identities, selectors, services
from ecgservice.accounts.identities import LoginRefusedError, ProviderAwayError
from ecgservice.accounts.models import User
from ecgservice.audit.models import Action
from ecgservice.web.account_forms import LoginForm

logger = logging.getLogger(__name__)

_LOGGED_OUT = "logged_out"
_LONGEST_DESTINATION = 2000


class Login(LoginView):
    template_name = "web/account/login.html"
    authentication_form = LoginForm

    def get(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        """With nothing to choose, a window on its way to a page goes straight to the provider."""
        is_window = request.headers.get("Sec-Fetch-Dest") == "document"
        if settings.OIDC and not settings.PASSWORDS and is_window and "next" in request.GET:
            return redirect(reverse("web:sso", query={"next": _destination(request)}))
        return super().get(request, *args, **kwargs)

    def post(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if not settings.PASSWORDS:
            raise PermissionDenied("Passwords are turned off on this server.")
        return super().post(request, *args, **kwargs)

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        ways = {"has_provider": bool(settings.OIDC), "has_passwords": settings.PASSWORDS}
        return super().get_context_data(**kwargs) | ways


@require_GET
def to_provider(request: HttpRequest) -> HttpResponse:
    """A link leads here, since the content security policy lets no form lead to another site."""
    if not settings.OIDC:
        raise Http404
    from ecgservice.accounts import provider

    callback = request.build_absolute_uri(reverse("web:sso_callback"))
    destination, ask_again = _destination(request), _LOGGED_OUT in request.session
    try:
        return redirect(provider.begin(request, callback, destination, ask_again=ask_again))
    except LoginRefusedError as error:
        return _refusal(request, error, destination)


@require_GET
def from_provider(request: HttpRequest) -> HttpResponse:
    if not settings.OIDC:
        raise Http404
    from ecgservice.accounts import provider

    destination = reverse("web:upload")
    try:
        started = provider.take_started(request)
        destination = started["destination"]
        person = provider.finish(request.GET, started)
        if (user := identities.admit(person)) is None:
            logout(request)
            request.session[_LOGGED_OUT] = True  # So that they can try another account.
            raise LoginRefusedError(
                "Your account has no access to this service. Ask whoever runs it for access.",
                f"Subject {person.subject} is in {len(person.groups)} groups.",
            )
    except LoginRefusedError as error:
        return _refusal(request, error, destination)
    return enter(request, user, destination)


def with_link(request: HttpRequest, token: str) -> HttpResponse:
    """Only the button uses the link up, so a preview of it in a chat does not."""
    link = selectors.login_link(token)
    if link and request.method == "POST":
        if services.use_login_link(link):
            return enter(request, link.membership.user)
        link = None
    status = 200 if link else 404
    return render(request, "web/account/login_link.html", {"link": link}, status=status)


@require_POST
def leave(request: HttpRequest) -> HttpResponse:
    services.record_session(request.user.get_username(), Action.SIGN_OUT)
    logout(request)
    if settings.OIDC:
        # The provider's own session would let the next person at this computer straight in.
        request.session[_LOGGED_OUT] = True
    return redirect("web:login")


def enter(request: HttpRequest, user: User, destination: str = "") -> HttpResponse:
    login(request, user)
    request.session.pop(_LOGGED_OUT, None)
    services.record_session(user.username, Action.SIGN_IN)
    return HttpResponseRedirect(destination or reverse("web:upload"))


def _destination(request: HttpRequest) -> str:
    """`next` if it is a path of this site, and otherwise the start page."""
    path = request.GET.get("next", "")
    is_ours = path.startswith("/") and url_has_allowed_host_and_scheme(path, allowed_hosts=None)
    return path if is_ours and len(path) <= _LONGEST_DESTINATION else reverse("web:upload")


def _refusal(request: HttpRequest, error: LoginRefusedError, destination: str) -> HttpResponse:
    logger.warning("Single sign-on failed: %s %.300r", error, error.cause)
    context = {"reason": error, "next": destination, "has_passwords": settings.PASSWORDS}
    status = 503 if isinstance(error, ProviderAwayError) else 403
    return render(request, "web/account/login_refused.html", context, status=status)
