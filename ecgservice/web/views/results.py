"""The team's list, and one result."""

from uuid import UUID

from django.core.paginator import Paginator
from django.db.models import Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from ecgcodecs import EXPORT_FORMATS, Report
from ecgcodecs.quality.outputs.tables import clinical_tables, undefined_notes
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.models import UNFINISHED, JobState, Verdict
from ecgservice.archive.services import Encoding
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.encoding_form import EncodingForm

PAGE_SIZE = 25
OTHER_RESULTS_SHOWN = 10
FILTERS = {
    "review": Q(result__verdict__in=[Verdict.REVIEW, Verdict.OUTSIDE_LIMITS]),
    "failed": Q(state=JobState.FAILED),
}


@for_members
def results(request: HttpRequest, member: Membership) -> HttpResponse:
    show = request.GET.get("show", "")
    jobs = selectors.jobs(member.team).filter(FILTERS.get(show, Q()))
    summary = selectors.summary(member.team)
    verdicts = summary["verdicts"]
    context = {
        "member": member,
        "summary": summary,
        "show": show if show in FILTERS else "",
        "page": Paginator(jobs, PAGE_SIZE).get_page(request.GET.get("page")),
        "unfinished": sum(summary["jobs"][state] for state in UNFINISHED),
        "to_review": verdicts[Verdict.REVIEW] + verdicts[Verdict.OUTSIDE_LIMITS],
    }
    template = "web/parts/archive.html" if is_poll(request) else "web/results.html"
    return render(request, template, context)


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
        "tables": clinical_tables(report),
        "undefined": undefined_notes(report),
        "formats": [name for name in EXPORT_FORMATS if result.lossless or name != "original"],
        "ecg_leads": [lead.name for lead in report.leads if lead.ecg],
        "warnings": list(dict.fromkeys([*record.warnings, *report.warnings])),
        "others": others.defer("report")[:OTHER_RESULTS_SHOWN],
        "form": EncodingForm(like=Encoding.of(job)),
    }
    return render(request, "web/result.html", context)
