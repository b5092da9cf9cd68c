"""A strip on ECG paper, to scale: the original, the decoded signal and their difference."""

import math

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.quality.verdict import clock
from ecgcodecs.reporting.page import ACCENT, INK, LEFT, MUTED, RIGHT, Canvas, Page
from ecgcodecs.reporting.strip import Strip

MM_PER_S, MM_PER_MV = 25, 10
_TRACE_LEFT = LEFT + 10  # The calibration pulse comes first.
SECONDS = (RIGHT - _TRACE_LEFT) / MM_PER_S
PAPER, FINE, BOLD = "#fffbfa", "#f8dcd8", "#eaa9a2"
ORIGINAL, DECODED, DIFFERENCE = "#14508c", "#14181c", "#9a4a00"
_SQUARE = 5
_UNCALIBRATED_MM = 20


class Paper:
    """Lays the strip out within `room` mm of height."""

    def __init__(self, strip: Strip, room: float) -> None:
        self.strip = strip
        original = strip.decoded if strip.original is None else strip.original
        both = np.concatenate([original, strip.decoded])
        both = both[np.isfinite(both)]
        low, high = (both.min(), both.max()) if len(both) else (0.0, 0.0)
        self.gain = MM_PER_MV if strip.calibrated else _UNCALIBRATED_MM / ((high - low) or 1)
        self.difference = strip.decoded - original
        largest = np.nanmax(np.abs(self.difference), initial=0) * self.gain
        self.low_band = min(2 * _squares(largest + 4), 30)
        most = (room - self.low_band) // (2 * _SQUARE) * _SQUARE
        needed = _squares((high - low) * self.gain + 7)
        self.band = min(max(needed, 25), most)
        # Where not all fits, the baseline matters more than the extremes.
        self.middle = (low + high) / 2 if needed <= most else float(np.median(both))
        self.height = self.band if strip.original is None else 2 * self.band + self.low_band
        self._clipped = False

    def draw(self, page: Page, top: float) -> None:
        strip, band = self.strip, self.band
        grid(page, LEFT, top, RIGHT - LEFT, self.height)
        signals = [(strip.decoded, "Decoded", DECODED)]
        if strip.original is not None:
            signals.insert(0, (strip.original, "Original", ORIGINAL))
        for place, (values, name, colour) in enumerate(signals):
            self._band(page, top + place * band, band, values - self.middle, name, colour)
            if strip.calibrated:
                pulse(page, LEFT, top + (place + 1) * band - _SQUARE)
        if strip.original is not None:
            label = "Difference, at the same scale"
            self._band(page, top + 2 * band, self.low_band, self.difference, label, DIFFERENCE)
        bottom = top + self.height
        for second in range(math.ceil(strip.start_s), math.ceil(strip.start_s + SECONDS)):
            x = _TRACE_LEFT + (second - strip.start_s) * MM_PER_S
            page.line([x, x], [bottom, bottom + 1.2], MUTED)
            page.text(x, bottom + 4, clock(second), 7, MUTED, align="center")
        if strip.mark_s is not None:
            x = _TRACE_LEFT + (strip.mark_s - strip.start_s) * MM_PER_S
            page.text(x, top - 0.3, "▼", 8, ACCENT, align="center")
        page.text(LEFT, bottom + 8.5, self._caption(), 7, MUTED)

    def _band(
        self, page: Page, top: float, height: float, values: Floats, label: str, colour: str
    ) -> None:
        y = top + height / 2 + (values is not self.difference) - values * self.gain
        self._clipped |= bool(np.any((y < top) | (y > top + height)))
        x = _TRACE_LEFT + (self.strip.times - self.strip.start_s) * MM_PER_S
        page.line(x, np.clip(y, top, top + height), colour, 0.6)
        page.text(LEFT + 1, top + 3.4, label, 7, colour, bold=True)

    def _caption(self) -> str:
        parts = ["Print at 100 %: a large square is 5 mm."]
        if self.strip.calibrated:
            parts.append("The pulse is 1 mV by 0.2 s.")
        else:
            parts.append("No calibration in volts: height is scaled to fit.")
        if self._clipped:
            parts.append("A trace is cut off at its band's edge.")
        if self.strip.original is None:
            parts.append("The original is no longer kept.")
        if np.isnan(self.strip.decoded).any():
            parts.append("Gaps are invalid samples.")
        return " ".join(parts)


def _squares(millimetres: float) -> int:
    return _SQUARE * math.ceil(millimetres / _SQUARE)


def grid(page: Canvas, left: float, top: float, width: float, height: float) -> None:
    """The millimetre grid, with every fifth line heavier."""
    right, bottom = left + width, top + height
    page.box(left, top, width, height, PAPER)
    for step, colour, weight in (1, FINE, 0.25), (_SQUARE, BOLD, 0.45):
        xs, ys = np.arange(left, right + 0.5, step), np.arange(top, bottom + 0.5, step)
        page.line(xs.repeat(3), np.tile([top, bottom, np.nan], len(xs)), colour, weight)
        page.line(np.tile([left, right, np.nan], len(ys)), ys.repeat(3), colour, weight)


def pulse(page: Canvas, left: float, foot: float, height: float = MM_PER_MV) -> None:
    """The calibration pulse of 0.2 s, within 10 mm of width."""
    x = left + np.array([0.5, 2.5, 2.5, 7.5, 7.5, 9.5])
    page.line(x, foot - height * np.array([0, 0, 1, 1, 0, 0]), INK, 0.7)
