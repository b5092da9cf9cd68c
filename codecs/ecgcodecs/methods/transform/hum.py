"""Mains hum and other steady tones: a carrier whose strength and phase drift slowly."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.jit import loop
from ecgcodecs.methods.transform.signals import Layout

MOST_TONES = 4
TURN_BITS = 20
"""A frequency counts 2**-20 turns a sample."""
STEP = 1.4
"""In steps of the model."""

_TABLE_BITS = 10
_DEPTH = 6


def _tabulate_cosine() -> Floats:
    """By Taylor's series, as the C library's last bits vary."""
    angles = (np.arange(1 << _TABLE_BITS) / (1 << _TABLE_BITS - 1) - 1) * 3.141592653589793
    total = np.ones(len(angles))
    for order in range(24, 0, -2):
        total = 1 - total * (angles * angles) / (order * (order - 1))
    return -total


_COSINE = _tabulate_cosine()


@dataclass(frozen=True)
class Hum:
    """Each tone has a cosine and a sine carrier, with an envelope given every `hop` samples."""

    frequencies: tuple[int, ...]
    hop: int
    length: int

    @property
    def knots(self) -> int:
        return (self.length - 1) // self.hop + 2

    def layout(self, leads: int) -> Layout:
        """All envelopes end to end."""
        return Layout(leads, 2 * len(self.frequencies) * self.knots, _DEPTH)

    def steps(self, model_steps: Floats) -> Floats:
        return model_steps[:, None] * (STEP * np.sqrt(2 / self.hop))

    def add_to(self, rows: Floats, envelopes: Floats) -> None:
        for row, own in zip(rows, envelopes, strict=True):
            for frequency, pair in zip(
                self.frequencies, own.reshape(-1, 2, self.knots), strict=True
            ):
                _modulate(pair, frequency, self.hop, row)

    def sums(self, rows: Floats) -> Floats:
        """Leads × carriers × knots: each carrier's product with the rows, around each knot."""
        sums = np.zeros((len(rows), len(self.frequencies), 2, self.knots))
        for row, own in zip(rows, sums, strict=True):
            for frequency, pair in zip(self.frequencies, own, strict=True):
                _demodulate(row, frequency, self.hop, pair)
        return sums.reshape(len(rows), -1, self.knots)


@loop
def _modulate(pair: Floats, frequency: int, hop: int, row: Floats) -> None:
    last = (1 << _TABLE_BITS) - 1
    for knot in range(pair.shape[1] - 1):
        part = row[knot * hop : (knot + 1) * hop]
        cosine, sine = pair[0, knot], pair[1, knot]
        cosine_slope, sine_slope = (
            (pair[0, knot + 1] - cosine) / hop,
            (pair[1, knot + 1] - sine) / hop,
        )
        for i in range(len(part)):
            angle = (knot * hop + i) * frequency >> TURN_BITS - _TABLE_BITS
            part[i] += (cosine + cosine_slope * i) * _COSINE[angle & last] + (
                sine + sine_slope * i
            ) * _COSINE[(angle - (1 << _TABLE_BITS - 2)) & last]


@loop
def _demodulate(row: Floats, frequency: int, hop: int, pair: Floats) -> None:
    last = (1 << _TABLE_BITS) - 1
    for knot in range(pair.shape[1] - 1):
        part = row[knot * hop : (knot + 1) * hop]
        for carrier in range(2):
            total = moment = 0.0
            for i in range(len(part)):
                angle = (knot * hop + i) * frequency >> TURN_BITS - _TABLE_BITS
                product = part[i] * _COSINE[(angle - (carrier << _TABLE_BITS - 2)) & last]
                total += product
                moment += product * i
            pair[carrier, knot] += total - moment / hop
            pair[carrier, knot + 1] += moment / hop
