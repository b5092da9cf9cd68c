"""One recording: its ECG, what was uploaded, and everything that was made of it."""

from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Exists, OuterRef
from django.http import HttpRequest, HttpResponse, HttpResponseBase, JsonResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh
from rest_framework.exceptions import ValidationError
from rest_framework.request import Request

from ecgcodecs import EcgError, Measurements
from ecgservice.accounts.models import Membership
from ecgservice.api.files import send_decoded
from ecgservice.api.inputs import WindowSerializer
from ecgservice.api.problems import handle_exception
from ecgservice.archive import selectors
from ecgservice.archive.jobs.requests import JobRequest, submit_records
from ecgservice.archive.models import Encoding, Job, Original
from ecgservice.archive.patients import series
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.viewing import waveform
from ecgservice.archive.viewing.downloads import uploaded_files
from ecgservice.web.access import for_members, is_poll, linked_from_outside
from ecgservice.web.reading import own_measurements, reading_of, side_by_side
from ecgservice.web.views.files import attachments_page
from ecgservice.work.models import UNFINISHED

JOBS_ON_A_PAGE = 50
READ_AT_ONCE = 1000


@linked_from_outside
@for_members
def record(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = selectors.get_record(member.team, record_id)
    if is_poll(request) and "awaits" in request.GET:
        is_read = record.original != Original.STAGED
        return HttpResponseClientRefresh() if is_read else HttpResponse(status=204)
    reading = reading_of(record)
    ours = Measurements() if is_poll(request) else own_measurements(reading)
    jobs = selectors.jobs(member.team).filter(record=record)
    page = Paginator(jobs, JOBS_ON_A_PAGE).get_page(request.GET.get("page"))
    attached = selectors.attachments(member.team).filter(record=record)
    context = {
        "member": member,
        "record": record,
        "reading": reading,
        "measurements": side_by_side([reading.description.measurements, ours]),
        "previous": series.previous(record),
        "jobs": page,
        "overruled": next((job for job in page if job.kept_because), None),
        "is_busy": any(not job.is_finished for job in page),
        "attachments": attachments_page(request, attached.order_by("created_at", "id")),
        "result_count": record.results.count(),
        "may_delete": member.may_delete(record.created_by_id),
    }
    return render(request, "web/result/record.html", context)


@for_members
def traces(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """For the viewer. It takes the parameters of a result's waveform."""
    record = selectors.get_record(member.team, record_id)
    try:
        return JsonResponse(waveform.record_window(record, **WindowSerializer.read(request.GET)))
    except (EcgError, ValidationError, BlobGoneError) as error:
        return handle_exception(error, {"request": request})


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
