"""A chunk's payload is its packets, one after another."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Floats, Ints
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.bits import bit_position, start_reading
from ecgcodecs.methods.base import (
    BeatEncoder,
    Chunk,
    Shape,
    Trial,
)
from ecgcodecs.methods.packets import Allowance, Packet
from ecgcodecs.methods.realtime.coder import BeatReader, BeatWriter
from ecgcodecs.methods.realtime.segments import blocks_of

_BITS_AT_UNIT_STEP = 4.0
_BITS_SLOPE = -0.8
"""Of log bits per sample against log step: what the pipeline's search expects of a codec."""
_MOST_SAVED_BITS = 32
"""What a beat can leave to the next. More would let the rate burst."""


@dataclass(frozen=True)
class _Packets(Trial):
    packets: list[Packet]

    def payload(self) -> bytes:
        return b"".join(packet.payload for packet in self.packets)

    def decoded(self) -> Ints:
        return np.concatenate([packet.decoded for packet in self.packets], axis=1)


class VariableRate(BeatEncoder):
    """A step stands for an RMS error that every beat keeps."""

    def __init__(self, chunk: Chunk, keeps_baseline: bool) -> None:
        self._blocks = blocks_of(chunk)
        self.cuts = np.cumsum([0, *(samples.shape[1] for samples, _ in self._blocks)])
        self._settings = chunk.shape.leads, chunk.rate, keeps_baseline

    def encode(self, steps: Floats) -> Trial:
        return self.encode_within(np.outer((steps / self.step_per_rms) ** 2, np.diff(self.cuts)))

    def encode_within(self, energy: Floats) -> Trial:
        writer = BeatWriter(*self._settings)
        beats = zip(self._blocks, energy.T, strict=True)
        return _Packets([writer.write(*block, Allowance(limits)) for block, limits in beats])


class ConstantRate(VariableRate):
    """A step stands for a bit rate, and each beat gets that rate times its duration."""

    finest_step = 1 / 16

    def encode(self, steps: Floats) -> Trial:
        bits_per_sample = _BITS_AT_UNIT_STEP * float(steps.max()) ** _BITS_SLOPE
        writer, packets, saved = BeatWriter(*self._settings), [], 0.0
        for samples, has_beat in self._blocks:
            budget = bits_per_sample * samples.size + saved
            packets.append(writer.write(samples, has_beat, Allowance(bits=int(budget))))
            saved = min(budget - 8 * len(packets[-1].payload), _MOST_SAVED_BITS)
        return _Packets(packets)


def read_blocks(payload: bytes, shape: Shape, reader: BeatReader | None = None) -> Iterator[Ints]:
    cursor, stream = start_reading(payload)
    reader, missing = reader or BeatReader(shape.leads, shape.rate), shape.length
    while missing:
        block = reader.read(cursor, stream)
        missing -= in_range(block.shape[1], 1, missing)
        yield block
    in_range(bit_position(cursor) // 8, len(payload), len(payload))
