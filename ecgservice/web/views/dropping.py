"""Dropping a stored original, and the team's choice of whether anyone may."""

from typing import Any
from uuid import UUID

from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render

from ecgservice.accounts import members
from ecgservice.accounts.models import Membership
from ecgservice.archive import dropping, selectors
from ecgservice.archive.doubts import doubts_against
from ecgservice.archive.errors import DoubtsError, WrongStateError
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.viewing import effort
from ecgservice.web.access import for_members
from ecgservice.work.models import UNFINISHED


@for_members
def drop(request: HttpRequest, admin: Membership, result_id: UUID) -> HttpResponse:
    """Shows what would be given up, and each doubt. A POST names the doubts that are accepted."""
    result = selectors.get_result(admin.team, result_id)
    record, doubts = result.record, doubts_against(result)
    record.require_original()
    context: dict[str, Any] = {"member": admin, "record": record, "result": result}
    try:
        with transaction.atomic():
            dropping.require_droppable(result, [doubt.code for doubt in doubts])
    except WrongStateError as error:
        return render(request, "web/result/drop.html", context | {"refusal": error})
    if request.method == "POST":
        try:
            with effort.bounded(admin.team_id):
                dropping.drop_original(admin, result, request.POST.getlist("accept"))
            return redirect("web:record", record.id)
        except DoubtsError:
            context["errors"] = ["The original stays. Accept each doubt, or keep the original."]
        except WrongStateError as error:
            context["errors"] = [str(error)]
    context |= {
        "doubts": doubts,
        "is_shared": StoredRecord.objects.filter(blob=record.blob_id).count() > 1,
        "lossless": record.results.filter(lossless=True).count(),
        "unfinished": record.jobs.filter(state__in=UNFINISHED).count(),
    }
    return render(request, "web/result/drop.html", context)


@for_members
def originals(request: HttpRequest, admin: Membership) -> HttpResponse:
    if request.method == "POST":
        members.set_keeps_originals(admin, request.POST.get("dropping") != "allow")
        return redirect("web:originals")
    return render(request, "web/account/originals.html", {"member": admin})
