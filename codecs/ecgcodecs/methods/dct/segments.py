"""The DCT of each segment, and what each structure takes from it before quantising.

A segment of T samples has T coefficients, which lie where its samples lay. Stretching it to a
common length L by cosine interpolation would only scale them by √(L / T), so segments of any
lengths are compared coefficient by coefficient, and nothing is lost to resampling.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.jit import loop


@dataclass(frozen=True, eq=False)
class Segments:
    lengths: Ints
    group: int
    """Every group-th segment is coded without the one before; 1 for all of them."""
    slopes: bool

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def carries(self) -> Floats:
        """What the coefficients of the segment before are multiplied by to predict each one's."""
        carries = np.sqrt(self.lengths / np.roll(self.lengths, 1))
        carries[:: self.group] = 0
        return carries

    def error_gain(self, feedback: bool) -> float:
        """About how much the decoder's sums enlarge the quantiser's RMS error."""
        if self.slopes:
            return math.sqrt((self.lengths.mean() + 1) / 2)
        return 1.0 if feedback else math.sqrt((min(self.group, len(self.lengths)) + 1) / 2)

    def coefficients(self, signal: Floats) -> Floats:
        from scipy.fft import dct

        return self._transform(dct, np.diff(signal, prepend=0) if self.slopes else signal)

    def differences(self, coefficients: Floats) -> Floats:
        """Each segment's coefficients, less their prediction from the original before it."""
        differences = coefficients.copy()
        _add_earlier(differences, coefficients, self.lengths, -self.carries)
        return differences

    def signal(self, differences: Floats) -> Floats:
        """Undoes `differences` and `coefficients`. Overwrites its argument."""
        from scipy.fft import idct

        _add_earlier(differences, differences, self.lengths, self.carries)
        signal = self._transform(idct, differences)
        return np.cumsum(signal) if self.slopes else signal

    def _transform(self, transform: Callable[..., Floats], values: Floats) -> Floats:
        result = np.empty(len(values))
        for places in self._places_by_length:
            result[places] = transform(values[places], norm="ortho")
        return result

    @cached_property
    def _places_by_length(self) -> list[Ints]:
        return [
            self.starts[self.lengths == length, None] + np.arange(length)
            for length in np.unique(self.lengths)
        ]


@loop
def _add_earlier(values: Floats, source: Floats, lengths: Ints, carries: Floats) -> None:
    start = 0
    for segment in range(1, len(lengths)):
        earlier, start = start, start + lengths[segment - 1]
        if carries[segment] != 0:
            for index in range(min(lengths[segment], lengths[segment - 1])):
                values[start + index] += carries[segment] * source[earlier + index]
