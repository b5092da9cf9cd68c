"""The team's figures and table."""

from collections.abc import Sequence
from typing import cast

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.shortcuts import render
from django.utils import timezone
from django.utils.http import content_disposition_header

from ecgservice.accounts.models import Membership
from ecgservice.dashboard.export import as_csv
from ecgservice.dashboard.filters import CHOICES, Filters, ignored_in
from ecgservice.dashboard.selectors import attention
from ecgservice.dashboard.selectors.storage import storage
from ecgservice.dashboard.selectors.table import Row, Table
from ecgservice.web.access import for_members
from ecgservice.web.dashboard_charts import charts, named

PAGE_SIZE = 25


@for_members
def dashboard(request: HttpRequest, member: Membership) -> HttpResponse:
    team, filters = member.team, Filters.of(request.GET)
    # Read first: a job that ends while the rest is read is then noticed by the next poll.
    work = attention.in_progress(team)
    # Django slices whatever has `count`; its type stubs ask for a whole sequence.
    rows = cast(Sequence[Row], Table(team, filters))
    page = Paginator(rows, PAGE_SIZE).get_page(request.GET.get("page"))
    context = {
        "member": member,
        "filters": filters,
        "choices": CHOICES,
        "ignored": ignored_in(request.GET),
        "work": work,
        "storage": storage(team),
        "damage": attention.damaged(team),
        "misread": attention.misread(team),
        "review": attention.to_review(team),
        "failures": attention.failures(team),
        "page": page,
        "previous": filters.query(page=page.number - 1),
        "next": filters.query(page=page.number + 1),
        **charts(team, filters, named),
    }
    return render(request, "web/dashboard/page.html", context)


@for_members
def progress(request: HttpRequest, member: Membership) -> HttpResponse:
    context = {"work": attention.in_progress(member.team), "is_poll": True}
    return render(request, "web/dashboard/progress.html", context)


@for_members
def export(request: HttpRequest, member: Membership) -> StreamingHttpResponse:
    lines = as_csv(Table(member.team, Filters.of(request.GET)))
    disposition = content_disposition_header(True, f"results-{timezone.now().date()}.csv")
    return StreamingHttpResponse(
        lines, content_type="text/csv; charset=utf-8", headers={"Content-Disposition": disposition}
    )
