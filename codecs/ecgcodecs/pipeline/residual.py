"""The residual layer: corrects what a codec leaves, down to exact if need be.

A lead's samples fall in two zones, each with its own dead-zone quantiser. The zones are the
samples before and after a split point, which makes size and error continuous in one `level`.
"""

from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Ints
from ecgcodecs.binary import Reader, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers

_LARGEST = 2**34


@dataclass(frozen=True)
class Zone:
    """Index ±m stands for a correction of ±(first + (m − 1) × width); first = 0 for none."""

    first: int
    width: int
    indices: Ints

    @classmethod
    def fit(cls, errors: Ints, tolerance: int, width: int) -> "Zone":
        """Leaves no error above `tolerance`, given width <= 2 × tolerance + 1."""
        magnitudes = np.abs(errors)
        outside = np.flatnonzero(magnitudes > tolerance)
        indices = np.zeros(len(errors), dtype=np.int64)
        if not len(outside):
            return cls(0, 0, indices)
        steps = (magnitudes[outside] - tolerance - 1) // width
        indices[outside] = np.sign(errors[outside]) * (steps + 1)
        offsets = magnitudes[outside] - steps * width
        first = np.clip(round(offsets.mean()), offsets.max() - tolerance, offsets.min() + tolerance)
        return cls(int(first), width, indices)

    def correction(self) -> Ints:
        steps = np.minimum(np.abs(self.indices) - 1, _LARGEST // max(self.width, 1))
        return np.sign(self.indices) * (self.first + steps * self.width)


@dataclass(frozen=True)
class Patch:
    """The residual layer of one lead."""

    zones: tuple[Zone, Zone]

    @classmethod
    def at_level(cls, errors: Ints, level: float) -> "Patch":
        """Level 0 is exact; level t corrects errors above t."""
        tolerance = int(level)
        split = int((level - tolerance) * len(errors))
        # Bins narrower than the dead zone give less squared error for the bits.
        coarse = Zone.fit(errors[:split], tolerance + 1, 3 * (tolerance + 1) // 2 + 1)
        return cls((coarse, Zone.fit(errors[split:], tolerance, 3 * tolerance // 2 + 1)))

    @classmethod
    def within(cls, errors: Ints, tolerance: int) -> "Patch":
        """The fewest bits that leave no error above `tolerance`."""
        return cls((Zone.fit(errors[:0], 0, 1), Zone.fit(errors, tolerance, 2 * tolerance + 1)))

    def correction(self) -> Ints:
        return np.concatenate([zone.correction() for zone in self.zones])


def pack_patches(patches: list[Patch]) -> bytes:
    """Empty where no patch changes anything."""
    used = [zone.indices for patch in patches for zone in patch.zones if zone.first]
    if not used:
        return b""
    fields = []
    for patch in patches:
        fields.append(len(patch.zones[0].indices))
        for zone in patch.zones:
            fields += [zone.first, zone.width] if zone.first else [0]
    return b"".join(map(varint, fields)) + pack_integers(*used)


def unpack_corrections(data: bytes, leads: int, length: int) -> Ints:
    reader = Reader(data)
    corrections = np.zeros((leads, length), dtype=np.int64)
    zones = []
    for row in corrections:
        for span in np.split(row, [reader.varint(highest=length)]):
            if first := reader.varint(highest=_LARGEST):
                zones.append((span, first, reader.varint(1, _LARGEST)))
    lists = unpack_integers(reader.rest(), *(len(span) for span, _, _ in zones))
    for (span, first, width), indices in zip(zones, lists, strict=True):
        span[:] = Zone(first, width, indices).correction()
    return corrections
