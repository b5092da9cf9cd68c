"""Inside the codec: what a result's .ecgz holds."""

from typing import Any
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django_htmx.http import HttpResponseClientRefresh

from ecgcodecs import EcgError, UsageError
from ecgcodecs.hosting import CODECS, HIGHEST, PRESETS, SECTIONS, ImportanceFunction
from ecgcodecs.inspection import NothingToShowError
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.errors import OriginalDroppedError
from ecgservice.archive.jobs.requests import submit_record
from ecgservice.archive.models import Result
from ecgservice.archive.viewing import inspection
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.inside_catalogue import VIEW_OF_CODEC, cards, encoding_for
from ecgservice.work.models import JobState

USES = {
    "samples": ("Coded signal", "What the codec made of the samples."),
    "repairs": ("Repair layer", "Corrections where the codec alone would miss the target."),
    "invalid": ("Missing samples", "Where the recorder marked samples as invalid."),
    "envelope": ("Envelope", "The rest of the uploaded files, to rebuild them byte for byte."),
    "annotations": ("Annotations", "Beat labels and notes, kept exactly."),
    "header": ("Header", "Leads, calibration, target and what else describes the recording."),
    "framing": ("Framing", "Checksums, lengths and the index."),
}


class PlaceForm(forms.Form):
    lead = forms.IntegerField(min_value=0, required=False)
    chunk = forms.IntegerField(min_value=0, required=False)
    piece = forms.IntegerField(min_value=0, required=False)


@for_members
def inside(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    return _page(request, member, selectors.get_result(member.team, result_id))


@for_members
def detail(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    """The data of the result's own view, for one lead of one chunk."""
    result, form = selectors.get_result(member.team, result_id), PlaceForm(request.GET)
    try:
        if not form.is_valid():
            raise UsageError(f"Give {' and '.join(form.errors)} as a whole number from 0.")
        if result.codec not in VIEW_OF_CODEC:
            raise UsageError(f"The codec {result.codec} has no view of its own.")
        place = {name: number or 0 for name, number in form.cleaned_data.items()}
        return JsonResponse(inspection.detail(result, VIEW_OF_CODEC[result.codec].name, **place))
    except NothingToShowError as error:
        return JsonResponse({"nothing": str(error)})
    except OriginalDroppedError:
        return JsonResponse({"nothing": "This view needs the original, which was dropped."})
    except EcgError as error:
        return JsonResponse({"detail": str(error)}, status=400)


@for_members
def make(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    """Compresses the result's record with a codec that has a view, or with a drawn function."""
    result, asked = selectors.get_result(member.team, result_id), request.POST
    try:
        encoding = encoding_for(result, asked.get("codec", ""), asked.get("points", ""))
        job = submit_record(member, result.record, encoding)
    except EcgError as error:
        return _page(request, member, result, str(error))
    return redirect("web:inside_job", job.id)


@for_members
def job(request: HttpRequest, member: Membership, job_id: UUID) -> HttpResponse:
    """Waits like a job's own page, but ends inside the new result."""
    job = selectors.get_job(member.team, job_id)
    if not job.is_finished:
        return render(request, "web/inside/job.html", {"job": job, "record": job.record})
    if is_poll(request):
        return HttpResponseClientRefresh()
    if job.state == JobState.SUCCEEDED:
        return redirect("web:inside", job.result.id)
    return redirect("web:job", job.id)


def _page(request: HttpRequest, member: Membership, result: Result, *errors: str) -> HttpResponse:
    context: dict[str, Any] = {
        "member": member,
        "result": result,
        "record": result.record,
        "view": VIEW_OF_CODEC.get(result.codec),
        "codec": CODECS.get(result.codec),
        "errors": errors,
    }
    try:
        held, context["cards"] = inspection.contents(result), cards(result)
    except EcgError as error:
        return render(request, "web/inside/page.html", {**context, "errors": [*errors, error]})
    presets = {name: inspection.plain(ImportanceFunction.parse(p)) for name, p in PRESETS.items()}
    context |= {
        "budget": held.budget,
        "uses": [(*USES[use], n, 100 * n / result.bytes) for use, n in held.budget.uses.items()],
        "leads": held.leads,
        "data": {
            "leads": inspection.plain(held.leads),
            "tracks": inspection.plain(held.budget.tracks),
            "importance": {"sections": SECTIONS, "highest": HIGHEST, "presets": presets},
        },
    }
    return render(request, "web/inside/page.html", context)
