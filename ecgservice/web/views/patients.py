"""One patient: their ECGs and attachments, their conflicts, their merges, and their erasure."""

from collections.abc import Callable
from typing import Any
from uuid import UUID

from django.db.models import Model
from django.forms import model_to_dict
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgcodecs import EcgError, UsageError
from ecgservice.accounts.models import Membership, Role
from ecgservice.archive import erasure
from ecgservice.archive.errors import NotFoundError
from ecgservice.archive.models import Patient
from ecgservice.archive.patients import correcting, merging, relations, selectors
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.web.access import for_members
from ecgservice.web.patient_forms import PatientForm
from ecgservice.web.views.files import attachments_page, page_of

_DONE = {
    "moved": "The correction is saved. The uploaded file stays as it was.",
    "saved": "The details are saved.",
    "merged": "The patients are merged. An admin can undo that below.",
    "dismissed": "The conflict is dismissed. The patients stay apart.",
    "unmerged": "The merge is undone.",
}


@for_members
def patient(request: HttpRequest, member: Membership, patient_id: UUID) -> HttpResponse:
    shown = selectors.get_patient(member.team, patient_id)
    if shown.merged_into_id:
        return redirect("web:patient", shown.current.id)
    if "compare" not in request.GET:
        return _page(request, member, shown)
    picked = selectors.records_of(shown).filter(id__in=ids_in(request.GET.getlist("pick")))
    if len(pair := list(picked.values_list("id", flat=True))) == 2:
        return redirect("web:serial", *pair)
    return _page(request, member, shown, errors=["Pick exactly two ECGs to compare."])


@for_members
def details(request: HttpRequest, member: Membership, patient_id: UUID) -> HttpResponse:
    shown = selectors.get_patient(member.team, patient_id).current
    sent = request.POST if request.method == "POST" else None
    form = PatientForm(sent, initial=model_to_dict(shown))
    if form.is_valid():
        try:
            correcting.correct_patient(member, patient_id, form.cleaned_data)
            return to_patient(shown.id, "saved")
        except EcgError as error:
            form.add_error(None, str(error))
    context = {"member": member, "patient": shown, "form": form}
    return show(request, shown, "details", context)


@for_members
def conflict(request: HttpRequest, member: Membership, patient_id: UUID) -> HttpResponse:
    def settle() -> HttpResponse:
        if "into" not in request.POST:
            merging.dismiss(member, patient_id)
            return to_patient(patient_id, "dismissed")
        merging.confirm(member, patient_id, into := posted_id(request, "into"))
        return to_patient(into, "merged")

    return _tried(request, member, patient_id, settle)


@for_members
def merge(request: HttpRequest, admin: Membership, patient_id: UUID) -> HttpResponse:
    def join() -> HttpResponse:
        merging.merge(admin, patient_id, into := posted_id(request, "patient"))
        return to_patient(into, "merged")

    if request.method == "POST":
        return _tried(request, admin, patient_id, join)
    shown = selectors.get_patient(admin.team, patient_id).current
    return render(request, "web/patients/merge.html", {"member": admin, "patient": shown})


@for_members
def unmerge(request: HttpRequest, admin: Membership, patient_id: UUID) -> HttpResponse:
    def part() -> HttpResponse:
        both = [selectors.get_patient(admin.team, patient_id).current.id, patient_id]
        merging.undo_merge(admin, patient_id)
        left = Patient.objects.filter(team=admin.team).in_bulk(both)
        return to_patient(next(each for each in both if each in left), "unmerged")

    return _tried(request, admin, patient_id, part)


@for_members
def erase(request: HttpRequest, admin: Membership, patient_id: UUID) -> HttpResponse:
    shown, errors = selectors.get_patient(admin.team, patient_id).current, []
    chosen = ids_in(request.POST.getlist("attachments"))
    if request.method == "POST":
        try:
            erasure.erase(admin, patient_id, request.POST.get("preview", ""), chosen)
            return render(request, "web/patients/erased.html")
        except EcgError as error:
            errors = [str(error)]
    going = erasure.preview(admin, shown.id)
    context = {"member": admin, "patient": going.patient, "going": going, "chosen": chosen}
    return show(request, shown, "erase", context | {"errors": errors})


def show(request: HttpRequest, subject: Model, name: str, context: dict[str, Any]) -> HttpResponse:
    """The gate records only a GET as a view, but a refused form shows the patient again."""
    if request.method == "POST":
        audit.record_once(context["member"], Action.VIEW, subject)
    return render(request, f"web/patients/{name}.html", context)


def to_patient(patient_id: UUID, done: str) -> HttpResponse:
    return redirect(reverse("web:patient", args=[patient_id], query={"done": done}))


def ids_in(texts: list[str]) -> list[UUID]:
    try:
        return [UUID(text) for text in texts]
    except ValueError:
        raise NotFoundError from None


def posted_id(request: HttpRequest, name: str) -> UUID:
    if not (ids := ids_in(request.POST.getlist(name))):
        raise UsageError("Choose a patient first.")
    return ids[0]


def _tried(
    request: HttpRequest, member: Membership, patient_id: UUID, act: Callable[[], HttpResponse]
) -> HttpResponse:
    selectors.get_patient(member.team, patient_id)
    try:
        return act()
    except EcgError as error:
        shown = selectors.get_patient(member.team, patient_id).current
        return _page(request, member, shown, errors=[str(error)])


def _page(request: HttpRequest, member: Membership, shown: Patient, **more: Any) -> HttpResponse:
    rivals = relations.rivals(shown)
    context = {
        "member": member,
        "is_admin": member.has_role(Role.ADMIN),
        "patient": shown,
        "done": _DONE.get(request.GET.get("done", "")),
        "rivals": rivals,
        "namesakes": [each for each in relations.namesakes(shown) if each not in rivals],
        "merged": relations.with_merged(shown)[1:],
        "records": page_of(request, selectors.records_of(shown), size=500),
        "attachments": attachments_page(request, selectors.attachments_of(shown)),
        "after_deleting": "" if shown.storedrecords.exists() else reverse("web:attachments"),
    }
    return show(request, shown, "page", context | more)
