"""Try a quality before keeping it."""

from typing import Any
from uuid import UUID

from django.http import HttpRequest, HttpResponse, JsonResponse, QueryDict
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import urlencode
from rest_framework.exceptions import ValidationError

import ecgcodecs
from ecgcodecs import TARGET_KINDS, EcgError, Target
from ecgcodecs.hosting import AUTO, plan_encoding, require_scale
from ecgservice.accounts.models import Membership
from ecgservice.api.inputs import WindowSerializer
from ecgservice.api.problems import handle_exception
from ecgservice.archive import selectors
from ecgservice.archive.jobs.requests import submit_record
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.storage.blobs import BlobGoneError
from ecgservice.archive.viewing import preview as previews
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.quality_scale import kind_scale, plain_scale
from ecgservice.web.viewer import viewer_context
from ecgservice.work.models import UNFINISHED


@for_members
def try_quality(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """A POST keeps the setting: it starts a job."""
    record = selectors.get_record(member.team, record_id)
    record.require_original()
    context: dict[str, Any] = {"member": member, "record": record}
    if not record.has_exact_copy:
        context["is_busy"] = record.jobs.filter(state__in=UNFINISHED).exists()
        return render(request, "web/result/try_unread.html", context)
    if is_poll(request):
        return HttpResponse(headers={"HX-Refresh": "true"})
    subject = previews.Subject.of(record, request.GET.get("result", ""))
    outline = subject.outline()
    if not any(lead.is_ecg for lead in outline.leads):
        return render(request, "web/result/try_no_ecg.html", context)
    is_calibrated = _suits(outline, "diagnostic")
    usual = "diagnostic" if is_calibrated else "prdn=2"
    try:
        target, codec = _setting(request.POST or request.GET, usual)
        require_scale(outline, str(target))
        if request.method == "POST":
            job = submit_record(member, record, subject.encoding(str(target), codec))
            return redirect("web:job", job.id)
    except EcgError as error:
        target, codec, context["errors"] = Target.parse(usual), AUTO, [str(error)]
    kinds = [kind for kind in TARGET_KINDS.values() if _suits(outline, kind.example)]
    setting = {"target": str(target), "codec": codec}
    url = _preview_url(record, subject, setting)
    context |= {
        "is_calibrated": is_calibrated,
        "viewer": viewer_context(record, url=url) | {"duration": outline.duration},
        "trial": {
            **setting,
            "url": url,
            "uploaded_bytes": record.uploaded_bytes,
            "plain": plain_scale(is_calibrated),
            "kinds": {kind.name: kind_scale(kind) for kind in kinds},
            "codecs": ecgcodecs.describe_codecs(),
        },
    }
    return render(request, "web/result/try.html", context)


@for_members
def preview(request: HttpRequest, member: Membership, record_id: UUID) -> HttpResponse:
    """The viewer's traces at a setting, with the size and the errors."""
    record = selectors.get_record(member.team, record_id)
    try:
        subject = previews.Subject.of(record, request.GET.get("result", ""))
        target, codec = _setting(request.GET, "lossless")
        answer = previews.preview(subject, target, codec, *_window(request.GET))
    except (EcgError, ValidationError, BlobGoneError) as error:
        return handle_exception(error, {"request": request})
    kept = answer["kept"] and reverse("web:result", args=[answer["kept"]])
    return JsonResponse(answer | {"target": str(target), "codec": codec, "kept": kept})


def _setting(given: QueryDict, usual_target: str) -> tuple[Target, str]:
    codec = given.get("codec") or AUTO
    return plan_encoding(given.get("target") or usual_target, codec).target, codec


def _window(given: QueryDict) -> tuple[float, float | None, int]:
    window = given.copy()
    for name in "target", "codec", "result":
        window.pop(name, None)
    asked = WindowSerializer.read(window)
    return asked["start"], asked["end"], asked["points"]


def _suits(outline: ecgcodecs.Record, target: str) -> bool:
    try:
        require_scale(outline, target)
    except EcgError:
        return False
    return True


def _preview_url(record: StoredRecord, subject: previews.Subject, setting: dict[str, str]) -> str:
    like = {"result": str(subject.like.id)} if subject.like else {}
    return f"{reverse('web:preview', args=[record.id])}?{urlencode(setting | like)}"
