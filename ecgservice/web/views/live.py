"""The team's streams, replaying a record as one, and watching one."""

from typing import Any
from uuid import UUID

from django import forms
from django.core.exceptions import ValidationError
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.shortcuts import redirect, render
from django.urls import reverse

from ecgcodecs import EcgError
from ecgcodecs.hosting import microvolts_per
from ecgservice.accounts.models import Membership, Team
from ecgservice.archive.models import StoredRecord
from ecgservice.archive.selectors import get_record, with_origin
from ecgservice.gate.problems import problem
from ecgservice.streams import excerpts, selectors, services, watching
from ecgservice.streams.models import Stream
from ecgservice.streams.services.closing import REPLAY_PATIENCE
from ecgservice.streams.watching import Phase
from ecgservice.web.access import for_members, is_poll
from ecgservice.web.replay_form import SAMPLE, ReplayForm
from ecgservice.web.templatetags.wording import Status

RECORDS_OFFERED = 5
BADGES: dict[str, Status] = {
    Phase.WAITING: Status("Waiting", "neutral"),
    Phase.LIVE: Status("Live", "good"),
    Phase.STALLED: Status("Stalled", "caution"),
    Phase.RESTING: Status("Not playing", "neutral"),
    Phase.PLAYED: Status("Played", "good"),
    Phase.FAILED: Status("Stopped", "bad"),
    Phase.CLOSING: Status("Closing", "neutral"),
    Phase.CLOSED: Status("Closed", "neutral"),
    "deleted": Status("Deleted", "bad"),
    "lost": Status("No connection", "caution"),
}


@for_members
def live(request: HttpRequest, member: Membership) -> HttpResponse:
    if is_poll(request):
        return render(request, "web/live/streams.html", _streams(member.team))
    form = ReplayForm(request.POST if request.method == "POST" else None)
    if form.is_valid() and (stream := _start(member, form)):
        return redirect("web:stream", stream.id)
    context = {
        "member": member,
        "form": form,
        "api_url": request.build_absolute_uri(reverse("api:streams")),
        **_streams(member.team),
    }
    if member.can_submit:
        asked = request.POST.get("record") or request.GET.get("record", "")
        context |= _offer(member.team, preferred=asked)
    return render(request, "web/live/index.html", context)


@for_members
def search(request: HttpRequest, member: Membership) -> HttpResponse:
    """A POST, which keeps a patient's name out of addresses and logs."""
    words = request.POST.get("words", "").replace("\0", "").strip()
    return render(request, "web/live/records.html", _offer(member.team, words))


@for_members
def watch(request: HttpRequest, member: Membership, stream_id: UUID) -> HttpResponse:
    stream = selectors.get_stream(member.team, stream_id)
    described = {
        "rate": stream.rate,
        "leads": [lead | {"microvolts": microvolts_per(lead["unit"])} for lead in stream.leads],
        "target": stream.target,
        "delay_s": stream.delay_s,
        "charted_s": watching.CHARTED_S,
        "speed": stream.replay.speed if stream.is_replay else 1,
        "plays": stream.is_replay and member.can_submit,
        "feed": reverse("web:stream_feed", args=[stream.id]),
    }
    context = {
        "member": member,
        "stream": stream,
        "described": described,
        "badges": BADGES,
        "may_discard": member.may_delete(stream.created_by_id),
        "patience_s": REPLAY_PATIENCE.total_seconds(),
    }
    if stream.is_replay:
        context["starts_s"] = stream.replay.first / stream.rate
        context["lasts_s"] = stream.replay.length / stream.rate
    return render(request, "web/live/watch.html", context)


@for_members
def feed(request: HttpRequest, member: Membership, stream_id: UUID) -> HttpResponse:
    """What is new since sample `cursor`. A POST first plays what is due of a replay."""
    try:
        cursor = forms.IntegerField(min_value=0).clean(request.GET.get("cursor", 0))
        if request.method == "POST":
            services.advance_replay(member, stream_id)
        stream = selectors.get_stream(member.team, stream_id)
        news = watching.totals(stream) | watching.latest(stream, cursor)
    except ValidationError:
        return problem(400, "invalid_request", "The cursor is a sample's number, from 0.")
    except EcgError as error:
        return problem(422, error.code, str(error))
    return JsonResponse(news | {"outcome": _outcome(stream), "abandoned": stream.abandoned})


def _start(member: Membership, form: ReplayForm) -> Stream | None:
    """None, with the reason among the form's errors."""
    asked = form.cleaned_data
    record = asked["record"] and get_record(member.team, asked["record"])
    try:
        return services.start_replay(
            member, record, asked["target"], asked["codec"], asked["start"], asked["speed"]
        )
    except EcgError as error:
        form.add_error(None, str(error))
        return None


def _streams(team: Team) -> dict[str, Any]:
    rows = [{"stream": stream, **watching.totals(stream)} for stream in watching.listed(team)]
    return {
        "rows": [row | {"badge": BADGES[row["phase"]]} for row in rows],
        "has_older": sum(row["phase"] == Phase.CLOSED for row in rows) == watching.CLOSED_LISTED,
    }


def _offer(team: Team, words: str = "", preferred: str = "") -> dict[str, Any]:
    """The records to pick from. The first is picked, unless the sample is preferred."""
    found = list(with_origin(excerpts.playable(team, words), via="")[: RECORDS_OFFERED + 1])
    records = found[:RECORDS_OFFERED]
    if first := _record_named(team, preferred):
        records = [first, *(record for record in records if record != first)]
    return {
        "records": records,
        "has_more": len(found) > RECORDS_OFFERED,
        "searched": bool(words),
        "sample": SAMPLE,
        "picks_sample": preferred == SAMPLE or not (records or words),
    }


def _record_named(team: Team, record_id: str) -> StoredRecord | None:
    try:
        found = StoredRecord.objects.filter(team=team, id=UUID(record_id))
        return with_origin(found, via="").first()
    except ValueError:
        return None


def _outcome(stream: Stream) -> str | None:
    """Where to see what a closed stream became."""
    if stream.job_id:
        return reverse("web:job", args=[stream.job_id])
    return reverse("web:record", args=[stream.record_id]) if stream.record_id else None
