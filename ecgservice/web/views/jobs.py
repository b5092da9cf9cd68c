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
from ecgservice.web.quality_form import QualityForm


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
    context = {
        "job": job,
        "record": job.record,
        "member": member,
        "unreadable": job.error_code == FormatError.code and job.record.blob_id is None,
        "form": QualityForm(like=Encoding(job.target, job.codec, job.options)),
        "nearest": QualityForm(like=Encoding(job.nearest_target, job.codec, job.options)),
    }
    return render(request, "web/job_failed.html", context)
