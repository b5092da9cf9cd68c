"""Legal holds: the team's list, and setting and lifting one."""

from collections.abc import Callable
from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgservice.accounts.models import Membership, Team
from ecgservice.archive import holding, holds, selectors
from ecgservice.archive.holds import Holdable
from ecgservice.archive.models import LONGEST_REASON, Attachment
from ecgservice.archive.patients.selectors import get_patient
from ecgservice.web.access import for_members
from ecgservice.web.views.files import page_of

_FINDERS: dict[str, Callable[[Team, UUID], Holdable]] = {
    "record": selectors.get_record,
    "attachment": selectors.get_attachment,
    "patient": lambda team, patient_id: get_patient(team, patient_id).current,
}


class HoldForm(forms.Form):
    reason = forms.CharField(
        max_length=LONGEST_REASON,
        required=False,
        label="Reason (optional)",
        help_text="A case number, for example. The whole team sees it.",
    )


@for_members
def hold_list(request: HttpRequest, member: Membership) -> HttpResponse:
    page = page_of(request, selectors.holds(member.team))
    return render(request, "web/retention/holds.html", {"member": member, "holds": page})


@for_members
def hold(request: HttpRequest, member: Membership, kind: str, thing_id: UUID) -> HttpResponse:
    thing = _FINDERS[kind](member.team, thing_id)
    form = HoldForm(request.POST if request.method == "POST" else None)
    if form.is_valid():
        holding.set_hold(member, thing, form.cleaned_data["reason"])
        return redirect(_page_of(thing))
    context = {"member": member, "form": form, kind: thing, "back": _page_of(thing)}
    return render(request, "web/retention/hold.html", context)


@for_members
def lift(request: HttpRequest, admin: Membership, hold_id: UUID) -> HttpResponse:
    found = selectors.only(selectors.holds(admin.team), id=hold_id)
    thing = getattr(found, found.on)
    holding.lift_hold(admin, thing)
    stays = "stay" in request.POST and type(thing).objects.filter(id=thing.id).exists()
    return redirect(_page_of(thing) if stays else "web:holds")


def _page_of(thing: Holdable) -> str:
    if isinstance(thing, Attachment):
        return reverse("web:holds")
    return reverse(f"web:{holds.FIELDS[type(thing)]}", args=[thing.id])
