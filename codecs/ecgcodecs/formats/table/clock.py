"""Time columns: their units, and the rate and the pauses that they show."""

import datetime as dt
import math
import re
from contextlib import suppress

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.errors import FormatError
from ecgcodecs.jit import loop
from ecgcodecs.parsing.fields import parse_start
from ecgcodecs.parsing.limits import MAX_TABLE_EVENTS
from ecgcodecs.parsing.tokens import Tokens

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden"], 1.0),
    **dict.fromkeys(["ms", "msec", "millis", "millisecond", "milliseconds"], 1e-3),
    **dict.fromkeys(["us", "µs", "μs", "usec", "micros", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nanos", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
UNITS = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}
_UNIX_TIMES = (9e8, 4e9)
_WORDY = re.compile(
    r"(?:[A-Za-z]{3,9},? )?([A-Za-z]{3,9})\.? (\d\d?),?(?: (\d{4}),?)?(?: (.*?))??(?: (\d{4}))?"
)
"""As in "Mar 5, 2024 10:15:00", and Java's "Tue Mar 05 10:15:00 UTC 2024"."""
_ZONE = re.compile(r"(?<=\d) ?(?:(?:UTC|GMT|Z)|(?:UTC|GMT)?([-+]\d\d:?\d\d))$")
_HALF_DAY = re.compile(r"\b(\d\d?)(:[\d:.,]+)\s?([AP])\.?M\b\.?", re.IGNORECASE)
_LONGEST_MOMENT = 100
_DAY = 86400.0
_DIALS = (3600.0, _DAY / 2, _DAY)
_ZERO, _NINE, _COLON, _POINT, _COMMA = b"09:.,"


def seconds_per(unit: str) -> float | None:
    return _SECONDS.get(unit.strip().lower())


def unix_unit(time: float) -> float | None:
    """The seconds in the one unit in which this is a Unix time of our age."""
    return next((unit for unit in UNITS if _UNIX_TIMES[0] < time * unit < _UNIX_TIMES[1]), None)


def parse_moment(text: str) -> dt.datetime | dt.time | None:
    """None for what is no date or time. A date that could be two is left out.

    01/02/2024 is such a date, unless rdsamp wrote it. With points, the day always comes first.
    """
    bare = _HALF_DAY.sub(_on_full_dial, text.strip("[] ")[:_LONGEST_MOMENT])
    if (wordy := _WORDY.fullmatch(bare)) and (year := wordy[3] or wordy[5]):
        bare = f"{wordy[2]}-{wordy[1]}-{year} {wordy[4] or ''}".strip()
    with suppress(ValueError):
        zone = _ZONE.search(bare) if re.search(r":\d\d.*[-+ZCT]", bare) else None
        moment = _local_moment(bare[: zone.start()] if zone else bare, text.startswith("["))
        if moment is None or zone is None:
            return moment
        return moment.replace(tzinfo=dt.time.fromisoformat(f"00:00{zone[1] or 'Z'}").tzinfo)
    return None


def _on_full_dial(time: re.Match[str]) -> str:
    return f"{int(time[1]) % 12 + 12 * (time[3] in 'pP'):02}{time[2]}"


def _local_moment(text: str, day_first: bool) -> dt.datetime | dt.time | None:
    for kind in (dt.datetime, dt.time):
        with suppress(ValueError):
            if re.match(r"\d{4}-|\d\d:\d\d:", text):
                return kind.fromisoformat(text)
    if date := re.search(r"(?<![-\d])(\d\d?)[-/](\d\d?)[-/](\d{4}|\d\d)\b", text):
        first, second = int(date[1]), int(date[2])
        if len(date[3]) < 4 or (max(first, second) <= 12 and first != second and not day_first):
            text = text.replace(date[0], "")
        elif second > 12:
            text = text.replace(date[0], f"{second}/{first}/{date[3]}")
    text = re.sub(r"^(\d\d?) ([A-Za-z]{3,9}) (\d{4})", r"\1-\2-\3", text)
    text = re.sub(r"(\d{4}),? (\d\d?:\d\d)$", r"\1 \2:00", text)  # Beside a date: not m:s.
    text = re.sub(r"(:\d\d:\d\d)[,:](?=\d)", r"\1.", text).replace(",", " ")
    return parse_start(text) if re.search(r"\d{4}[-/.]|[-/.]\d{4}\b|:\d+:", text) else None


def clock_seconds(tokens: Tokens) -> Floats:
    """Seconds on the dial for [h:]m:s[.f], whatever stands around it; else NaN."""
    seconds = np.empty(len(tokens))
    _parse_clock(tokens.data, tokens.starts, tokens.ends, seconds)
    return seconds


class Timeline:
    """Follows a time or counter column block by block, in the column's own unit."""

    def __init__(self, dial: bool) -> None:
        self.first: float | None = None
        self.pauses: list[tuple[int, float]] = []
        """The row after each jump forward, and the time that passed beyond the usual."""
        self.reversals = 0
        self._dial = dial
        self._last: tuple[int, float, bytes] | None = None
        self._longest_step = math.inf
        self._spread = self._span = self._peak = 0.0
        self._rows = 0
        self._coarse = False
        """Most rows repeat the time before them, so only whole ticks tell the rate."""
        self._first_tick: tuple[int, float] | None = None
        self._rows_in_last_tick = 0

    @property
    def period(self) -> float | None:
        rows, span = self._rows, self._span
        if self._coarse and self._first_tick and span > 1.5 * self._first_tick[1]:
            rows -= self._first_tick[0] + self._rows_in_last_tick
            span -= self._first_tick[1]
        return span / rows if span > 0 and rows > 0 else None

    def add(self, first_row: int, times: Floats, cells: Tokens) -> None:
        known = np.flatnonzero(~np.isnan(times))
        if not len(known):
            return
        if self.first is None:
            self.first = float(times[known[0]])
        row, time, cell = self._last or (first_row + known[0], times[known[0]], b"")
        strides = np.diff(known + first_row, prepend=row)
        steps = np.diff(times[known], prepend=time)
        if math.isinf(self._longest_step):
            self._learn(steps[strides > 0] / strides[strides > 0])
        odd = np.flatnonzero(np.abs(steps) > self._longest_step * np.maximum(strides, 1))
        steady = np.ones(len(steps), bool)
        for at in odd.tolist():
            if self._dial:
                before = cells[known[at - 1]] if at else cell
                steps[at] = self._elapsed(steps[at], before, cells[known[at]])
            steady[at] = 0 <= steps[at] <= self._longest_step * strides[at]
            self.reversals += bool(steps[at] < 0)
        self._count(steps[steady], strides[steady])
        for at in odd[~steady[odd] & (steps[odd] > 0)].tolist():
            beyond = steps[at] - (strides[at] - 1) * (self.period or 0)
            self.pauses.append((first_row + int(known[at]), float(beyond)))
        if len(self.pauses) > MAX_TABLE_EVENTS:
            raise FormatError(f"its time column jumps more than {MAX_TABLE_EVENTS:,} times")
        self._peak = max(self._peak, abs(float(times[known[-1]])))
        self._last = first_row + int(known[-1]), float(times[known[-1]]), cells[known[-1]]

    def rate(self, seconds_per_unit: float) -> float:
        """The roundest rate that the times allow, given their rounding and jitter."""
        assert self.period
        measured = 1 / self.period / seconds_per_unit
        stretches = math.sqrt(1 + len(self.pauses) + self.reversals)
        doubt = (self._spread * stretches + self._peak * 1e-15) / self._span + 1e-12
        rounded = (float(f"{measured:.{digits}g}") for digits in range(2, 18))
        return next(rate for rate in rounded if abs(rate / measured - 1) <= min(doubt, 0.02))

    @property
    def uneven(self) -> bool:
        """Whether jumps are too many to be pauses."""
        return len(self.pauses) + self.reversals > 2 + self._rows / 16

    def _count(self, steps: Floats, strides: Ints) -> None:
        ticks = np.flatnonzero(steps > 0)
        if len(ticks):
            first = self._rows + int(strides[: ticks[0] + 1].sum()), float(steps[ticks[0]])
            self._first_tick, self._rows_in_last_tick = self._first_tick or first, 0
        self._rows_in_last_tick += int(strides[ticks[-1] + 1 if len(ticks) else 0 :].sum())
        self._span += float(steps.sum())
        self._rows += int(strides.sum())

    def _learn(self, steps: Floats) -> None:
        forward = steps[steps > 0]
        if not len(forward):
            return
        low, high = np.quantile(forward, [0.1, 0.9], method="lower")
        self._longest_step = float(max(1.5 * high, high + 1.9 * (high - low)))
        usual = steps[np.abs(steps) <= self._longest_step]
        self._coarse = 2 * len(forward) < len(steps)
        self._spread = float(
            np.ptp(usual[usual > 0]) + abs(usual.mean()) if self._coarse else np.ptp(usual)
        )

    def _elapsed(self, step: float, before: bytes, after: bytes) -> float:
        """The true length of a jump on the dial, by the dates where there are any."""
        for turn in _DIALS:
            if 0 <= step + turn <= self._longest_step:
                return step + turn
        early, late = (parse_moment(cell.decode("latin-1")) for cell in (before, after))
        if isinstance(early, dt.datetime) and isinstance(late, dt.datetime):
            with suppress(TypeError):  # Only one of them has a time zone.
                return (late - early).total_seconds()
        return step + _DAY if step < -_DAY / 2 else step


@loop
def _parse_clock(data: Bytes, starts: Ints, ends: Ints, out: Floats) -> None:
    for index in range(len(starts)):
        whole, part, colons, scale = 0.0, 0.0, 0, 0.0
        for at in range(starts[index], ends[index]):
            byte = data[at]
            if _ZERO <= byte <= _NINE:
                part = part * 10 + (np.int64(byte) - _ZERO)
                scale *= 10
            elif byte == _COLON and colons < 2 and not scale:
                whole, part = (whole + part) * 60, 0.0
                colons += 1
            elif not colons:
                part = 0.0
            elif not scale and byte in (_POINT, _COMMA, _COLON):
                whole, part, scale = whole + part, 0.0, 1.0
            else:
                break
        seconds = whole + part / max(scale, 1.0)
        out[index] = seconds if colons and seconds < 1e15 else np.nan
