"""What `web/parts/viewer.html` needs to know before it fetches any trace."""

from itertools import zip_longest
from typing import Any

from django.urls import reverse

from ecgcodecs import Record
from ecgservice.archive.models import Result, StoredRecord, Verdict


def viewer_context(
    record: StoredRecord, result: Result | None = None, url: str | None = None
) -> dict[str, Any]:
    """`url` answers like the waveform call, and is by default that of `result`."""
    if result is None:
        names = [lead["name"] for lead in record.leads]
        return {"url": url, "duration": record.duration_s, "leads": names, "result": None}
    report = result.report
    return {
        "url": url or f"{reverse('api:result-waveform', args=[result.id])}?waves=true",
        "duration": report["duration_s"],
        "leads": [lead["name"] for lead in report["leads"]],
        "single": record.is_dropped,
        "result": {
            "is_exact": result.verdict == Verdict.IDENTICAL,
            "worst": _largest_error(report["leads"]),
            "rms_uv": _worst_rms(report["leads"]),
            "rms_step_s": report["windows"]["step_s"],
        },
    }


def record_viewer_context(record: StoredRecord, signal: Record) -> dict[str, Any]:
    """The record's own signal, as a single trace."""
    url = f"{reverse('web:record_traces', args=[record.id])}?waves=true"
    names = [lead.name for lead in signal.leads]
    return {"url": url, "duration": signal.duration, "leads": names, "result": None, "single": True}


def _largest_error(leads: list[dict[str, Any]]) -> dict[str, Any] | None:
    places = [
        {"lead": index, "time_s": lead["max_time_s"], "uv": lead["max_uv"]}
        for index, lead in enumerate(leads)
        if lead["max_uv"] and lead["max_time_s"] is not None
    ]
    return max(places, key=lambda place: place["uv"], default=None)


def _worst_rms(leads: list[dict[str, Any]]) -> list[float]:
    """For each of the report's steps, the RMS error of the worst lead."""
    steps = zip_longest(*(lead["window_rms_uv"] for lead in leads))
    return [max(rms or 0.0 for rms in step) for step in steps]
