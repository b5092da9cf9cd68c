"""Share links: an admin's list of them, and the page that one opens."""

from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_safe

from ecgservice.accounts.models import Membership
from ecgservice.dashboard.filters import CHOICES, Filters
from ecgservice.dashboard.links import create_link, open_link, revoke_link, share_links
from ecgservice.dashboard.selectors.storage import storage
from ecgservice.web.access import for_members
from ecgservice.web.dashboard_charts import anonymous, charts


class LinkForm(forms.Form):
    name = forms.CharField(
        label="Who is it for?", max_length=100, required=False, help_text="Only admins see this."
    )
    days = forms.TypedChoiceField(
        label="It works for",
        choices=[
            (1, "1 day"),
            *((n, f"{n} days") for n in (7, 30, 90, 365)),
            ("", "Until revoked"),
        ],
        coerce=int,
        empty_value=None,
        initial=30,
        required=False,
    )


@for_members
def links(request: HttpRequest, member: Membership) -> HttpResponse:
    form, address = LinkForm(request.POST if request.method == "POST" else None), None
    if form.is_valid():
        # A redirect would mean keeping the secret somewhere, so it is shown in this response.
        secret = create_link(member, **form.cleaned_data)
        form, address = LinkForm(), request.build_absolute_uri(reverse("web:shared", args=[secret]))
    context = {"member": member, "form": form, "secret": address, "links": share_links(member.team)}
    return render(request, "web/dashboard/links.html", context)


@for_members
def revoke(request: HttpRequest, member: Membership, link_id: UUID) -> HttpResponse:
    revoke_link(member, link_id)
    return redirect("web:share_links")


@require_safe
def shared(request: HttpRequest, secret: str) -> HttpResponse:
    """The same for everyone, so an admin sees what others will. A team's name can be a user's."""
    if link := open_link(secret):
        filters = Filters.of({name: request.GET.get(name) for name in ("period", "codec")})
        context = charts(link.team, filters, anonymous)
        context.update(user=None, filters=filters, choices=CHOICES, storage=storage(link.team))
        response = render(request, "web/dashboard/shared.html", context)
    else:
        response = render(request, "web/dashboard/link_refused.html", status=404)
    response["Referrer-Policy"] = "no-referrer"
    response["X-Robots-Tag"] = "noindex, nofollow"
    return response
