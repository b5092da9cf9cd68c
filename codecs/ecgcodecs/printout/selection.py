"""What is printed: which seconds of which leads, and what the page must say about that."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.errors import UsageError
from ecgcodecs.printout.leads import Channel, standard_name, stored, twelve_leads
from ecgcodecs.record import Record

ROW_S, COLUMN_S = 10.0, 2.5
MOST_PAGES, MOST_SAMPLES = 30, 3_000_000
_MOST_STRIPS_ON_A_PAGE = 12
_DEFAULT_STRIPS_S = 60.0
_SEQUENCE_S = 60.0
"""How far to look for a lead that the cart recorded later than its column."""
_SLACK_S = 0.05
"""A cart's 10 s are often a few samples more or fewer."""
_RHYTHM_LEADS = ("II", "V1", "V5")


@dataclass(frozen=True, eq=False)
class Trace:
    """A stretch of one lead, less its median, so that an offset cannot move it off the page."""

    channel: Channel
    start: float
    times: Floats
    values: Floats
    is_moved: bool = False
    """Whether it shows other seconds than its column does."""

    @property
    def valid_s(self) -> float:
        return np.count_nonzero(np.isfinite(self.values)) / self.channel.lead.rate


@dataclass(frozen=True)
class Selection:
    twelve: list[list[Trace]]
    """Three rows of four and the rhythm strip, or nothing."""
    strips: list[list[Trace]]
    """For each 10 s, a trace of each lead."""
    start: float
    end: float
    notes: list[str]

    @property
    def traces(self) -> list[Trace]:
        return [trace for row in (*self.twelve, *self.strips) for trace in row]


def select(
    record: Record, start: float, end: float | None, names: Sequence[str] | None
) -> Selection:
    record.between(start, end)  # Refuses a span that the record does not have.
    twelve = twelve_leads(record.leads)
    used = {channel.lead for channel in twelve if not channel.is_computed}
    others = [stored(lead) for lead in record.leads if lead not in used]
    if names is None:
        channels = twelve + [channel for channel in others if channel.lead.is_ecg] or others
    else:
        channels = [_named(name, record, twelve) for name in dict.fromkeys(names)]
    if not channels:
        raise UsageError("Name at least one lead to print.")

    is_all = start == 0 and record.duration - _SLACK_S <= (end or 0) and record.duration < 12
    is_standard = bool(twelve) and names is None and (end is None or is_all)
    if is_standard or end is None:
        end = start + (ROW_S if len(channels) >= 12 else _DEFAULT_STRIPS_S)
    end = min(end, record.duration)
    in_strips = channels[len(twelve) :] if is_standard else channels
    count = max(math.ceil((end - start - _SLACK_S) / ROW_S), 1)
    require_pages(math.ceil(count * len(in_strips) / _MOST_STRIPS_ON_A_PAGE))
    _require_samples(channels, end - start)

    # Leads share chunks, so they advance together and each chunk is decoded once.
    edges = [start + index * ROW_S for index in range(count)]
    strips = [[_trace(c, at, min(at + ROW_S, end)) for c in in_strips] for at in edges if in_strips]
    rows = _twelve_rows(twelve, start) if is_standard else []
    selection = Selection(rows, strips, start, end, [])
    left_out = [c.name for c in others if c not in channels] if names is None else []
    return replace(selection, notes=list(_notes(record, selection, left_out)))


def require_pages(count: int) -> None:
    if count > MOST_PAGES:
        raise UsageError(
            f"This print would have more than {MOST_PAGES} pages, which is the limit. "
            "Choose a shorter span or fewer leads."
        )


def _require_samples(channels: Sequence[Channel], seconds: float) -> None:
    if sum(min(c.lead.rate * seconds, len(c.lead)) for c in channels) > MOST_SAMPLES:
        raise UsageError(
            f"This print would take more than {MOST_SAMPLES:,} samples, which is the limit. "
            "Choose a shorter span or fewer leads."
        )


def _named(name: str, record: Record, twelve: Sequence[Channel]) -> Channel:
    channels = [*map(stored, record.leads), *twelve]
    exact = [c for c in channels if c.name == name]
    alike = [c for c in channels if _folded(c.name) == _folded(name)]
    if not alike:
        raise UsageError(f"There is no lead {name!r}. This record has {_listed(channels)}.")
    return (exact or alike)[0]


def _folded(name: str) -> str:
    return standard_name(name) or name.casefold()


def _trace(channel: Channel, start: float, end: float) -> Trace:
    times, values = channel.read(start, end)
    valid = values[np.isfinite(values)]
    return Trace(channel, start, times, values - (np.median(valid) if len(valid) else 0))


def _twelve_rows(channels: Sequence[Channel], start: float) -> list[list[Trace]]:
    cells = [_cell(c, start, start + index // 3 * COLUMN_S) for index, c in enumerate(channels)]
    preferred = [c for name in _RHYTHM_LEADS for c in channels if c.name == name]
    candidates = [_trace(c, start, start + ROW_S) for c in dict.fromkeys([*preferred, *channels])]
    longest = max(trace.valid_s for trace in candidates)
    rhythm = next(trace for trace in candidates if trace.valid_s >= 0.8 * longest)
    return [*(cells[row::3] for row in range(3)), [rhythm]]


def _cell(channel: Channel, start: float, column_start: float) -> Trace:
    """The column's own seconds, unless most of them were not recorded in this lead."""
    own = _trace(channel, column_start, column_start + COLUMN_S)
    if own.valid_s >= COLUMN_S / 2:
        return own
    _require_samples([channel], _SEQUENCE_S)
    times, values = channel.read(start, start + _SEQUENCE_S)
    if not len(times):
        return own
    so_far = np.concatenate([[0], np.cumsum(np.isfinite(values))])
    ends = np.minimum(np.arange(len(times)) + round(COLUMN_S * channel.lead.rate), len(times))
    first = float(times[np.argmax(so_far[ends] - so_far[:-1])])
    best = _trace(channel, first, first + COLUMN_S)
    return replace(best, is_moved=True) if best.valid_s > own.valid_s + _SLACK_S else own


def _notes(record: Record, selection: Selection, left_out: Sequence[str]) -> Iterator[str]:
    traces = selection.traces
    if any(trace.is_moved for trace in traces):
        yield "A lead with a time beside its name shows other seconds than its column."
    if computed := [trace.channel for trace in traces if trace.channel.is_computed]:
        sources = " and ".join(lead.name for _, lead in computed[0].terms)
        yield f"Computed from {sources}: {_listed(computed)}."
    if broken := [trace.channel for trace in traces if np.isnan(trace.values).any()]:
        yield f"Blank where samples are invalid or were not recorded: {_listed(broken)}."
    if left_out:
        yield f"Not taken as ECG, and not printed: {_joined(left_out)}."
    if record.warnings:
        more = len(record.warnings) - 2
        rest = f" Further warnings: {more}." if more > 0 else ""
        yield f"From reading the file: {' '.join(record.warnings[:2])}{rest}"


def _listed(channels: Iterable[Channel]) -> str:
    return _joined(list(dict.fromkeys(channel.name for channel in channels)))


def _joined(names: Sequence[str], most: int = 24) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
