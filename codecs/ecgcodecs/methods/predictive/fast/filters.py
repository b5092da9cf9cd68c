"""The filters of `effort=fast`: how they are stored, and how the encoder finds them."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.adaptive import INTEGER_SLOTS, code_integer, code_integers, new_slots
from ecgcodecs.entropy.exact_math import clamp
from ecgcodecs.jit import kernel, loop
from ecgcodecs.methods.predictive.fast.model import (
    FRACTION_BITS,
    LARGEST_CHANGE,
    LARGEST_TAP,
    MOST_FILTERS,
    MOST_NEIGHBOURS,
    NEIGHBOUR_TAPS,
    OWN_TAPS,
    neighbour_column,
    tap_count,
)
from ecgcodecs.methods.predictive.lanes import Int32s

_NEVER = 2 * LARGEST_CHANGE
_PROBE = 8192
_MOST_ROWS = 2048
_DRAFT_ROWS = 512
_RIDGE = 4.0
# The shares of samples below each threshold, for leads of at least so many samples.
_QUANTILES = ((32768, (0.75, 0.93)), (1024, (0.9,)), (0, ()))
_SCATTER = (np.arange(2 * _PROBE) * 0.6180339887) % 1
"""Spreads the probed samples, so that they keep no step with mains hum or a pacemaker."""


@dataclass(frozen=True)
class Filters:
    """One lead's filters. How far the last two samples moved picks one, by the thresholds."""

    thresholds: Ints
    bits: Ints
    """Each filter's taps are in units of 2**-bits."""
    taps: Ints

    @classmethod
    def blank(cls, lead: int) -> "Filters":
        return cls(
            np.zeros(0, np.int64), np.zeros(1, np.int64), np.zeros((1, tap_count(lead)), np.int64)
        )

    def coded(self, coder: Ints, stream: Bytes) -> "Filters":
        """Writes these filters; or when decoding, reads and checks others of as many taps."""
        slots = new_slots(3 * INTEGER_SLOTS)

        def numbers(context: int, values: Ints, count: int, highest: int) -> Ints:
            known = np.resize(values, count).tolist()
            coded = (code_integer(coder, stream, slots, context, value) for value in known)
            return np.array([in_range(value, 0, highest) for value in coded], dtype=np.int64)

        count = int(numbers(0, np.array([len(self.thresholds)]), 1, MOST_FILTERS - 1)[0]) + 1
        thresholds = numbers(1, self.thresholds, count - 1, _NEVER)
        bits = numbers(2, self.bits, count, FRACTION_BITS)
        taps = np.resize(self.taps, (count, self.taps.shape[1]))
        code_integers(coder, stream, taps.reshape(-1))
        in_range(int(np.abs(taps << FRACTION_BITS - bits[:, None]).max()), 0, LARGEST_TAP)
        return Filters(thresholds, bits, taps)

    def for_kernel(self) -> tuple[Int32s, Ints]:
        """Taps in a common unit, and always two thresholds."""
        taps = (self.taps << FRACTION_BITS - self.bits[:, None]).astype(np.int32)
        return taps, np.append(self.thresholds, [_NEVER, _NEVER])[: MOST_FILTERS - 1]


def fit_filters(points: Ints, tolerance: int, changes: Int32s, lead: int) -> Filters:
    """By weighted least squares on a sample. `changes` holds the leads before this one."""
    if len(points) <= 2 * OWN_TAPS:
        return Filters.blank(lead)
    # Rounding stands in for the noise that the decoded samples will have.
    width = 2 * tolerance + 1
    rounded = (points + tolerance) // width * width if tolerance else points
    stride = max(len(points) // _PROBE, 1)
    probe = np.arange(OWN_TAPS + 1, len(points) - stride + 1, stride)
    probe += (_SCATTER[: len(probe)] * stride).astype(np.int64)
    before = rounded[probe - 2]
    activity = np.abs(rounded[probe - 1] - before) + np.abs(before - rounded[probe - 3])

    shares = next(shares for length, shares in _QUANTILES if len(points) >= length)
    ranks = (np.array(shares) * len(probe)).astype(np.int64)
    thresholds = np.unique(np.sort(activity)[ranks])
    thresholds = thresholds[thresholds < min(activity.max(), _NEVER)]
    choices = (activity > thresholds[:, None]).sum(axis=0)
    fits = []
    for choice in range(len(thresholds) + 1):
        served = probe[choices == choice]
        at = np.ascontiguousarray(served[:: len(served) // _MOST_ROWS + 1])
        rows, roughness = np.empty((len(at), tap_count(lead) + 1)), np.empty(len(at))
        _gather(points, rounded, changes, lead, at, rows, roughness)
        fits.append(_fit(rows, roughness + float(width) ** 2, len(served) * stride))
    return Filters(thresholds, *map(np.array, zip(*fits, strict=True)))


@loop
def _gather(
    points: Ints,
    rounded: Ints,
    changes: Int32s,
    lead: int,
    at: Ints,
    rows: Floats,
    roughness: Floats,
) -> None:
    """A row per sample: what the filter sees, then the change that it should predict."""
    for number in range(len(at)):
        n, row = at[number], rows[number]
        past = rounded[n - OWN_TAPS - 1 : n]
        for tap in range(OWN_TAPS):
            row[tap] = past[tap + 1] - past[tap]
        for back in range(min(lead, MOST_NEIGHBOURS)):
            source = changes[lead - 1 - back, neighbour_column(n) :]
            target = row[OWN_TAPS + back * NEIGHBOUR_TAPS :]
            for tap in range(NEIGHBOUR_TAPS):
                target[tap] = source[tap]
        row[-1] = points[n] - past[OWN_TAPS]
        energy = 0.0
        for tap in range(OWN_TAPS - 7, OWN_TAPS):
            energy += (row[tap] - row[tap - 1]) * (row[tap] - row[tap - 1])
        roughness[number] = energy / 7


def _fit(rows: Floats, roughness: Floats, samples: int) -> tuple[int, Ints]:
    """The precision and taps of a filter that will serve so many samples.

    A draft filter finds the outliers, which then count for little, as they do in the code length.
    Nothing here calls BLAS, whose threads would spin for longer than the whole chunk takes.
    """
    variances = 0.1 * roughness + 0.9 * np.partition(roughness, len(rows) // 2)[len(rows) // 2]
    skip = max(len(rows) // max(_DRAFT_ROWS, 12 * rows.shape[1]), 1)
    draft = _solve(_factor(rows, 1 / (roughness + variances), skip), FRACTION_BITS)
    errors = np.einsum("ij,j", rows, np.append(draft / 2**FRACTION_BITS, -1.0)) ** 2
    variances += errors / (4 * np.mean(errors / (roughness + variances)) + 1e-3)
    upper = _factor(rows, 1 / variances, 1)

    # Finer taps cost more bits to store than they save.
    energies = np.diag(upper) ** 2
    bits = round(np.log2(energies[:-1].mean() / energies[-1] * samples / 6 + 1) / 2)
    return min(bits, FRACTION_BITS), _solve(upper, min(bits, FRACTION_BITS))


@kernel
def _factor(rows: Floats, weights: Floats, skip: int) -> Floats:
    """The upper Cholesky factor of the weighted moments of every `skip`th row."""
    size = rows.shape[1]
    upper = np.zeros((size, size))
    # Four rows at once, and whole vectors from a multiple of 8, make this as fast as BLAS.
    for n in range(0, len(rows) - 3, 4 * skip):
        for i in range(size):
            a, b = weights[n] * rows[n, i], weights[n + 1] * rows[n + 1, i]
            c, d = weights[n + 2] * rows[n + 2, i], weights[n + 3] * rows[n + 3, i]
            for j in range(np.uint64(i & ~7), np.uint64(size)):
                upper[i, j] += (
                    a * rows[n, j] + b * rows[n + 1, j] + c * rows[n + 2, j] + d * rows[n + 3, j]
                )
    for i in range(size):
        upper[i, i] += upper[i, i] * 1e-9 + _RIDGE
    for i in range(size):
        pivot = np.sqrt(max(upper[i, i], 1e-3))
        upper[i, i] = pivot
        for j in range(i + 1, size):
            upper[i, j] /= pivot
        for k in range(i + 1, size):
            share = upper[i, k]
            for j in range(np.uint64(k), np.uint64(size)):
                upper[k, j] -= share * upper[i, j]
    return upper


@kernel
def _solve(upper: Floats, bits: int) -> Ints:
    """Taps in units of 2**-bits. Each makes up for the rounding of those after it (Babai)."""
    taps = np.zeros(len(upper) - 1, dtype=np.int64)
    largest = float(LARGEST_TAP >> FRACTION_BITS - bits)
    for tap in range(len(taps) - 1, -1, -1):
        left = upper[tap, -1] * (1 << bits)
        for later in range(tap + 1, len(taps)):
            left -= upper[tap, later] * taps[later]
        taps[tap] = round(clamp(left / upper[tap, tap], -largest, largest))
    return taps
