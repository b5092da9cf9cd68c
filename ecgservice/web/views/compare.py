"""Every codec on one record. The page's script starts the measurement and follows it."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import render
from django.urls import reverse

import ecgcodecs
from ecgcodecs import EcgError
from ecgservice.accounts.models import Membership
from ecgservice.archive.errors import WrongStateError
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.selectors import get_record
from ecgservice.curves import services
from ecgservice.gate.problems import problem
from ecgservice.web.access import for_members
from ecgservice.web.templatetags.wording import target_words


@for_members
def compare(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = get_record(member.team, record_id)
    record.require_original()
    context = {
        "member": member,
        "record": record,
        "curves": _curves(member, record),
        "codecs": ecgcodecs.describe_codecs(),
    }
    return render(request, "web/compare/page.html", context)


@for_members
def curves(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """The points so far. A POST first asks for them to be measured."""
    record = get_record(member.team, record_id)
    if request.method == "POST":
        try:
            services.start(member, record)
        except WrongStateError as error:
            return problem(409, error.code, str(error))
    return JsonResponse(_curves(member, record))


@for_members
def cancel(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = get_record(member.team, record_id)
    services.cancel(member, record)
    return JsonResponse(_curves(member, record))


@for_members
def keep(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    record = get_record(member.team, record_id)
    record.require_original()
    codec, target = (request.POST.get(name, "") for name in ("codec", "target"))
    try:
        job = services.keep(member, record, codec, target)
    except EcgError as error:
        return problem(400, error.code, str(error))
    return JsonResponse({"location": reverse("web:job", args=[job.id])})


def _curves(member: Membership, record: StoredRecord) -> dict[str, Any]:
    found = services.curves_of(member.team, record)
    for step in (*found["points"], *found["refusals"]):
        step["promise"] = target_words(step["target"])
    return found
