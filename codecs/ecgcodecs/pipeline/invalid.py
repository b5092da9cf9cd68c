"""Invalid samples: kept as run lengths, and hidden from the codecs."""

import numpy as np

from ecgcodecs.arrays import Bools, Ints
from ecgcodecs.binary import Reader, varint
from ecgcodecs.entropy.adaptive import pack_integers, unpack_integers
from ecgcodecs.errors import DamagedFileError


def fill_invalid(samples: Ints, invalid: Bools) -> Ints:
    """Each invalid sample repeats the valid one before it, which costs a codec almost nothing."""
    filled = samples.copy()
    for row, missing in zip(filled, invalid, strict=True):
        if missing.all():
            row[:] = 0
        elif missing.any():
            first_valid = int(np.argmin(missing))
            row[:] = row[np.maximum.accumulate(np.where(missing, first_valid, np.arange(len(row))))]
    return filled


def pack_mask(invalid: Bools) -> bytes:
    """The rows end to end, as runs that are valid and invalid in turn; the last is implied."""
    changes = np.flatnonzero(np.diff(invalid.ravel(), prepend=False))
    runs = np.diff(changes, prepend=0)
    return varint(len(runs)) + pack_integers(runs[0::2], runs[1::2] - 1)


def unpack_mask(data: bytes, leads: int, length: int) -> Bools:
    reader = Reader(data)
    runs = np.zeros(reader.varint(highest=leads * length), dtype=np.int64)
    runs[0::2], runs[1::2] = unpack_integers(reader.rest(), len(runs[0::2]), len(runs[1::2]))
    runs[1::2] += 1
    if (runs < 0).any() or runs.sum() > leads * length:
        raise DamagedFileError("The .ecgz is damaged: invalid samples lie outside their chunk.")
    runs = np.append(runs, leads * length - runs.sum())
    return np.repeat(np.arange(len(runs)) % 2 == 1, runs).reshape(leads, length)
