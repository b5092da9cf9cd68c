"""One result."""

from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from ecgcodecs import Report
from ecgcodecs.hosting import EXPORTERS, LEVELS, Reason, clinical_tables, undefined_notes
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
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


def _urgency(reason: Reason) -> tuple[bool, int]:
    """Only the first reasons are in sight, and these two change how all others must be read."""
    return reason.code in ("filtered", "already_lossy"), LEVELS.index(reason.level)


@for_members
def result(request: HttpRequest, member: Membership, result_id: UUID) -> HttpResponse:
    result = selectors.get_result(member.team, result_id)
    job, record = result.job, result.record
    others = selectors.results(member.team).filter(record=record).exclude(id=result.id)
    report = Report.from_dict(result.report)
    context = {
        "member": member,
        "result": result,
        "record": record,
        "report": report,
        "viewer": viewer_context(record, result),
        "reasons": sorted(report.verdict.reasons, key=_urgency, reverse=True),
        "tables": clinical_tables(report),
        "undefined": undefined_notes(report),
        "formats": {name: FORMAT_WORDS.get(name, "") for name in EXPORTERS},
        "ecg_leads": [lead.name for lead in report.leads if lead.ecg],
        "warnings": list(dict.fromkeys([*report.warnings, *record.warnings])),
        "others": others.defer("report")[:OTHER_RESULTS_SHOWN],
        "may_delete": member.may_delete(job.created_by_id),
    }
    return render(request, "web/result.html", context)
