"""Quantiser steps on a scale that is logarithmic by octaves and linear within each."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Floats, Ints

_PER_OCTAVE = 512
_MODEL_UNIT, _WINDOW_UNIT = 64, 16
_LOWEST, _HIGHEST = -8 * _PER_OCTAVE, 40 * _PER_OCTAVE


@dataclass(frozen=True, eq=False)
class Steps:
    codes: Ints
    """A row per lead; one column, or one per window."""
    by_window: bool = False

    @classmethod
    def near(cls, sizes: Floats) -> "Steps":
        by_window = sizes.shape[1] > 1
        return cls(_codes(sizes, _WINDOW_UNIT if by_window else 1), by_window)

    @classmethod
    def for_model(cls, sizes: Floats) -> "Steps":
        return cls(_codes(sizes, _MODEL_UNIT))

    @cached_property
    def sizes(self) -> Floats:
        octaves, rest = np.divmod(np.clip(self.codes, _LOWEST, _HIGHEST), _PER_OCTAVE)
        return np.ldexp(1 + rest / _PER_OCTAVE, octaves.astype(np.int32))

    def differences(self, model: "Steps") -> Ints:
        """The model's steps, each from the lead before; then these, from the model's."""
        first = np.diff(model.codes[:, 0] // _MODEL_UNIT, prepend=0)
        own = np.diff(self.codes, prepend=model.codes, axis=1)
        return np.concatenate([first, own.ravel() // (_WINDOW_UNIT if self.by_window else 1)])

    @classmethod
    def from_differences(cls, values: Ints, leads: int) -> tuple["Steps", "Steps"]:
        values = np.clip(values, -_HIGHEST + _LOWEST, _HIGHEST - _LOWEST)
        model = np.cumsum(values[:leads])[:, None] * _MODEL_UNIT
        own = values[leads:].reshape(leads, -1)
        by_window = own.shape[1] > 1
        return cls(model), cls(
            model + own.cumsum(axis=1) * (_WINDOW_UNIT if by_window else 1), by_window
        )


def _codes(sizes: Floats, unit: int) -> Ints:
    fractions, exponents = np.frexp(sizes.reshape(len(sizes), -1))
    return np.round((exponents + 2 * fractions - 2) * (_PER_OCTAVE / unit)).astype(np.int64) * unit
