"""The worst beat of a lead, for the targets that some codecs hold on every beat."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.beats.noise import beat_noise
from ecgcodecs.record import Lead

CutsIn = Callable[[int, int], Ints]
"""Where a lead's stored beats start, from one sample number up to another."""


def beat_references(kind: str, lead: Lead, start: int, digital: Ints, cuts: Ints) -> Floats:
    """What `prd`, `prdn` or `noise` holds each beat's squared error against.

    `digital` begins at sample `start`, and `cuts` count from there. Invalid samples are left out.
    """
    valid = ~lead.invalid_in(digital)
    edges = np.append(0, np.cumsum(valid))[cuts]
    counts = np.diff(edges)
    if kind == "noise":
        return beat_noise(digital[valid][None], lead.rate, edges)[0] ** 2 * counts
    if kind == "prd":
        centres = lead.baselines(start, start + len(digital))
    else:
        means = np.add.reduceat(digital * valid, cuts[:-1]) / np.maximum(counts, 1)
        centres = np.repeat(means, np.diff(cuts))
    return np.add.reduceat(np.where(valid, digital - centres, 0) ** 2, cuts[:-1])


@dataclass
class BeatError:
    """From stretches that are added in order. Only the beat that is still open is kept."""

    kind: str
    cuts_in: CutsIn
    worst: float = 0.0
    """In the target's unit; for `noise`, error over noise. Infinite if a flat beat is not exact."""
    _open: list[tuple[Ints, Floats]] = field(default_factory=list)

    def add(self, lead: Lead, start: int, uploaded: Ints, errors: Floats) -> None:
        """`errors` are in µV for `rms`, otherwise in ADC steps; zero where a sample is invalid."""
        stop = start + len(uploaded)
        digital, errors = map(np.concatenate, zip(*self._open, (uploaded, errors), strict=True))
        first = stop - len(digital)
        ends = [stop] if stop == len(lead) else []
        cuts = np.unique(np.array([first, *self.cuts_in(start, stop), *ends])) - first
        closed = cuts[-1]
        self._open = [(digital[closed:].copy(), errors[closed:].copy())]
        if closed:
            self._measure(lead, first, digital[:closed], errors[:closed], cuts)

    def _measure(self, lead: Lead, start: int, digital: Ints, errors: Floats, cuts: Ints) -> None:
        energies = np.add.reduceat(errors**2, cuts[:-1])
        if self.kind == "rms":
            against = np.add.reduceat(~lead.invalid_in(digital), cuts[:-1], dtype=np.float64)
        else:
            against = beat_references(self.kind, lead, start, digital, cuts)
        wrong = energies > 0
        with np.errstate(divide="ignore"):
            worst = float(np.sqrt(energies[wrong] / against[wrong]).max(initial=0))
        self.worst = max(self.worst, worst * (100 if self.kind in ("prd", "prdn") else 1))
