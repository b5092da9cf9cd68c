"""All that a team has brought in: its batches, and its attachments."""

from typing import Any

from django.core.paginator import Page, Paginator
from django.db.models import F, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.jobs import batches
from ecgservice.archive.models import Attachment
from ecgservice.web.access import for_members

ROWS_SHOWN = 50


@for_members
def batch_list(request: HttpRequest, member: Membership) -> HttpResponse:
    page = page_of(request, batches.with_a_path(batches.delivered(member.team)))
    rows = [(batches.described(member.team, row), row.path) for row in page]
    return render(request, "web/files/batches.html", {"member": member, "page": page, "rows": rows})


@for_members
def attachments(request: HttpRequest, member: Membership) -> HttpResponse:
    page = attachments_page(request, selectors.attachments(member.team))
    return render(request, "web/files/attachments.html", {"member": member, "attachments": page})


def attachments_page(request: HttpRequest, found: QuerySet[Attachment]) -> "Page[Any]":
    return page_of(request, found.annotate(record_name=F("record__name")), "attachments")


def page_of(
    request: HttpRequest, rows: QuerySet[Any], key: str = "page", size: int | None = None
) -> "Page[Any]":
    """For `parts/pages.html`, with the same `key`."""
    return Paginator(rows, size or ROWS_SHOWN).get_page(request.GET.get(key))
