"""Two ECGs beside each other, and picking the second."""

from uuid import UUID

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from ecgcodecs import UsageError
from ecgservice.accounts.models import Membership
from ecgservice.archive import selectors
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.patients import search, series
from ecgservice.audit import services as audit
from ecgservice.audit.models import Action
from ecgservice.web.access import for_members
from ecgservice.web.reading import reading_of, side_by_side

OFFERED = 50


class PickForm(forms.Form):
    words = forms.CharField(required=False, max_length=500)


@for_members
def serial(
    request: HttpRequest, member: Membership, record_id: UUID, other_id: UUID
) -> HttpResponse:
    record, other = (selectors.get_record(member.team, each) for each in (record_id, other_id))
    audit.record_once(member, Action.VIEW, other)
    readings = reading_of(record), reading_of(other)
    context = {
        "member": member,
        "record": record,
        "other": other,
        "sides": list(zip("AB", _titles(record, other), readings, strict=True)),
        "can_overlay": all(reading.signal for reading in readings),
        "measurements": side_by_side([reading.description.measurements for reading in readings]),
        "filters_differ": len({str(each.description.filters) for each in readings} - {""}) > 1,
    }
    return render(request, "web/reading/serial.html", context)


def _titles(record: StoredRecord, other: StoredRecord) -> tuple[str, str]:
    first, second = record.acquired_at, other.acquired_at
    if not (first and second) or first == second:
        return "This ECG", "The other ECG"
    later, earlier = "The later ECG", "The earlier ECG"
    return (later, earlier) if first > second else (earlier, later)


@for_members
def pick(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """The words of a search are posted, so that they stay out of addresses and logs."""
    record = selectors.get_record(member.team, record_id)
    form = PickForm(request.POST or None)
    own = list(series.others_of_patient(record)[:OFFERED])
    found = search.Found([], None)
    if form.is_valid() or not form.is_bound:
        try:
            found = search.find(member.team, search.Search(form.data.get("words", "")), OFFERED)
        except UsageError as error:
            form.add_error("words", str(error))
    context = {
        "member": member,
        "record": record,
        "reading": reading_of(record),
        "form": form,
        "own": own,
        "found": [each for each in found.records if each != record],
        "has_more": found.cursor is not None,
    }
    return render(request, "web/reading/pick.html", context)
