"""One result, and marking it as looked at."""

from contextlib import suppress
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from ecgcodecs import Report
from ecgcodecs.hosting import (
    EXPORTERS,
    LEVELS,
    Reason,
    asked_note,
    clinical_tables,
    undefined_notes,
)
from ecgservice.accounts.models import Membership
from ecgservice.archive import reviews, selectors
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import Result, Review
from ecgservice.web.access import for_members
from ecgservice.web.viewer import viewer_context

OTHER_RESULTS_SHOWN = 5
FORMAT_WORDS = {
    "wfdb": "For PhysioNet's tools and for research.",
    "edf": "For Holter, sleep and EEG viewers.",
    "bdf": "As EDF, for samples of more than 16 bits.",
    "csv": "A table of samples, for a spreadsheet.",
    "dicom": "For a hospital's image archive (PACS).",
    "fhir": "For an electronic health record.",
}


class ReviewForm(forms.Form):
    note = forms.CharField(required=False, max_length=Review.LONGEST_NOTE)


def _urgency(reason: Reason) -> tuple[bool, int]:
    """Only the first reasons are in sight, and these two change how all others must be read."""
    return reason.code in ("filtered", "already_lossy"), LEVELS.index(reason.level)


@for_members
def result(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    return _page(request, member, selectors.get_result(member.team, result_id), ReviewForm())


@for_members
def review(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    result, form = selectors.get_result(member.team, result_id), ReviewForm(request.POST)
    if not form.is_valid():
        return _page(request, member, result, form)
    # The page of a result that needs no review says so.
    with suppress(WrongStateError):
        reviews.mark_reviewed(member, result, form.cleaned_data["note"])
    return redirect("web:result", result.id)


@for_members
def undo_review(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    reviews.undo_review(member, selectors.get_result(member.team, result_id))
    return redirect("web:result", result_id)


def _page(
    request: HttpRequest, member: Membership, result: Result, form: ReviewForm
) -> HttpResponse:
    job, record = result.job, result.record
    others = selectors.results(member.team).filter(record=record).exclude(id=result.id)
    report = Report.from_dict(result.report)
    context = {
        "member": member,
        "result": result,
        "record": record,
        "report": report,
        "form": form,
        "asked": asked_note(report),
        "viewer": viewer_context(record, result),
        "reasons": sorted(report.verdict.reasons, key=_urgency, reverse=True),
        "tables": clinical_tables(report),
        "undefined": undefined_notes(report),
        "formats": {name: FORMAT_WORDS.get(name, "") for name in EXPORTERS},
        "ecg_leads": [lead.name for lead in report.leads if lead.ecg],
        "warnings": list(dict.fromkeys([*report.warnings, *record.warnings])),
        "others": others.defer("report")[:OTHER_RESULTS_SHOWN],
        "may_delete": member.may_delete(job.created_by_id)
        and (not record.is_dropped or others.exists()),
    }
    return render(request, "web/result.html", context)
