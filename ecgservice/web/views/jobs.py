"""One job: its progress or its failure, and cancelling or retrying it."""

from contextlib import suppress
from dataclasses import replace
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.http import url_has_allowed_host_and_scheme
from django_htmx.http import HttpResponseClientRefresh

from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.control import cancel_job, retry_job
from ecgservice.archive.models import Job
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.encoding_form import EncodingForm
from ecgservice.work.models import JobState


@for_members
def job(request: HttpRequest, member: Membership, job_id: UUID) -> HttpResponse:
    """Progress while the job runs; then what it made, or why it made nothing."""
    job = get_object_or_404(batches.with_prospects(selectors.jobs(member.team)), id=job_id)
    if is_poll(request):
        if job.is_finished:
            return HttpResponseClientRefresh()
        return render(request, "web/parts/progress.html", {"job": job})
    if job.state == JobState.SUCCEEDED:
        # An upload opens on its ECG. Whoever compresses it again wants to see what that gave.
        if job.record.results.filter(created_at__lt=job.result.created_at).exists():
            return redirect("web:result", job.result.id)
        return redirect("web:record", job.record_id)
    context = {
        "job": job,
        "record": job.record,
        "member": member,
        "in_batch": batches.has_company(job),
    }
    if not job.is_finished:
        return render(request, "web/jobs/running.html", context)
    form = EncodingForm(like=job.encoding)
    form.ask_for(job.needs)
    nearest = EncodingForm(like=replace(job.encoding, target=job.nearest_target))
    # A record that has results is deleted from its own page, which shows them.
    may_delete = member.may_delete(job.record.created_by_id) and not job.record.results.exists()
    context |= {"form": form, "nearest": nearest, "may_delete": may_delete}
    return render(request, "web/jobs/failed.html", context)


@for_members
def cancel(request: HttpRequest, member: Membership, job_id: UUID) -> HttpResponse:
    job = selectors.get_job(member.team, job_id)
    # If it has ended meanwhile, the next page says how.
    with suppress(WrongStateError):
        cancel_job(member, job)
    return _back(request, job)


@for_members
def retry(request: HttpRequest, member: Membership, job_id: UUID) -> HttpResponse:
    job = selectors.get_job(member.team, job_id)
    with suppress(WrongStateError):
        job = retry_job(member, job)
    return _back(request, job)


def _back(request: HttpRequest, job: Job) -> HttpResponse:
    """To the page that the form names as `next`, or else to the job's."""
    page = request.POST.get("next", "")
    if page.startswith("/") and url_has_allowed_host_and_scheme(page, allowed_hosts=None):
        return redirect(page)
    return redirect("web:job", job.id)
