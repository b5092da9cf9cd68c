"""Retention rules: their list, their form, and each rule's preview and items."""

from collections.abc import Callable, Sequence
from typing import Any
from uuid import UUID

from django.core.paginator import Page
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from ecgcodecs import EcgError
from ecgservice.accounts.models import Membership
from ecgservice.archive.models import Attachment, StoredRecord
from ecgservice.retention import previews, selectors, services
from ecgservice.retention.models import Rule, Status
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.rule_form import RuleForm
from ecgservice.web.views.files import page_of


@for_members
def rules(request: HttpRequest, member: Membership) -> HttpResponse:
    context = {"member": member, "rules": selectors.rules(member.team)}
    return render(request, "web/retention/rules.html", context)


@for_members
def edit(request: HttpRequest, admin: Membership, rule_id: UUID | None = None) -> HttpResponse:
    rule = selectors.get_rule(admin.team, rule_id) if rule_id else None
    sent = request.POST if request.method == "POST" else None
    form = RuleForm(sent, initial=RuleForm.showing(rule) if rule else None)
    if form.is_valid():
        try:
            terms = form.terms()
            saved = (
                services.change(admin, rule.id, terms) if rule else services.create(admin, terms)
            )
            return redirect("web:rule", saved.id)
        except EcgError as error:
            form.add_error(None, str(error))
    context = {"member": admin, "form": form, "rule": rule}
    return render(request, "web/retention/form.html", context)


@for_members
def rule(request: HttpRequest, member: Membership, rule_id: UUID) -> HttpResponse:
    if is_poll(request):
        rests = selectors.get_rule(member.team, rule_id).is_finished
        return HttpResponseClientRefresh() if rests else HttpResponse(status=204)
    return _page(request, member, rule_id)


@for_members
def start(request: HttpRequest, admin: Membership, rule_id: UUID) -> HttpResponse:
    seen = request.POST.get("preview", "")
    return _after(request, admin, rule_id, lambda *_: services.start(admin, rule_id, seen))


@for_members
def pause(request: HttpRequest, admin: Membership, rule_id: UUID) -> HttpResponse:
    return _after(request, admin, rule_id, services.pause)


@for_members
def retry(request: HttpRequest, admin: Membership, rule_id: UUID) -> HttpResponse:
    return _after(request, admin, rule_id, services.retry)


@for_members
def delete(request: HttpRequest, admin: Membership, rule_id: UUID) -> HttpResponse:
    services.delete(admin, rule_id)
    return redirect("web:rules")


def _after(
    request: HttpRequest,
    admin: Membership,
    rule_id: UUID,
    change: Callable[[Membership, UUID], object],
) -> HttpResponse:
    try:
        change(admin, rule_id)
    except EcgError as error:
        return _page(request, admin, rule_id, [str(error)])
    return redirect("web:rule", rule_id)


def _page(
    request: HttpRequest, member: Membership, rule_id: UUID, errors: Sequence[str] = ()
) -> HttpResponse:
    rule = selectors.get_rule(member.team, rule_id)
    is_draft = rule.status == Status.DRAFT
    preview = previews.preview(member, rule) if is_draft and member.is_admin else None
    counts = preview.counts if preview else rule.counts if rule.counted_at else None
    examples = counts.examples if counts and is_draft else []
    context = {
        **{"member": member, "rule": rule, "errors": errors, "preview": preview, "counts": counts},
        "counted_at": preview.counted_at if preview else rule.counted_at,
        "is_working": not rule.is_finished and not (is_draft and counts),
        "records": StoredRecord.objects.filter(id__in=examples).order_by("created_at"),
        "attachments": Attachment.objects.filter(id__in=examples).order_by("created_at"),
        "waiting": _items(request, rule, "waiting"),
        "left": _items(request, rule, "left"),
    }
    return render(request, "web/retention/rule.html", context)


def _items(request: HttpRequest, rule: Rule, key: str) -> "Page[Any]":
    """Counting and paging read one index. Only the page's own items get their names."""
    listed = rule.listed.filter(due_at__isnull=key == "left").order_by("due_at")
    page = page_of(request, listed.values_list("id", flat=True), key)
    page.object_list = selectors.described(list(page.object_list))
    return page
