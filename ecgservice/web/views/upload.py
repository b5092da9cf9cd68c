"""The three ways to start a job: an upload, the sample, or a stored record."""

from collections.abc import Callable, Sequence
from uuid import UUID

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.http import require_POST

from ecgcodecs.errors import EcgError
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors, services
from ecgservice.archive.models import Job
from ecgservice.archive.services import Encoding
from ecgservice.web.access import for_members
from ecgservice.web.quality_form import QualityForm

SAMPLE_ENCODING = Encoding("max=15")
"""Lossy, so that a newcomer has a difference to look at."""


@for_members
def upload(request: HttpRequest, member: Membership) -> HttpResponse:
    """The page's script asks for JSON, so that a refusal leaves the chosen files in place."""
    if request.method != "POST":
        form = QualityForm(like=_earlier_encoding(request, member))
        return render(request, "web/upload.html", {"form": form, "member": member})
    form, files = QualityForm(request.POST), request.FILES.getlist("files")
    location = _submit(form, lambda encoding: services.submit_uploads(member, files, encoding))
    if not request.accepts("text/html"):
        return JsonResponse({"location": location, "errors": form.problems()})
    if location:
        return redirect(location)
    return render(request, "web/upload.html", {"form": form, "member": member})


@require_POST
@for_members
def sample(request: HttpRequest, member: Membership) -> HttpResponse:
    return redirect("web:job", services.submit_sample(member, SAMPLE_ENCODING).id)


@for_members
def again(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = selectors.get_record(member.team, record_id)
    form = QualityForm(request.POST or None)
    location = _submit(form, lambda encoding: [services.submit_record(member, record, encoding)])
    if location:
        return redirect(location)
    return render(request, "web/again.html", {"form": form, "record": record})


def _submit(form: QualityForm, start: Callable[[Encoding], Sequence[Job]]) -> str | None:
    """Where to follow the jobs; or None, with the reason among the form's errors."""
    if not form.is_valid():
        return None
    try:
        jobs = start(form.encoding)
    except EcgError as error:
        form.add_error(None, str(error))
        return None
    return reverse("web:job", args=[jobs[0].id]) if len(jobs) == 1 else reverse("web:results")


def _earlier_encoding(request: HttpRequest, member: Membership) -> Encoding | None:
    """`?like=JOB` brings back the settings of a job that failed."""
    try:
        job = selectors.jobs(member.team).filter(id=UUID(request.GET.get("like", ""))).first()
    except ValueError:
        return None
    return Encoding(job.target, job.codec, job.options) if job else None
