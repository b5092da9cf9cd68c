from dataclasses import replace
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from ecgcodecs.errors import FormatError
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.models import JobState
from ecgservice.archive.services import Encoding
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.encoding_form import EncodingForm


@for_members
def job(request: HttpRequest, member: Membership, job_id: UUID) -> HttpResponse:
    """Progress while the job runs; then its result, or why there is none."""
    job = selectors.get_job(member.team, job_id)
    if not job.is_finished:
        template = "web/parts/progress.html" if is_poll(request) else "web/job.html"
        return render(request, template, {"job": job, "record": job.record})
    if is_poll(request):
        return HttpResponseClientRefresh()
    if job.state == JobState.SUCCEEDED:
        return redirect("web:result", job.result.id)
    form = EncodingForm(like=Encoding.of(job))
    form.ask_for(job.needs)
    context = {
        "job": job,
        "record": job.record,
        "member": member,
        "unreadable": job.error_code == FormatError.code and job.record.blob_id is None,
        "form": form,
        "nearest": EncodingForm(like=replace(Encoding.of(job), target=job.nearest_target)),
    }
    return render(request, "web/job_failed.html", context)
