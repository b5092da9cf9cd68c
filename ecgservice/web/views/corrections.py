"""Corrects a record's patient, time or accession, and gives an attachment to a patient."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgcodecs import EcgError, UsageError
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.patients import amendments, correcting, descriptions
from ecgservice.archive.patients.selectors import patients_found_by
from ecgservice.web.access import for_members
from ecgservice.web.patient_forms import DetailsForm, NewPatientForm
from ecgservice.web.views.patients import posted_id, show, to_patient


@for_members
def correct(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """Each of the page's forms names itself in `step`."""
    record, step, errors = selectors.get_record(member.team, record_id), _step(request), []
    shown = {"acquired_at": record.start.replace("T", " "), "accession": record.accession}
    details = DetailsForm(request.POST if step == "details" else None, initial=shown)
    new = NewPatientForm(request.POST if step == "new" else None)
    try:
        changes, revert = _whose(request, new), request.POST.getlist("revert")
        if details.is_valid():
            changes = {name: details.cleaned_data[name] for name in details.changed_data}
        if changes or revert or details.is_valid():
            correcting.correct_record(member, record_id, changes, revert)
            record.refresh_from_db(fields=["patient"])
            if "patient" in changes and record.patient_id:
                return to_patient(record.patient_id, "moved")
            return redirect(reverse("web:correct", args=[record_id], query={"saved": 1}))
    except EcgError as error:
        errors = [str(error)]
    context = {
        "member": member,
        "record": record,
        "patient": record.patient,
        "in_file": descriptions.as_read(record),
        "corrected": [(k, noun) for k, noun in amendments.NOUNS.items() if k in record.corrections],
        "details": details,
        "new": new,
        "errors": errors,
        "saved": not step and "saved" in request.GET,
    }
    return show(request, record, "correct", context)


@for_members
def assign(request: HttpRequest, member: Membership, attachment_id: UUID) -> HttpResponse:
    attachment, errors = selectors.get_attachment(member.team, attachment_id), []
    new = NewPatientForm(request.POST if _step(request) == "new" else None)
    try:
        if changes := _whose(request, new):
            correcting.assign_attachment(member, attachment_id, changes["patient"])
            attachment.refresh_from_db()
            whose = attachment.whose_id
            return to_patient(whose, "moved") if whose else redirect("web:attachments")
    except EcgError as error:
        errors = [str(error)]
    patient = (attachment.record or attachment).patient
    context = {"member": member, "attachment": attachment, "patient": patient, "new": new}
    return show(request, attachment, "assign", context | {"errors": errors})


@for_members
def find(request: HttpRequest, member: Membership) -> HttpResponse:
    """The patients to choose from. It is a POST, so that what is typed stays out of the URL."""
    context: dict[str, Any] = {"words": request.POST.get("words", "").strip()}
    try:
        found = patients_found_by(member.team, context["words"]) if context["words"] else []
        context["found"] = [each for each in found if str(each.id) != request.POST.get("but")]
    except UsageError as error:
        context["fault"] = str(error)
    return render(request, "web/patients/found.html", context)


def _step(request: HttpRequest) -> str:
    return request.POST.get("step", "")


def _whose(request: HttpRequest, new: NewPatientForm) -> dict[str, Any]:
    """The change of patient that `patients/choose.html` has sent, if any."""
    if new.is_valid():
        born = new.cleaned_data["birth_date"]
        given = new.cleaned_data | {"birth_date": born and born.isoformat()}
        return {"patient": descriptions.patient_from(given)}
    if _step(request) == "known":
        return {"patient": posted_id(request, "patient")}
    return {"patient": None} if _step(request) == "nobody" else {}
