"""Figures, targets and verdicts in plain words."""

from typing import NamedTuple

from django import template

from ecgcodecs.hosting import UNDEFINED, VERDICTS, clock, figure

register = template.Library()
register.filter(clock)
register.filter(figure)


class Status(NamedTuple):
    label: str
    tone: str
    """Names both the colour and the icon."""


_STATUSES = {
    "identical": Status(VERDICTS["identical"], "good"),
    "within_limits": Status(VERDICTS["within_limits"], "good"),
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


@register.filter
def status(name: str) -> Status:
    """For a verdict's level or a job's state."""
    return _STATUSES.get(name, Status(name, "neutral"))


@register.filter
def target_words(target: str) -> str:
    kind, _, value = target.partition("=")
    return _TARGETS[kind].format(value) if kind in _TARGETS else target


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
def duration(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    parts = [(hours, "h"), (minutes, "min"), (0 if hours else rest, "s")]
    return " ".join(f"{count} {unit}" for count, unit in parts if count)
