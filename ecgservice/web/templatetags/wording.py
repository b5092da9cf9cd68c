"""Figures, targets and verdicts in plain words."""

import datetime as dt
from typing import NamedTuple

from django import template
from django.template.defaultfilters import pluralize

from ecgcodecs.hosting import SAMPLES_ONLY, UNDEFINED, VERDICTS, clock, figure, title_of, zone_names
from ecgservice.archive.jobs.batches import Batch
from ecgservice.archive.models import readable

register = template.Library()
register.filter(clock)
register.filter(figure)
register.filter(readable)


class Status(NamedTuple):
    label: str
    tone: str
    """Names both the colour and the icon."""


# No verdict is green: beside a device's statement, that would read as a clinical all-clear.
_STATUSES = {
    "identical": Status(VERDICTS["identical"], "stored"),
    "within_limits": Status(VERDICTS["within_limits"], "stored"),
    "review": Status(VERDICTS["review"], "caution"),
    "outside_limits": Status(VERDICTS["outside_limits"], "bad"),
    "queued": Status("Waiting", "neutral"),
    "running": Status("Compressing", "neutral"),
    "succeeded": Status("Done", "good"),
    "failed": Status("Failed", "bad"),
    "cancelled": Status("Cancelled", "neutral"),
}
_TARGETS = {
    "lossless": "Lossless",
    "diagnostic": "Diagnostic",
    "noise": "Error ≤ the noise in each beat",
    "max": "Largest error ≤ {} µV",
    "rms": "RMS error ≤ {} µV",
    "prd": "PRD ≤ {} %",
    "prdn": "PRDN ≤ {} %",
    "ratio": "Ratio ≥ {} : 1",
    "bps": "≤ {} bit/s per lead",
}
_FILE_KINDS = {
    "recording": ("file in a recording", "files in recordings"),
    "attachment": ("attachment", "attachments"),
    "duplicate": ("skipped duplicate", "skipped duplicates"),
    "deleted": ("deleted since", "deleted since"),
}


@register.filter
def status(name: str) -> Status:
    """For a verdict's level or a job's state."""
    return _STATUSES.get(name, Status(name, "neutral"))


@register.simple_tag
def outcome(name: str, target: str = "lossless", lossy: str = "") -> Status:
    """As `status`, for a job with this target on a record with this lossy mark."""
    shown = status(name)
    for level in VERDICTS:
        if name == level:
            tone = "caution" if lossy and shown.tone == "stored" else shown.tone
            return Status(title_of(level, target == "lossless", bool(lossy)), tone)
    return shown


@register.simple_tag
def zones() -> list[str]:
    return list(zone_names().values())


@register.filter
def target_words(target: str) -> str:
    if target == str(SAMPLES_ONLY):
        return "Exact samples"
    kind, _, value = target.partition("=")
    return _TARGETS[kind].format(value) if kind in _TARGETS else target


@register.filter
def batch_outcome(jobs: dict[str, int], batch: Batch) -> str:
    """Once its jobs have ended. People delete their own copies on reading "All done"."""
    unread, skipped = (
        batch.counts[kind] if batch.source else 0 for kind in ("attachment", "duplicate")
    )
    if jobs["all"] and jobs["done"] == jobs["all"] and not (unread or skipped):
        return "All done"
    what = pluralize(unread, "a recording,recordings")
    told = [
        (jobs["all"], f"{jobs['done']:,} of {jobs['all']:,} done"),
        (jobs["failed"], f"{jobs['failed']:,} failed"),
        (jobs["cancelled"], f"{jobs['cancelled']:,} cancelled"),
        (
            unread,
            f"{unread:,} file{pluralize(unread)} not read as {what}",
        ),
        (skipped, f"{skipped:,} duplicate file{pluralize(skipped)} skipped"),
    ]
    return ", ".join(words for count, words in told if count) or "No job is left"


@register.filter
def file_counts(counts: dict[str, int]) -> str:
    """What became of a batch's files."""
    return " · ".join(
        f"{counts[kind]:,} {words[counts[kind] != 1]}"
        for kind, words in _FILE_KINDS.items()
        if counts[kind]
    )


@register.filter
def size(count: int | None) -> str:
    """Three significant digits, in decimal units."""
    if count is None:
        return UNDEFINED
    units = ["bytes", "kB", "MB", "GB", "TB", "PB"]
    power = sum(abs(count) >= 999.5 * 1000**step for step in range(len(units) - 1))
    return f"{count / 1000**power:.3g}\N{NO-BREAK SPACE}{units[power]}"


@register.filter
def saving(stored: int, uploaded: int | None) -> str:
    """Never rounds up to 100 %: something is always stored."""
    if not uploaded:
        return UNDEFINED
    if stored >= uploaded:
        return "None"
    return f"{min(100 * (1 - stored / uploaded), 99.9):.1f}\N{NO-BREAK SPACE}%"


@register.filter
def device_time(moment: dt.datetime | dt.time | None) -> str:
    """As the device's clock showed it. Django's `date` would move it to the server's zone."""
    if isinstance(moment, dt.datetime):
        return f"{moment.day} {moment:%b %Y, %H:%M:%S}"
    return "" if moment is None else f"{moment:%H:%M:%S}"


@register.filter
def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours, "h"), (minutes, "min"), (0 if hours else rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
