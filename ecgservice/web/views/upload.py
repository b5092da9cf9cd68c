"""The upload page: a job from files, the sample or a stored record, and a look at an .ecgz."""

import re
from collections.abc import Callable
from typing import BinaryIO, cast
from urllib.parse import unquote
from uuid import UUID

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.template.loader import render_to_string
from django.urls import reverse

import ecgcodecs
from ecgcodecs import EcgError, UsageError
from ecgcodecs.hosting import FORMATS
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.intake import Delivery, IncomingFile, accept, accept_sample
from ecgservice.archive.jobs.requests import JobRequest, Submission, submit_records
from ecgservice.archive.models import Encoding, Source, readable
from ecgservice.archive.viewing.downloads import describe_upload
from ecgservice.database import storable
from ecgservice.gate.bodies import incoming
from ecgservice.web.access import for_members
from ecgservice.web.encoding_form import EncodingForm, UploadForm

SAMPLE_ENCODING = Encoding("max=15")
"""Lossy, so that a newcomer has a difference to look at."""


@for_members
def upload(request: HttpRequest, member: Membership) -> HttpResponse:
    """The page's script asks for JSON, so that a refusal leaves the chosen files in place."""
    context = {
        "member": member,
        "most_bytes": settings.MAX_UPLOAD_BYTES,
        "most_files": settings.DATA_UPLOAD_MAX_NUMBER_FILES,
        "formats": FORMATS.values(),
    }
    if request.method != "POST":
        form = UploadForm(like=_earlier_encoding(request, member))
        return render(request, "web/upload/page.html", {"form": form, **context})
    form = UploadForm(request.POST)

    def start(encoding: Encoding) -> Submission:
        skip = form.cleaned_data["duplicates"] == "skip"
        delivery = Delivery(_sent_files(request), Source.UPLOAD)
        asked = JobRequest(member, encoding, skip_duplicates=skip, supplied=form.supplied())
        return accept(delivery, asked)

    location = submit(request, form, start)
    if not request.accepts("text/html"):
        return JsonResponse({"location": location, "errors": form.problems(), "needs": form.needs})
    if location:
        return redirect(location)
    return render(request, "web/upload/page.html", {"form": form, **context})


@for_members
def sample(request: HttpRequest, member: Membership) -> HttpResponse:
    return redirect("web:job", accept_sample(member, SAMPLE_ENCODING).jobs[0].id)


@for_members
def again(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = selectors.get_record(member.team, record_id)
    record.require_original()
    form = EncodingForm(request.POST or None, like=_earlier_encoding(request, member))
    location = submit(
        request, form, lambda encoding: submit_records([record], JobRequest(member, encoding))
    )
    if location:
        return redirect(location)
    return render(
        request, "web/upload/again.html", {"form": form, "record": record, "member": member}
    )


@for_members
def describe(request: HttpRequest, member: Membership) -> HttpResponse:
    """Says what a dropped .ecgz holds. The page then decodes it through the API."""
    upload = request.FILES.get("file")
    if not isinstance(upload, UploadedFile):
        return JsonResponse({"errors": ["Choose an .ecgz file."]})
    try:
        held = storable(describe_upload(member.team_id, cast(BinaryIO, upload.file)))
    except ecgcodecs.EcgError as error:
        return JsonResponse({"errors": [str(error)]})
    formats = [n for n in ecgcodecs.EXPORT_FORMATS if held["restores_original"] or n != "original"]
    html = render_to_string("web/upload/contents.html", {"held": held, "formats": formats})
    return JsonResponse({"html": html, "errors": []})


def submit(
    request: HttpRequest, form: EncodingForm, start: Callable[[Encoding], Submission]
) -> str | None:
    """Where to follow the jobs; or None, with the reason among the form's errors."""
    if not form.is_valid():
        return None
    try:
        sent = start(form.encoding)
    except EcgError as error:
        form.add_error(None, readable(str(error)))
        form.ask_for(getattr(error, "needs", ()))
        return None
    if len(sent.jobs) == 1 and not sent.skipped:
        return reverse("web:job", args=[sent.jobs[0].id])
    return reverse("web:batch", args=[sent.batch])


def _sent_files(request: HttpRequest) -> list[IncomingFile]:
    """`paths` has a line for each file. A browser rewrites line breaks, so they come as in URLs."""
    if astray := sorted(request.FILES.keys() - {"files"}):
        raise UsageError(f"A file came in the field {astray[0]}. Files belong in the field files.")
    lines = re.findall(r"[^\r\n]+", "\n".join(request.POST.getlist("paths")))
    paths = [unquote(line, errors="surrogateescape") for line in lines]
    return incoming(request.FILES.getlist("files"), paths)


def _earlier_encoding(request: HttpRequest, member: Membership) -> Encoding | None:
    """`?like=JOB` brings back the settings of an earlier job."""
    try:
        job = selectors.jobs(member.team).filter(id=UUID(request.GET.get("like", ""))).first()
    except ValueError:
        return None
    return job.encoding if job else None
