"""The jobs of one upload, a page at a time."""

from uuid import UUID

from django.core.paginator import Paginator
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from ecgservice.accounts.models import Membership
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.control import cancel_batch, retry_batch
from ecgservice.archive.jobs.requests import JobRequest, submit_records
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.encoding_form import EncodingForm
from ecgservice.web.views.upload import submit

JOBS_SHOWN = 50
_LABELS = {"review": "Need a look"}


@for_members
def batch(request: HttpRequest, member: Membership, batch_id: UUID) -> HttpResponse:
    jobs = batches.get_batch(member.team, batch_id).jobs
    totals = batches.totals(jobs)
    show = request.GET["show"] if request.GET.get("show") in batches.GROUPS else "all"
    shown = batches.with_prospects(jobs.filter(batches.GROUPS[show]))
    context = {
        "member": member,
        "batch": batch_id,
        "totals": totals,
        "show": show,
        "tabs": [
            (name, _LABELS.get(name, name.capitalize()), totals[name])
            for name in batches.GROUPS
            if totals[name] or name == show
        ],
        "page": Paginator(shown, JOBS_SHOWN).get_page(request.GET.get("page")),
        "first": jobs.earliest("created_at"),
    }
    template = "batch_state" if is_poll(request) else "batch"
    return render(request, f"web/jobs/{template}.html", context)


@for_members
def cancel(request: HttpRequest, member: Membership, batch_id: UUID) -> HttpResponse:
    cancel_batch(member, batch_id)
    return redirect("web:batch", batch_id)


@for_members
def retry(request: HttpRequest, member: Membership, batch_id: UUID) -> HttpResponse:
    retry_batch(member, batch_id)
    return redirect("web:batch", batch_id)


@for_members
def redo(request: HttpRequest, member: Membership, batch_id: UUID) -> HttpResponse:
    """Other settings for the records that got no result. Their jobs form a new batch."""
    jobs = list(batches.get_batch(member.team, batch_id).jobs.filter(batches.REDOABLE))
    if not jobs:
        return redirect("web:batch", batch_id)
    records = list(dict.fromkeys(job.record for job in jobs))
    form = EncodingForm(request.POST or None, like=jobs[0].encoding)
    form.ask_for(need for job in jobs for need in job.needs)
    if location := submit(
        request, form, lambda encoding: submit_records(records, JobRequest(member, encoding))
    ):
        return redirect(location)
    context = {"form": form, "batch": batch_id, "count": len(records)}
    return render(request, "web/jobs/redo.html", context | {"member": member})
