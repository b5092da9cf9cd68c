"""An admin's pages of webhooks: their list, and each one with its deliveries."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django import forms
from django.conf import settings
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from ecgservice.accounts.models import Membership
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.views.files import page_of
from ecgservice.webhooks import hosts, selectors, services
from ecgservice.webhooks.models import LONGEST_URL, TEST_EVENT, EventType, Webhook
from ecgservice.work.models import JobState

_DELIVERIES_SHOWN = 20


class WebhookForm(forms.Form):
    url = forms.CharField(label="URL", max_length=LONGEST_URL, widget=forms.URLInput)
    events = forms.MultipleChoiceField(
        choices=EventType.choices,
        initial=EventType.values,
        widget=forms.CheckboxSelectMultiple,
        error_messages={"required": "Choose at least one event."},
    )
    enabled = forms.BooleanField(required=False)


@for_members
def webhooks(request: HttpRequest, admin: Membership) -> HttpResponse:
    form = WebhookForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        url, events = form.cleaned_data["url"], form.cleaned_data["events"]
        try:
            made = services.create(admin, request.build_absolute_uri("/"), url, events)
            return _page(request, admin, made, secret=made.secret)
        except ValidationError as error:
            form.add_error("url", ValidationError(error.messages))
    listed = [(each, selectors.deliveries(each).first()) for each in selectors.webhooks(admin.team)]
    context = {"member": admin, "form": form, "webhooks": listed, "hosts": settings.WEBHOOK_HOSTS}
    return render(request, "web/webhooks/list.html", context)


@for_members
def webhook(request: HttpRequest, admin: Membership, webhook_id: UUID) -> HttpResponse:
    shown = selectors.get_webhook(admin.team, webhook_id)
    if request.method != "POST":
        return _page(request, admin, shown)
    form = WebhookForm(request.POST)
    if form.is_valid():
        try:
            services.change(admin, shown.id, request.build_absolute_uri("/"), **form.cleaned_data)
            return redirect("web:webhook", shown.id)
        except ValidationError as error:
            form.add_error("url", ValidationError(error.messages))
    return _page(request, admin, shown, form=form)


@for_members
def rotate(request: HttpRequest, admin: Membership, webhook_id: UUID) -> HttpResponse:
    rotated = services.rotate_secret(admin, webhook_id)
    return _page(request, admin, rotated, secret=rotated.secret)


@for_members
def delete(request: HttpRequest, admin: Membership, webhook_id: UUID) -> HttpResponse:
    services.delete(admin, webhook_id)
    return redirect("web:webhooks")


@for_members
def send_test(request: HttpRequest, admin: Membership, webhook_id: UUID) -> HttpResponse:
    return _send(request, services.send_test, admin, webhook_id)


@for_members
def resend(
    request: HttpRequest, admin: Membership, webhook_id: UUID, delivery_id: UUID
) -> HttpResponse:
    return _send(request, services.resend, admin, webhook_id, delivery_id)


@for_members
def resend_failed(request: HttpRequest, admin: Membership, webhook_id: UUID) -> HttpResponse:
    return _send(request, services.resend_failed, admin, webhook_id)


def _send(
    request: HttpRequest, service: Callable[..., object], admin: Membership, *ids: UUID
) -> HttpResponse:
    try:
        service(admin, *ids)
    except ValidationError as error:
        shown = selectors.get_webhook(admin.team, ids[0])
        return _page(request, admin, shown, errors=error.messages)
    return redirect("web:webhook", ids[0])


def _page(request: HttpRequest, admin: Membership, webhook: Webhook, **shown: Any) -> HttpResponse:
    deliveries = selectors.deliveries(webhook)
    failed = deliveries.filter(state=JobState.FAILED).exclude(event=TEST_EVENT)
    only_failed = "failed" in request.GET
    page = page_of(request, failed if only_failed else deliveries, size=_DELIVERIES_SHOWN)
    refusal = hosts.refusal(webhook.url, settings.WEBHOOK_HOSTS)
    can_send = webhook.enabled and not refusal
    context = {
        **{"member": admin, "webhook": webhook, "page": page, "refusal": refusal},
        **{"failed": failed.count(), "only_failed": only_failed, "can_send": can_send},
        "is_sending": can_send and any(not (each.is_finished or each.tries) for each in page),
        "form": WebhookForm(initial=forms.model_to_dict(webhook, WebhookForm.base_fields)),
    }
    template = "deliveries" if is_poll(request) else "webhook"
    return render(request, f"web/webhooks/{template}.html", context | shown)
