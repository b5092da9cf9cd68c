"""Places the traces on the grid, page by page."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.printout.header import Header, write
from ecgcodecs.printout.leads import Channel
from ecgcodecs.printout.selection import COLUMN_S, ROW_S, Selection, Trace, require_pages
from ecgcodecs.printout.sheet import HEIGHT, WIDTH, Sheet, Text
from ecgcodecs.quality.verdict import clock
from ecgcodecs.record import Record
from ecgcodecs.reporting.fonts import width_of
from ecgcodecs.reporting.page import ACCENT, INK, MUTED
from ecgcodecs.reporting.paper import MM_PER_MV, MM_PER_S, grid, pulse

_TRACE_LEFT = WIDTH - ROW_S * MM_PER_S  # The calibration pulse comes first.
_BOTTOM = HEIGHT - 5
_SQUARE = 5
_ABOVE, _BELOW = 14.0, 5.0
"""The least room around a baseline, which holds the pulse and the lead's name."""
_FITTED_MM = 12
"""How far a trace without a scale reaches from its baseline."""
_MOST_OVERLAP = 0.5
"""Tall waves may reach this far into the next row, as on a cart, before the gain is halved."""
_LABEL_MM, _MOST_NAME = 4, 40


def sheets(
    record: Record, selection: Selection, notes: Sequence[str], uses_our_fonts: bool
) -> list[Sheet]:
    header = Header(record, selection, notes, uses_our_fonts)
    layout = _Layout(record, selection, header)
    if selection.twelve:
        layout.add_twelve(selection.twelve)
    if selection.strips:
        layout.add_strips(selection.strips)
    while header.overflow:
        sheet, top = layout.new_sheet()
        write(sheet, 0, top, header.take_overflow(_BOTTOM - top))
    for number, sheet in enumerate(layout.sheets, 1):
        text = f"Page {number} of {len(layout.sheets)}"
        sheet.texts.append(Text(WIDTH - width_of(text, 7.5), HEIGHT - 1, text, 7.5))
    return layout.sheets


class _Layout:
    def __init__(self, record: Record, selection: Selection, header: Header) -> None:
        self.record, self.selection, self.header = record, selection, header
        self.sheets: list[Sheet] = []
        self._fitted = _fitted_gains(selection.traces)
        self._gaps = np.reshape([(gap.at, gap.duration) for gap in record.gaps], (-1, 2))

    def new_sheet(self) -> tuple[Sheet, float]:
        """With the top of the room below its header, which is whole squares high."""
        require_pages(len(self.sheets) + 1)
        self.sheets.append(sheet := Sheet())
        taken = self.header.draw(sheet, is_first=len(self.sheets) == 1)
        return sheet, _BOTTOM - (_BOTTOM - taken) // _SQUARE * _SQUARE

    def add_twelve(self, rows: list[list[Trace]]) -> None:
        sheet, top = self.new_sheet()
        for gain in MM_PER_MV, MM_PER_MV / 2:
            above, below = np.transpose([self._reach(row, gain) for row in rows])
            between, room = below[:-1] + above[1:], _BOTTOM - top
            if above[0] + (1 - _MOST_OVERLAP) * between.sum() + below[-1] <= room:
                break
        steps = np.array([above[0], *between, below[-1]])
        if (spare := room - steps.sum()) >= 0:
            steps += spare * np.array([1, 2, 2, 2, 1]) / 8
        else:
            steps[[0, -1]] = np.minimum(steps[[0, -1]], 0.35 * room)
            steps[1:-1] *= (room - steps[0] - steps[-1]) / between.sum()
        self._paper(sheet, top, gain)
        for row, baseline in zip(rows, top + np.cumsum(steps[:-1]).round(), strict=True):
            for column, trace in enumerate(row):
                left = _TRACE_LEFT + column * COLUMN_S * MM_PER_S
                is_cut = self._draw(sheet, trace, left, baseline, gain, top)
                remarks = [
                    f"from {clock(trace.start)}" * trace.is_moved,
                    f"{gain:g} mm/mV" * (gain != MM_PER_MV and trace.channel.is_to_scale),
                    *_remarks(trace, is_cut),
                ]
                _label(sheet, trace, left, baseline - 10.5, remarks)
                if column:
                    sheet.line([left] * 5, baseline + np.array([-4, -1.5, np.nan, 1.5, 4]), INK)
            if any(trace.channel.is_to_scale for trace in row):
                pulse(sheet, 0, baseline, gain)

    def add_strips(self, blocks: list[list[Trace]]) -> None:
        """The leads of the same seconds stay on one page where a page can hold them."""
        top = y = _BOTTOM
        for block in blocks:
            when = self._time_of(block[0].start)
            reaches = [np.ceil(self._reach([trace], MM_PER_MV, _LABEL_MM)) for trace in block]
            if y + np.sum(reaches) > _BOTTOM:
                y = _BOTTOM
            for trace, (above, below) in zip(block, reaches, strict=True):
                if y + above + below > _BOTTOM:
                    sheet, top = self.new_sheet()
                    self._paper(sheet, y := top, MM_PER_MV)
                share = min((_BOTTOM - top) / (above + below), 1)
                baseline = y + max(round(above * share), _ABOVE)
                is_cut = self._draw(sheet, trace, _TRACE_LEFT, baseline, MM_PER_MV, top)
                remarks = [when, *_remarks(trace, is_cut)]
                _label(sheet, trace, _TRACE_LEFT, y + 3.2, remarks)
                if trace.channel.is_to_scale:
                    pulse(sheet, 0, baseline)
                y += above + below

    def _paper(self, sheet: Sheet, top: float, gain: float) -> None:
        grid(sheet, 0, top, WIDTH, _BOTTOM - top)
        selection = self.selection
        height = f"{gain:g} mm/mV" + (" (half gain)" if gain != MM_PER_MV else "")
        if not any(trace.channel.is_to_scale for trace in selection.traces):
            height = "height not to scale"
        scale = f"{MM_PER_S} mm/s · {height}"
        span = f"{clock(selection.start)} to {clock(selection.end)}"
        advice = (
            f"{span} of {clock(self.record.duration)} · Each trace is centred on its median"
            " · Print at 100 %: a large square is 5 mm"
        )
        sheet.texts.append(Text(0, HEIGHT - 1, scale, 8, bold=True))
        sheet.texts.append(Text(66, HEIGHT - 1, advice, 7, MUTED))

    def _heights(self, trace: Trace, gain: float) -> Floats:
        return trace.values * self._fitted.get(trace.channel, gain)

    def _reach(self, row: Sequence[Trace], gain: float, headroom: float = 1) -> tuple[float, float]:
        """The mm above and below the baseline. A brief artefact does not get all that it spans."""
        above, below = _ABOVE, _BELOW
        for trace in row:
            heights = self._heights(trace, gain)
            if len(heights := heights[np.isfinite(heights)]):
                low, high = np.percentile(heights, [0.5, 99.5])
                above = max(above, min(heights.max(), 2 * high + 20) + headroom)
                below = max(below, min(-heights.min(), -2 * low + 20) + 1)
        return above, below

    def _draw(
        self, sheet: Sheet, trace: Trace, left: float, baseline: float, gain: float, top: float
    ) -> bool:
        """Gives whether the trace left the grid."""
        x, y = left + (trace.times - trace.start) * MM_PER_S, baseline - self._heights(trace, gain)
        is_cut = bool(np.any((y < top) | (y > _BOTTOM)))
        end = trace.times.max(initial=-1)
        gaps = self._gaps[(trace.start <= self._gaps[:, 0]) & (self._gaps[:, 0] <= end)]
        breaks = np.searchsorted(trace.times, gaps[:, 0] - 1e-9)
        x, y = (np.insert(part, breaks, np.nan) for part in (x, np.clip(y, top, _BOTTOM)))
        sheet.line(x, y, "#000", 0.6)
        if len(gaps):
            _pauses(sheet, left + (gaps[:, 0] - trace.start) * MM_PER_S, gaps[:, 1], baseline)
        return is_cut

    def _time_of(self, seconds: float) -> str:
        """Into the signal, and on the device's clock, which also counts the pauses."""
        text = clock(seconds)
        start = replace(self.record, annotations=()).between(seconds).start
        if start is None:
            return text
        day = f"{start.date()} " if isinstance(start, dt.datetime) else ""
        return f"{text} ({day}{start:%H:%M:%S})"


def _pauses(sheet: Sheet, places: Floats, seconds: Floats, baseline: float) -> None:
    """A bar for each, and its length where there is room."""
    bars = np.tile([baseline - 8, baseline + 4.5, np.nan], len(places))
    sheet.line(places.repeat(3), bars, ACCENT, 0.9)
    free_from = 0.0
    for x, length in zip(places.tolist(), seconds.tolist(), strict=True):
        if x >= free_from:
            width = width_of(text := f"pause {length:g} s", 6.5)
            sheet.texts.append(Text(min(x + 0.6, WIDTH - width), baseline + 4.3, text, 6.5, ACCENT))
            free_from = x + width + 1


def _label(sheet: Sheet, trace: Trace, left: float, y: float, remarks: Sequence[str]) -> None:
    name = trace.channel.name
    name = name if len(name) <= _MOST_NAME else f"{name[:_MOST_NAME]}…"
    sheet.texts.append(Text(left + 1, y, name, 8.5, bold=True))
    if remark := " · ".join(filter(None, remarks)):
        after = left + 2.5 + width_of(name, 8.5, bold=True)
        sheet.texts.append(Text(after, y, remark, 6.5, ACCENT))


def _remarks(trace: Trace, is_cut: bool) -> Iterator[str]:
    if is_cut:
        yield "cut off at the grid's edge"
    if not trace.valid_s:
        yield "no valid samples"
    elif not trace.channel.is_to_scale:
        yield "scaled to fit"


def _fitted_gains(traces: Sequence[Trace]) -> dict[Channel, float]:
    """For what has no scale. ECG leads share one gain, so that they can still be compared."""
    peaks: dict[Channel, float] = {}
    for trace in traces:
        if not trace.channel.is_to_scale:
            peak = float(np.nanmax(np.abs(trace.values), initial=0))
            peaks[trace.channel] = max(peaks.get(trace.channel, 0), peak)
    shared = max((peak for channel, peak in peaks.items() if channel.lead.is_ecg), default=0)
    return {c: _FITTED_MM / ((shared if c.lead.is_ecg else peak) or 1) for c, peak in peaks.items()}
