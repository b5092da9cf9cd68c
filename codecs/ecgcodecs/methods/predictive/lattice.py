"""Leads that use only every so-manyth value, because they were scaled after conversion."""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, all_in_range, signed_varint, sized, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers

_FRACTION_BITS = 8
_LARGEST_SPAN = 2**33
_PROBE = 4096
_LEAST_UNEVEN_SPACING = 2.5
_DENSE = 16
"""Up to this many values for each sample, a table of all values is quicker than a search."""


@dataclass(frozen=True)
class Lattice:
    """Point k has the value first + k × spacing, unless a table lists the values in use."""

    first: int
    spacing: int
    """In 256ths."""
    points: Ints
    values: Ints

    def to_points(self, samples: Ints) -> Ints:
        if len(self.points):
            return _look_up(self.values, self.points, samples)
        return (samples - self.first) // (self.spacing >> _FRACTION_BITS)

    def to_samples(self, points: Ints) -> Ints:
        if len(self.points):
            return _look_up(self.points, self.values, points)
        factor = self.spacing >> _FRACTION_BITS
        return self.first + np.clip(points, 0, _LARGEST_SPAN // factor) * factor

    def pack(self) -> bytes:
        head = signed_varint(self.first) + varint(self.spacing) + varint(len(self.points))
        if not len(self.points):
            return head
        strides = np.diff(self.points)
        surplus = np.diff(self.values) - (strides * self.spacing >> _FRACTION_BITS)
        return head + sized(pack_integers(strides - 1, surplus))

    @classmethod
    def read(cls, reader: Reader, length: int) -> "Lattice":
        first = reader.signed_varint(_LARGEST_SPAN)
        spacing = reader.varint(1 << _FRACTION_BITS, _LARGEST_SPAN << _FRACTION_BITS)
        count = reader.varint(highest=length)
        if not count:
            return cls(first, spacing, *np.zeros((2, 0), dtype=np.int64))
        strides, surplus = unpack_integers(reader.sized(), count - 1, count - 1)
        widest = (_LARGEST_SPAN << _FRACTION_BITS + 1) // spacing
        strides = all_in_range(strides + 1, 1, widest)
        all_in_range(np.cumsum(strides), 1, widest)
        all_in_range(np.cumsum(np.abs(surplus)), 0, _LARGEST_SPAN)
        gaps = (strides * spacing >> _FRACTION_BITS) + surplus
        return cls(first, spacing, np.cumsum([0, *strides]), np.cumsum([first, *gaps]))


def find_lattice(samples: Ints, least_spacing: int) -> Lattice | None:
    """A lattice wider than `least_spacing`, if coding its points saves more than it costs."""
    probe = _distinct(samples[:: len(samples) // _PROBE + 1])
    if np.count_nonzero(np.diff(probe) == 1) > len(probe) // 8:
        return None
    values = _distinct(samples)
    gaps = np.diff(values)
    if not len(gaps):
        return None
    factor = int(np.gcd.reduce(gaps))
    spacing = float(gaps[gaps < 1.5 * np.quantile(gaps, 0.3) + 1].mean())
    if spacing >= _LEAST_UNEVEN_SPACING * factor and spacing > least_spacing:
        strides = np.maximum(np.round(gaps / spacing), 1).astype(np.int64)
        fixed = round(spacing * (1 << _FRACTION_BITS))
        table = Lattice(int(values[0]), fixed, np.cumsum([0, *strides]), values)
        saved_bits = np.count_nonzero(np.diff(samples)) * np.log2(spacing / factor)
        if 2 * len(values) < len(samples) and 8 * len(table.pack()) < saved_bits / 2:
            return table
    if factor > least_spacing:
        return Lattice(int(values[0]), factor << _FRACTION_BITS, gaps[:0], gaps[:0])
    return None


def _distinct(samples: Ints) -> Ints:
    """In order. Counting takes a fraction of the time of np.unique."""
    lowest = samples.min()
    if samples.max() - lowest >= _DENSE * len(samples):
        return np.unique(samples)
    return np.flatnonzero(np.bincount(samples - lowest)) + lowest


def _look_up(keys: Ints, entries: Ints, wanted: Ints) -> Ints:
    """The entry of the first key that is not below each wanted one, or the last entry."""
    if keys[-1] - keys[0] >= _DENSE * len(wanted):
        return entries.take(np.searchsorted(keys, wanted), mode="clip")
    for_every_key = np.repeat(entries, np.diff(keys, prepend=keys[0] - 1))
    return for_every_key.take(wanted - keys[0], mode="clip")
