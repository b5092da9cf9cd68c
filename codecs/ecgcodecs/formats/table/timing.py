"""A table's rate and pauses, from its heading, its time column and what the user gave."""

from ecgcodecs.errors import MissingFactsError
from ecgcodecs.formats.table.clock import UNITS, unix_unit
from ecgcodecs.formats.table.heading import Heading, Role
from ecgcodecs.formats.table.roles import time_unit
from ecgcodecs.formats.table.scan import Scan
from ecgcodecs.record import Gap

_USUAL_RATES = (40, 20_000)
"""Less than a factor of 1,000 apart, so at most one of s, ms, µs and ns fits."""


def find_rate(scan: Scan, heading: Heading, fs: float | None) -> tuple[float, float]:
    """The rate, and the seconds in one unit of the time or counter column."""
    timeline, period, given = scan.timeline, scan.timeline.period, heading.rate or fs
    seconds, why = None, "It has no time column that advances"
    if scan.timer is not None and scan.columns[scan.timer].role is Role.TIME:
        if not period:
            heading.warnings.append("The time column does not advance; rows stay in order.")
        elif timeline.uneven:
            why = "The steps of its time column are too uneven to give a rate"
            heading.warnings.append(f"{why}, so the rows are taken as evenly spaced.")
        else:
            why = "Its time column has no unit"
            seconds = 1.0 if scan.is_clock(scan.timer) else time_unit(scan.columns[scan.timer])
            seconds = seconds or _implied_unit(scan, period, heading, given)
    if heading.rate:
        heading.warnings += ignored_rate(fs, heading.rate, "The header")
    if seconds is None:
        if not given:
            name = scan.rows.path.name
            message = f"{name} does not state its sampling rate (fs, in Hz). {why}. Give it."
            raise MissingFactsError(message, ("fs",))
        return given, 1 / given / (period or 1)
    measured = timeline.rate(seconds)
    if not heading.rate:
        heading.warnings += ignored_rate(fs, measured, "The time column")
    elif not _agree(measured, heading.rate):
        heading.warnings.append(
            f"The header's rate of {heading.rate:g} Hz is used, but the times give {measured:g} Hz."
        )
    return heading.rate or measured, seconds


def ignored_rate(fs: float | None, rate: float, source: str) -> list[str]:
    if fs is None or _agree(fs, rate):
        return []
    return [f"{source} gives {rate:g} Hz, which is used. The given fs of {fs:g} Hz disagrees."]


def _agree(one: float, other: float) -> bool:
    return abs(one / other - 1) <= 0.02


def _implied_unit(scan: Scan, period: float, heading: Heading, given: float | None) -> float | None:
    """The seconds in one unit of a time column that names none."""
    rates = {seconds: 1 / period / seconds for seconds in UNITS}
    if (unix := unix_unit(scan.timeline.first or 0)) and scan.may_count_in(unix):
        return unix
    for seconds, rate in rates.items():
        if given and _agree(rate, given):
            return seconds
    if period == 1:  # It may just count rows.
        return None
    for seconds, rate in rates.items():
        if _USUAL_RATES[0] <= rate <= _USUAL_RATES[1]:
            heading.warnings.append(
                f"The time column has no unit. It is read as {UNITS[seconds]}, "
                "since no other unit gives the rate of an ECG."
            )
            return seconds
    if given:
        heading.warnings.append(
            f"The time column has no unit, and its steps of {period:g} fit no ECG in s, ms, µs or "
            f"ns. The rate of {given:g} Hz is used."
        )
    return None


def find_gaps(scan: Scan, rate: float, seconds: float) -> tuple[Gap, ...]:
    if not scan.timeline.period or scan.timeline.uneven:
        return ()
    lengths = ((row, round(step * seconds - 1 / rate, 9)) for row, step in scan.timeline.pauses)
    return tuple(Gap(row / rate, length) for row, length in lengths if length > 0)
