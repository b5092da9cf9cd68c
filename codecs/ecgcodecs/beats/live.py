"""R peaks while the samples arrive. Only encoders use them."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats import alignment, picking
from ecgcodecs.beats.detector import RATES
from ecgcodecs.beats.live_envelope import LiveEnvelope

_LOOK_AHEAD_S = 0.5
_OVERLAP = 2
"""Ticks that are searched twice, since a peak can move when the leads' weights change."""
_RHYTHM_SPAN = 9
_DUE = 0.75
"""From this share of the usual interval on, a faint peak can be the next beat."""
_MOST_SHAPES = 5
_SHAPE_MEMORY = 16


class LiveDetector:
    """The result does not depend on how the samples are cut into pushes."""

    def __init__(self, leads: int, rate: float) -> None:
        self.settled = 0
        """No further peak will be reported before this sample."""
        self.delay_s = 0.0
        """The most by which `settled` trails the input; under 1 s."""
        self._received = 0
        self._search = _Search(leads, rate) if RATES[0] <= rate <= RATES[1] else None
        if self._search:
            self.delay_s = (self._search.block + self._search.lag) / rate
        self._waiting = self._origin = self._last = np.zeros((leads, 0), dtype=np.int64)

    def push(self, samples: Ints) -> Ints:
        """Takes one row per lead. Returns newly confirmed peaks, counted from the first push."""
        peaks: list[int] = []
        if self._search and samples.shape[1]:
            if not self._received:
                self._origin = samples[:, :1].astype(np.int64)
            self._last = samples[:, -1:] - self._origin
            peaks = self._search_blocks(self._search, samples - self._origin)
        self._received += samples.shape[1]
        self.settled = max(self._search.settled, 0) if self._search else self._received
        return np.array(peaks, dtype=np.int64)

    def flush(self) -> Ints:
        """The remaining peaks, at the end of the stream."""
        peaks: list[int] = []
        if self._search and self.settled < self._received:
            held = np.repeat(self._last, self._search.block + self._search.lag, axis=1)
            peaks = self._search_blocks(self._search, held)
        self.settled = self._received
        return np.array([peak for peak in peaks if peak < self._received], dtype=np.int64)

    def _search_blocks(self, search: "_Search", samples: Ints) -> list[int]:
        waiting, peaks = np.concatenate([self._waiting, samples], axis=1), []
        whole = waiting.shape[1] // search.block * search.block
        for start in range(0, whole, search.block):
            peaks += search.advance(np.ascontiguousarray(waiting[:, start : start + search.block]))
        self._waiting = waiting[:, whole:].copy()
        return peaks


class _Search:
    """Takes whole blocks."""

    def __init__(self, leads: int, rate: float) -> None:
        self._envelope = envelope = LiveEnvelope(leads, rate)
        self._rhythm, self._shapes = _Rhythm(), _Shapes(rate)
        self._ahead = int(_LOOK_AHEAD_S * envelope.rate)
        self.block = envelope.block * envelope.stride
        self.lag = (envelope.lag + self._ahead + _OVERLAP) * envelope.stride + self._shapes.reach
        self._recent = np.zeros((leads, self.block + self.lag + self._shapes.margin), np.int64)
        self._taken, self._last_peak = 0, -1

    @property
    def settled(self) -> int:
        return self._taken - self.lag

    def advance(self, block: Ints) -> list[int]:
        envelope, peaks = self._envelope, []
        envelope.advance(block)
        self._recent = np.concatenate([self._recent[:, self.block :], block], axis=1)
        self._taken += self.block
        origin = self._taken - self._recent.shape[1]
        for tick in self._beat_ticks():
            rough = tick * envelope.stride + envelope.stride // 2
            peak = origin + self._shapes.align(self._recent, rough - origin, envelope.weights)
            if peak > self._last_peak:
                peaks.append(peak)
                self._last_peak = peak
        return peaks

    def _beat_ticks(self) -> list[int]:
        """The beats among the ticks that have just gained their full look ahead."""
        envelope = self._envelope
        stop = len(envelope.height) - self._ahead
        start = stop - envelope.block - _OVERLAP
        if envelope.height[start:stop].max() <= picking.FAINT:
            return []
        first = self._taken // envelope.stride - envelope.lag - len(envelope.height)
        places = picking.standing_peaks(envelope.height, envelope.rate)
        peaks = [((first + at) / envelope.rate, envelope.height[at]) for at in places.tolist()]
        return [
            first + at
            for index, at in enumerate(places.tolist())
            if start <= at < stop and self._rhythm.accepts(*peaks[index], peaks[index + 1 :])
        ]


class _Rhythm:
    """The rules of `picking.py`, with only a short look at what follows."""

    def __init__(self) -> None:
        self._time, self._height = -math.inf, 0.0
        self._intervals: deque[float] = deque(maxlen=_RHYTHM_SPAN)

    def accepts(self, time: float, height: float, later: list[tuple[float, float]]) -> bool:
        since = time - self._time
        if time < 0 or since < picking.REFRACTORY_S or not self._fits(time, height, later):
            return False
        if math.isfinite(since):
            self._intervals.append(since)
        self._time, self._height = time, height
        return True

    def _fits(self, time: float, height: float, later: list[tuple[float, float]]) -> bool:
        if len(self._intervals) < 2:
            return height > picking.SURE
        usual = median(self._intervals)
        if height <= picking.SURE:
            outdone = any(taller > height and at - time < usual / 2 for at, taller in later)
            return time - self._time > _DUE * usual and not outdone
        return not any(
            at - self._time < picking.CROWDED * usual
            and height < picking.DOUBTFUL * min(self._height, taller)
            for at, taller in later
        )


@dataclass(eq=False)
class _Shape:
    template: Floats
    count: float = 1.0
    """How often it came of late."""


class _Shapes:
    """Marks like beats at the same point, as `alignment.py` does, from templates learned so far."""

    def __init__(self, rate: float) -> None:
        self._stride, self._half, self._reach = alignment.window_sizes(rate)
        self.reach = self._reach * self._stride
        """The farthest that a mark moves."""
        self.margin = self._half * self._stride
        self._shapes: list[_Shape] = []

    def align(self, samples: Ints, rough: int, weights: Floats) -> int:
        extent, width = self.reach + self.margin, 2 * self._half + 1
        window = samples[:, rough - extent : rough + extent + 1 : self._stride].astype(float)
        window -= (window[:, :4] + window[:, -4:]).sum(axis=1, keepdims=True) / 8
        shape, shift = self._commonest_match(window, np.sqrt(weights)[:, None])
        if shape is None:
            energy = (weights[:, None] * window[:, self._half : -self._half] ** 2).sum(axis=0)
            shift = int(energy.argmax())
        part = window[:, shift : shift + width]
        self._learn(shape, part - part.sum(axis=1, keepdims=True) / width)
        return rough + (shift - self._reach) * self._stride

    def _commonest_match(self, window: Floats, scales: Floats) -> tuple[_Shape | None, int]:
        scaled = (window * scales)[None]
        only, shift, likeness = np.zeros(1, np.int64), np.zeros(1, np.int64), np.zeros(1)
        for shape in self._shapes:
            template = shape.template * scales
            template /= math.sqrt((template * template).sum()) + 1e-30
            alignment.match(scaled, only, template, shift, likeness)
            if likeness[0] > alignment.SAME_SHAPE:
                return shape, int(shift[0])
        return None, 0

    def _learn(self, shape: _Shape | None, beat: Floats) -> None:
        for known in self._shapes:
            known.count *= 1 - 1 / (4 * _SHAPE_MEMORY)
        if shape is None:
            self._shapes[_MOST_SHAPES - 1 :] = [_Shape(beat)]
        else:
            shape.count += 1
            shape.template += (beat - shape.template) / min(shape.count, _SHAPE_MEMORY)
        self._shapes.sort(key=lambda known: -known.count)
