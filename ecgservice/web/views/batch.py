"""The jobs and the other files of one batch, a page at a time."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.functional import SimpleLazyObject

from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.jobs import batches
from ecgservice.archive.jobs.control import cancel_batch, retry_batch
from ecgservice.archive.jobs.requests import JobRequest, submit_records
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.encoding_form import EncodingForm
from ecgservice.web.views.files import attachments_page, page_of
from ecgservice.web.views.upload import submit

_LABELS = {"review": "Need a look"}


@for_members
def batch(request: HttpRequest, member: Membership, batch_id: UUID) -> HttpResponse:
    batch = batches.get_batch(member.team, batch_id)
    totals = batches.totals(batch.jobs)
    show = request.GET["show"] if request.GET.get("show") in batches.GROUPS else "all"
    shown = selectors.with_origin(batches.with_prospects(batch.jobs.filter(batches.GROUPS[show])))
    context = {
        "member": member,
        "batch": batch,
        "totals": totals,
        "show": show,
        "tabs": [
            (name, _LABELS.get(name, name.capitalize()), totals[name])
            for name in batches.GROUPS
            if totals[name] or name == show
        ],
        "page": page_of(request, shown.prefetch_related("record__files")),
        # Only a part of the page needs it, and a poll mostly does not.
        "first": SimpleLazyObject(batch.jobs.order_by("created_at").first),
    }
    if is_poll(request):
        return render(request, "web/jobs/batch_state.html", context)
    return render(request, "web/jobs/batch.html", context | _other_files(request, batch))


def _other_files(request: HttpRequest, batch: batches.Batch) -> dict[str, Any]:
    jobless = selectors.with_origin(batch.records_without_jobs, via="").prefetch_related("files")
    duplicates = batch.duplicates.annotate(record_path=selectors.main_path("record__"))
    return {
        "recordings": page_of(request, jobless, "recordings"),
        "attachments": attachments_page(request, batch.attachments),
        "duplicates": page_of(request, duplicates, "duplicates"),
        # The batch goes with its last file.
        "after_deleting": reverse("web:batches") if batch.held == 1 else "",
    }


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
