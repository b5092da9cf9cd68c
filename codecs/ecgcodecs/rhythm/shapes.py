"""One lead's templates over a whole file, whose chunks each have a codebook of their own."""

from collections.abc import Callable

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.methods.base import NO_TEMPLATE
from ecgcodecs.methods.codebook.periods import BEFORE_PEAK_S, HEAD_S
from ecgcodecs.methods.codebook.templates import (
    HEAD_SAMPLES,
    TEMPLATE_SAMPLES,
    filtered_shape,
    unit_shape,
)

MOST_SHAPES = 256
HEAD_RATE = HEAD_SAMPLES / HEAD_S
PEAK_SAMPLE = round(BEFORE_PEAK_S * HEAD_RATE)
_QRS_REACH = round(0.08 * HEAD_RATE)
_LONGEST_SHIFT = round(0.015 * HEAD_RATE)
_SAME_QRS = 0.85
"""The correlation from which two templates count as one kind of beat."""


class Shapes:
    """Numbered in the order of their first beats."""

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.templates = np.zeros((0, TEMPLATE_SAMPLES))
        self._sequences = [np.zeros(0, dtype=np.int64)]

    @property
    def sequence(self) -> Ints:
        """Each beat's template, or NO_TEMPLATE."""
        return np.concatenate(self._sequences)

    @property
    def counts(self) -> Ints:
        sequence = self.sequence
        return np.bincount(sequence[sequence != NO_TEMPLATE], minlength=len(self.templates))

    def add_chunk(self, templates: list[Floats], numbers: Ints) -> None:
        """A template joins an earlier chunk's if it would have matched that as a beat."""
        earlier, renumbered = _each_row(filtered_shape, self.templates), []
        for template in templates:
            correlations = earlier @ filtered_shape(template)
            if len(earlier) and correlations.max() >= self._threshold:
                renumbered.append(int(correlations.argmax()))
            else:
                renumbered.append(len(self.templates))
                self.templates = np.vstack([self.templates, template])
        self._sequences.append(_renumber(numbers, np.array(renumbered, dtype=np.int64)))
        if len(self.templates) > MOST_SHAPES:
            self._merge_closest()

    def usual(self) -> Bools:
        """Which templates share the commonest kind of QRS complex."""
        if not len(self.templates):
            return np.zeros(0, dtype=bool)
        centred = self._qrs(0)
        shifts = range(-_LONGEST_SHIFT, _LONGEST_SHIFT + 1)
        alike = np.eye(len(centred), dtype=bool)
        for shift in shifts:
            alike |= centred @ self._qrs(shift).T >= _SAME_QRS
        counts = self.counts
        kind = alike[(alike @ counts).argmax()]
        return alike[(counts * kind).argmax()]

    def _qrs(self, shift: int) -> Floats:
        centre = PEAK_SAMPLE + shift
        return _each_row(
            unit_shape, self.templates[:, centre - _QRS_REACH : centre + _QRS_REACH + 1]
        )

    def _merge_closest(self) -> None:
        """Days of noise would otherwise grow the list without end."""
        count, units = len(self.templates), _each_row(filtered_shape, self.templates)
        correlations = np.where(np.tri(count, dtype=bool), -np.inf, units @ units.T)
        survivor = np.arange(count)
        for _ in range(count - MOST_SHAPES):
            earlier, later = divmod(int(correlations.argmax()), count)
            survivor[survivor == later] = earlier
            correlations[later] = correlations[:, later] = -np.inf
        kept, renumbered = np.unique(survivor, return_inverse=True)
        self.templates = self.templates[kept]
        self._sequences = [_renumber(self.sequence, renumbered)]


def _each_row(change: Callable[[Floats], Floats], rows: Floats) -> Floats:
    return np.array(list(map(change, rows))).reshape(rows.shape)


def _renumber(numbers: Ints, renumbered: Ints) -> Ints:
    # NO_TEMPLATE is -1, and so picks the last entry.
    return np.append(renumbered, NO_TEMPLATE)[numbers]
