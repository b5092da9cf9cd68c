"""One recording: what was uploaded, and everything that was made of it."""

from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.shortcuts import redirect, render
from rest_framework.request import Request

from ecgservice.accounts.models import Membership
from ecgservice.api.files import send_decoded
from ecgservice.archive import selectors
from ecgservice.archive.jobs.requests import JobRequest, submit_records
from ecgservice.archive.models import Encoding, Job
from ecgservice.archive.viewing.downloads import uploaded_files
from ecgservice.web.access import for_members
from ecgservice.web.views.files import attachments_page
from ecgservice.work.models import UNFINISHED

JOBS_ON_A_PAGE = 50
READ_AT_ONCE = 1000


@for_members
def record(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = selectors.get_record(member.team, record_id)
    jobs = selectors.jobs(member.team).filter(record=record)
    page = Paginator(jobs, JOBS_ON_A_PAGE).get_page(request.GET.get("page"))
    attached = selectors.attachments(member.team).filter(record=record)
    context = {
        "member": member,
        "record": record,
        "jobs": page,
        "is_busy": any(not job.is_finished for job in page),
        "attachments": attachments_page(request, attached.order_by("created_at", "id")),
        "result_count": record.results.count(),
        "may_delete": member.may_delete(record.created_by_id),
    }
    return render(request, "web/result/record.html", context)


@for_members
def files(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponseBase:
    record = selectors.get_record(member.team, record_id)
    return send_decoded(Request(request), uploaded_files(record))


@for_members
def read_again(request: HttpRequest, member: Membership) -> HttpResponse:
    """The team's misread records that have no job under way, as one batch."""
    busy = Job.objects.filter(record=OuterRef("id"), state__in=UNFINISHED)
    records = list(selectors.misread_records(member.team).exclude(Exists(busy))[:READ_AT_ONCE])
    if not records:
        return redirect("web:dashboard")
    return redirect("web:batch", submit_records(records, JobRequest(member, Encoding())).batch)
