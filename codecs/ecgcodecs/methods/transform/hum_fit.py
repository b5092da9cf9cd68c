"""Finds steady tones and their envelopes. Encoder only."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.methods.transform.hum import MOST_TONES, TURN_BITS, Hum

_HOP_S = 0.75
_SEGMENT_S = 4
_MOST_SEGMENTS = 48
_QRS_REACH_S = 0.07
_LOWEST_HZ = 14
_SURROUNDINGS_HZ = 3
_PROMINENCE = 4.0
_WORTHWHILE = 0.7
"""The least power of a tone, per coefficient and in squared steps."""
_STEADY_KNOTS = 5


@dataclass(frozen=True)
class Tone:
    frequency: int
    power: Floats
    """In each lead, per coefficient."""


class ToneFinder:
    def __init__(self, rows: Floats, rate: float, peaks: Ints) -> None:
        self._length, self._hop = rows.shape[1], int(np.clip(round(_HOP_S * rate), 8, 1 << 16))
        self._tones: list[Tone] = []
        self._between_beats = np.ones(self._length)
        reach = round(_QRS_REACH_S * rate)
        if len(peaks):
            near = peaks[:, None] + np.arange(-reach, reach + 1)
            self._between_beats[np.clip(near, 0, self._length - 1)] = 0
        if rate > 4 * _LOWEST_HZ and self._length >= _SEGMENT_S * rate:
            # Differences have no baseline, so blanking the beats leaves no steps.
            self._bends = _bends(rows) * self._between_beats
            self._tones = self._find(rate)

    def hum(self, steps: Floats) -> Hum:
        """The tones that are worth their bits at these steps."""
        strong = [t.frequency for t in self._tones if (t.power / steps**2).sum() > _WORTHWHILE]
        return Hum(tuple(strong), self._hop, self._length)

    def steady_envelopes(self, hum: Hum) -> Floats:
        """From between the beats alone, for use before there is a model of them."""
        means = _envelopes(hum, self._bends, self._between_beats, _STEADY_KNOTS)
        return means.reshape(len(means), -1)

    def _find(self, rate: float) -> list[Tone]:
        size = round(_SEGMENT_S * rate)
        count = min(2 * self._length // size - 1, _MOST_SEGMENTS)
        places = np.linspace(0, self._length - size, count).astype(int)[:, None] + np.arange(size)
        taper = np.hanning(size)
        spectra = np.abs(np.fft.rfft(self._bends[:, places] * taper)) ** 2
        turns = np.maximum(np.arange(spectra.shape[2]), 1) / size
        cover = ((self._between_beats[places] * taper) ** 2).sum() + 1
        power = spectra.sum(axis=1) / cover / _bend_gain(turns) ** 2
        total = power.sum(axis=0)
        reach = _SURROUNDINGS_HZ * _SEGMENT_S
        around = sliding_window_view(np.pad(total, reach, "reflect"), 2 * reach + 1)
        floor = np.median(around, axis=1)
        is_tone = (total >= around.max(axis=1)) & (total > _PROMINENCE * (1 + 2 / count) * floor)
        is_tone[: _LOWEST_HZ * _SEGMENT_S] = is_tone[-reach:] = False
        tones = []
        for peak in sorted(np.flatnonzero(is_tone), key=lambda k: -total[k])[:MOST_TONES]:
            near = slice(peak - 2, peak + 3)
            centre = np.average(turns[near], weights=np.maximum(total[near] - floor[peak], 0))
            tones.append(Tone(round(centre * (1 << TURN_BITS)), power[:, peak]))
        return tones


def fit_envelopes(hum: Hum, rows: Floats) -> Floats:
    """Close to the least-squares envelopes of rows that hold no beats."""
    means = _envelopes(hum, _bends(rows), np.ones(hum.length), 1)
    # Undoes most of the blur of averaging over a triangle and then interpolating.
    means[..., 1:-1] -= np.diff(means, 2) / 6
    return means.reshape(len(rows), -1)


def _bend_gain(turns: Floats) -> Floats:
    return 2 - 2 * np.cos(2 * np.pi * turns)


def _bends(rows: Floats) -> Floats:
    """Second differences, negated so that a tone keeps its phase."""
    bends = np.zeros(rows.shape)
    np.subtract(2 * rows[:, 1:-1], rows[:, :-2] + rows[:, 2:], out=bends[:, 1:-1])
    return bends


def _envelopes(hum: Hum, bends: Floats, used: Floats, knots: int) -> Floats:
    """Leads × carriers × knots: the mean over the used samples around so many knots."""

    def smoothed(sums: Floats) -> Floats:
        return sliding_window_view(np.pad(sums, ((0, 0), (0, 0), (knots // 2,) * 2)), knots, 2).sum(
            3
        )

    gains = np.repeat(_bend_gain(np.array(hum.frequencies) / (1 << TURN_BITS)), 2)
    cover = smoothed(Hum((0,), hum.hop, hum.length).sums(used[None])[:, :1]) + 0.01 * hum.hop
    return 2 * smoothed(hum.sums(bends)) / cover / gains[:, None]
