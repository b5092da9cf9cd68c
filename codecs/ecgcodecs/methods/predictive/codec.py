"""The codec's face: its options, the tolerances, and the choice between the two coders."""

import sys

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import Reader, in_range, varint
from ecgcodecs.methods.base import (
    Chunk,
    Codec,
    Encoder,
    FinishedTrial,
    Option,
    Options,
    Shape,
    Trial,
)
from ecgcodecs.targets import Target

_LARGEST_TOLERANCE = 2**32
_IS_FAST, _HAS_TOLERANCES = 1, 2


class _Encoder(Encoder):
    finest_step = 1.0

    def __init__(self, chunk: Chunk, options: Options) -> None:
        self._chunk, self._fast = chunk, options["effort"] == "fast"

    def encode(self, steps: Floats) -> Trial:
        tolerances = np.minimum((steps - 1) // 2, _LARGEST_TOLERANCE).astype(np.int64)
        coded = self.within(tolerances.tolist(), sys.maxsize)
        assert coded is not None
        return coded

    def within(self, tolerances: list[int], byte_limit: int) -> FinishedTrial | None:
        if self._fast:
            from ecgcodecs.methods.predictive.fast import encode_fast

            coded = encode_fast(self._chunk.samples, tolerances, byte_limit)
        else:
            from ecgcodecs.methods.predictive.normal import encode_normal

            coded = encode_normal(self._chunk, tolerances, byte_limit)
        if coded is None:
            return None
        stated = b"".join(map(varint, tolerances)) if any(tolerances) else b""
        flags = _IS_FAST * self._fast | _HAS_TOLERANCES * bool(stated)
        return FinishedTrial(bytes([flags]) + stated + coded[0], coded[1])


class Predictive(Codec):
    name = "predictive"
    number = 1
    summary = (
        "Exact, or within a limit on every sample. Predicts from earlier beats and other leads."
    )
    targets = frozenset({"lossless", "max"})
    options = (
        Option(
            "effort",
            "normal",
            "For exact and `max` coding: `fast` suits bulk ingest, and gives larger files.",
            choices=("normal", "fast"),
            compiled=("fast",),
        ),
    )

    def prepare(self, chunk: Chunk, target: Target, options: Options) -> Encoder:
        return _Encoder(chunk, options)

    def encode_exact(self, chunk: Chunk, options: Options, byte_limit: int) -> bytes | None:
        """The lossless payload; None, as early as possible, once it outgrows `byte_limit`."""
        coded = _Encoder(chunk, options).within([0] * len(chunk.samples), byte_limit)
        return coded.data if coded else None

    def decode(self, payload: bytes, shape: Shape) -> Ints:
        reader = Reader(payload)
        flags = in_range(reader.byte(), 0, _IS_FAST | _HAS_TOLERANCES)
        tolerances = [0] * shape.leads
        if flags & _HAS_TOLERANCES:
            tolerances = [reader.varint(highest=_LARGEST_TOLERANCE) for _ in tolerances]
        if flags & _IS_FAST:
            from ecgcodecs.methods.predictive.fast import decode_fast

            return decode_fast(reader.rest(), shape.leads, shape.length, tolerances)
        from ecgcodecs.methods.predictive.normal import decode_normal

        return decode_normal(reader.rest(), shape, tolerances)
