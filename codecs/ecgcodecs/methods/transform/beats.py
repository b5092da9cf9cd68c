"""The model of the beats, as the decoder builds it.

Each shape has a mean beat and further *atoms*, and each beat a weight for each further atom. The
model lives behind a shelf filter that damps the low frequencies: the wavelets code those cheaply,
so errors there count for less, and the seams between beats come out smooth.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import kernel, loop
from ecgcodecs.methods.transform.rhythm import FRACTION_BITS, Rhythm
from ecgcodecs.methods.transform.signals import Layout, reconstruct

MOST_ATOMS = 33
SHELF_ONE = 1 << 16
TAPS = 8
ATOM_DEPTH, WEIGHT_DEPTH = 5, 6
_OWN_SHARE = 0.7
"""Of the interval to the next beat."""


def _interpolators() -> Floats:
    """Lagrange's: row f gives the value f/32 of a sample past the fourth of eight."""
    places = np.arange(1 << FRACTION_BITS) / (1 << FRACTION_BITS) + (TAPS // 2 - 1)
    taps = np.ones((len(places), TAPS))
    for node in range(TAPS):
        for other in range(TAPS):
            if other != node:
                taps[:, node] = taps[:, node] * (places - other) / (node - other)
    return taps


INTERPOLATORS = _interpolators()


def most_atom_samples(length: int) -> int:
    """Per lead, over all atoms: it bounds what a payload can make a decoder allocate."""
    return 2 * length + 4096


@dataclass(frozen=True, eq=False)
class Frame:
    """Where the beats lie in a chunk."""

    rhythm: Rhythm
    length: int
    before: int
    """An atom's samples before the R peak."""
    span: int

    @cached_property
    def extents(self) -> tuple[Ints, Ints]:
        """The samples that each beat covers. Close beats share the time between them."""
        peaks = self.rhythm.peaks
        gaps = np.diff(peaks)
        seams = peaks[1:] - np.minimum(gaps - (gaps * _OWN_SHARE).astype(np.int64), self.before)
        starts = np.maximum(np.concatenate([peaks[:1] - self.before, seams]), 0)
        stops = np.minimum(peaks - self.before + self.span, np.append(seams, self.length))
        return np.minimum(starts, self.length), np.clip(stops, starts, self.length)

    def phases(self) -> Ints:
        """Each sample's place in its beat. Unusual shapes have places of their own."""
        origins = self.rhythm.peaks - self.before - (self.rhythm.shapes > 0) * 2 * self.span
        phases = np.full(self.length, self.span)
        _count_from(origins, *self.extents, phases)
        return phases


@dataclass(frozen=True, eq=False)
class BeatModel:
    frame: Frame
    counts: list[int]
    """The atoms of each shape, the mean included."""
    shelf: tuple[int, int]
    """1 − zero and 1 − pole of the filter, in 65536ths."""

    def atom_layout(self, leads: int) -> Layout:
        """All atoms end to end."""
        phases = np.tile(np.arange(self.frame.span), sum(self.counts))
        return Layout(leads, len(phases), ATOM_DEPTH, phases=phases)

    def weight_layouts(self) -> dict[int, Layout]:
        return {
            shape: Layout(count - 1, len(members), WEIGHT_DEPTH, mixed=False)
            for shape, (count, members) in enumerate(zip(self.counts, self.members, strict=True))
            if count > 1 and len(members)
        }

    @cached_property
    def members(self) -> list[Ints]:
        shapes = self.frame.rhythm.shapes
        return [np.flatnonzero(shapes == shape) for shape in range(len(self.counts))]

    def split_atoms(self, joined: Floats) -> list[Floats]:
        """For each shape, atoms × leads × time: the mean at its true size, the rest at norm 1."""
        stack = joined.reshape(len(joined), -1, self.frame.span).transpose(1, 0, 2).copy()
        shapes = np.split(stack, np.cumsum(self.counts)[:-1])
        for atoms, members in zip(shapes, self.members, strict=True):
            atoms[0] /= math.sqrt(max(len(members), 1))
            for atom in atoms[1:]:
                _normalise(atom.reshape(-1))
        return shapes

    def layouts(self, leads: int) -> list[Layout]:
        return [self.atom_layout(leads), *self.weight_layouts().values()] if self.counts else []

    def render(self, points: list[Ints], steps: Floats) -> Floats:
        """The model in ADC steps, from the points of its layouts and each lead's step."""
        leads = len(steps)
        if not self.counts:
            return np.zeros((leads, self.frame.length))
        shapes = self.split_atoms(reconstruct(self.atom_layout(leads), points[0], 1.0))
        weights = [np.ones((1, len(members))) for members in self.members]
        for (shape, layout), part in zip(self.weight_layouts().items(), points[1:], strict=True):
            weights[shape] = np.vstack([weights[shape], reconstruct(layout, part, 1.0)])
        model = np.zeros((leads, self.frame.length))
        origins = self.frame.rhythm.positions - (self.frame.before << FRACTION_BITS)
        starts, stops = self.frame.extents
        for atoms, own, beats in zip(shapes, weights, self.members, strict=True):
            _place(atoms, own, origins[beats], starts[beats], stops[beats], model)
        zero, pole = (1 - part / SHELF_ONE for part in self.shelf)
        apply_shelf(model, pole, zero, steps)
        return model


@loop
def apply_shelf(rows: Floats, zero: float, pole: float, gains: Floats) -> None:
    for lead in range(len(rows)):
        row, carried = rows[lead], 0.0
        for i in range(len(row)):
            value = row[i]
            row[i] = (value + carried) * gains[lead]
            # The tiny constant keeps a long silence out of the slow subnormal numbers.
            carried = pole * carried + ((pole - zero) * value + 1e-30)


@loop
def _count_from(origins: Ints, starts: Ints, stops: Ints, phases: Ints) -> None:
    for beat in range(len(origins)):
        for i in range(starts[beat], stops[beat]):
            phases[i] = i - origins[beat]


@loop
def _normalise(atom: Floats) -> None:
    energy = 1e-30
    for value in atom:
        energy += value * value
    for i in range(len(atom)):
        atom[i] /= math.sqrt(energy)


@kernel
def _place(
    atoms: Floats, weights: Floats, origins: Ints, starts: Ints, stops: Ints, model: Floats
) -> None:
    """Writes each beat, whose atoms start at its origin, over its own samples."""
    span = atoms.shape[2]
    scratch = np.zeros(span + TAPS)
    for beat in range(len(origins)):
        count = stops[beat] - starts[beat]
        offset = (starts[beat] << FRACTION_BITS) - origins[beat]
        first, taps = (offset >> FRACTION_BITS) - (TAPS // 2 - 1), offset % (1 << FRACTION_BITS)
        low, high = max(first, 0), min(first + count + TAPS - 1, span)
        if count <= 0 or high <= low:
            continue
        for lead in range(len(model)):
            for i in range(count + TAPS):
                scratch[i] = 0.0
            mixed = scratch[low - first : high - first]
            for atom in range(len(weights)):
                weight, source = weights[atom, beat], atoms[atom, lead, low:high]
                for i in range(len(source)):
                    mixed[i] += weight * source[i]
            target = model[lead, starts[beat] : stops[beat]]
            for tap in range(TAPS):
                weight, source = INTERPOLATORS[taps, tap], scratch[tap:]
                for i in range(len(target)):
                    target[i] += weight * source[i]
