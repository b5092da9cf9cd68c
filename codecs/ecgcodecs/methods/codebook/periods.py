"""Cuts a signal into periods, each of which starts a fixed time before its R peak."""

from bisect import bisect_right
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ecgcodecs.arrays import Bytes, Ints
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.bits import code_bits, code_exp_golomb

BEFORE_PEAK_S = 0.2
HEAD_S = 0.3
"""The P wave and the QRS complex, which keep their duration whatever the period's length."""
_LONGEST_S = 1.8
_LONGEST = (64, (1 << 15) - 1)
_SHORTEST_TAIL = 2
_BASELINE_HZ = 4


@dataclass(frozen=True)
class Timing:
    """The format's durations at one rate, in samples."""

    before_peak: int
    head: int
    longest: int
    depth: int
    """Of the wavelet transform: its lowest band ends at 2 to 4 Hz."""

    @classmethod
    def at(cls, rate: float) -> "Timing":
        longest = min(max(int(_LONGEST_S * rate), _LONGEST[0]), _LONGEST[1])
        depth = max(int(rate / _BASELINE_HZ).bit_length() - 1, 1)
        return cls(round(BEFORE_PEAK_S * rate), max(round(HEAD_S * rate), 1), longest, depth)

    @property
    def length_bits(self) -> int:
        """The paper's 10 at its 360 Hz."""
        return self.longest.bit_length()

    def holds_a_beat(self, period: "Period") -> bool:
        """Whether the period is a whole beat, and so has a template."""
        return period.peak == self.before_peak and period.length >= self.head + _SHORTEST_TAIL


class Period(NamedTuple):
    length: int
    peak: int | None
    """The R peak, counted from the period's start. Parts of a pause have none."""


class Cutter:
    """Makes the same periods of a whole signal as of one that arrives in pieces."""

    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._peaks: deque[int] = deque()
        self._start = 0

    def push(self, peaks: Iterable[int], settled: int) -> Iterator[Period]:
        """The periods that are complete, given that no further peak will come before `settled`."""
        self._peaks.extend(peaks)
        return self._cut(settled - self._timing.before_peak, is_end=False)

    def finish(self, peaks: Iterable[int], length: int) -> Iterator[Period]:
        self._peaks.extend(peaks)
        return self._cut(length, is_end=True)

    def _cut(self, known: int, is_end: bool) -> Iterator[Period]:
        before, peaks = self._timing.before_peak, self._peaks
        while not is_end or self._start < known:
            start = self._start
            begun = [peaks[index] for index in range(bisect_right(peaks, start + before))]
            stop = start + self._timing.longest
            if len(peaks) > len(begun):
                stop = min(stop, peaks[len(begun)] - before)
            elif stop > known and not is_end:
                return
            self._start = min(stop, known) if is_end else stop
            for _ in begun:
                peaks.popleft()
            yield Period(self._start - start, begun[-1] - start if begun else None)


def code_period(cursor: Ints, stream: Bytes, timing: Timing, period: Period) -> Period:
    """A beat is its length. Any other period is a zero, its length, and its R peak if any."""
    bits = timing.length_bits
    length = code_bits(cursor, stream, bits, period.length if timing.holds_a_beat(period) else 0)
    if length:
        shortest = timing.head + _SHORTEST_TAIL
        return Period(in_range(length, shortest, timing.longest), timing.before_peak)
    length = in_range(code_bits(cursor, stream, bits, period.length), 1, timing.longest)
    place = code_exp_golomb(cursor, stream, 0 if period.peak is None else period.peak + 1)
    return Period(length, in_range(place, 0, timing.before_peak + 1) - 1 if place else None)
