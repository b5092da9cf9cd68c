"""One chunk to its payload and back."""

import struct
from dataclasses import dataclass

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, signed_varint
from ecgcodecs.entropy.rangecoder import finish_encoding, start_decoding, start_encoding
from ecgcodecs.errors import DamagedFileError
from ecgcodecs.methods.base import (
    COARSEST_STEP,
    Chunk,
    Encoder,
    Shape,
    Trial,
)
from ecgcodecs.methods.importance import leaves, tree
from ecgcodecs.methods.importance.layout import Layout

_STEP = struct.Struct("<f")
_LARGEST_SAMPLE = 2**33
_ROUNDS_UP_FROM = 0.62
"""Of a step. Above a half, so that a coefficient is kept only where it is worth its bits."""
_MOST_BYTES_A_SAMPLE = 16


@dataclass(frozen=True, eq=False)
class _Lead:
    offset: int
    step: float
    """Where the importance is least."""
    depths: Bytes
    values: Ints

    @classmethod
    def blank(cls, reader: Reader, length: int) -> "_Lead":
        offset = reader.signed_varint(_LARGEST_SAMPLE)
        (step,) = _STEP.unpack(reader.take(_STEP.size))
        if not leaves.FINEST_STEP <= step <= COARSEST_STEP:
            raise DamagedFileError(f"The .ecgz is damaged: a quantiser step is {step}.")
        return cls(offset, step, np.zeros(length, np.uint8), np.zeros(length, np.int64))


@dataclass(frozen=True, eq=False)
class _Trial(Trial):
    layout: Layout
    leads: list[_Lead]

    def payload(self) -> bytes:
        coder, stream = start_encoding(
            _MOST_BYTES_A_SAMPLE * sum(len(lead.values) for lead in self.leads)
        )
        self.code(coder, stream)
        scales = (signed_varint(lead.offset) + _STEP.pack(lead.step) for lead in self.leads)
        return self.layout.packed + b"".join(scales) + finish_encoding(coder, stream)

    def code(self, coder: Ints, stream: Bytes) -> None:
        """Writes the leads' trees and values, or fills them in."""
        layout = self.layout
        tree_slots, value_slots = leaves.new_model(layout.levels)
        for lead in self.leads:
            leaves.code_trees(coder, stream, tree_slots, layout.cuts, layout.levels, lead.depths)
            steps = leaves.own_steps(lead.step, layout.weights, lead.depths)
            leaves.code_values(
                coder, stream, value_slots, layout.cuts, lead.depths, steps, lead.values
            )

    def decoded(self) -> Ints:
        return np.stack([self._samples(lead) for lead in self.leads])

    def _samples(self, lead: _Lead) -> Ints:
        layout = self.layout
        signal = lead.values * leaves.own_steps(lead.step, layout.weights, lead.depths)
        tree.synthesise(signal, lead.depths, layout.cuts, layout.levels)
        signal = np.clip(signal[: layout.shape.length], -_LARGEST_SAMPLE, _LARGEST_SAMPLE)
        return np.rint(signal).astype(np.int64) + lead.offset


class ImportanceEncoder(Encoder):
    finest_step = leaves.FINEST_STEP

    def __init__(self, chunk: Chunk, layout: Layout) -> None:
        self._layout = layout
        self._offsets = np.median(chunk.samples, axis=1).astype(np.int64)
        padding = (0, 0), (0, layout.cuts[-1] - chunk.shape.length)
        signals = np.pad(chunk.samples - self._offsets[:, None], padding, mode="edge")
        self._tables = [tree.analyse(signal, layout.cuts, layout.levels) for signal in signals]
        self._energies = [table * table * layout.weights for table in self._tables]
        self.step_per_rms = 4.5 / float(np.sqrt(np.mean(1 / layout.weights[-1])))

    def encode(self, steps: Floats) -> Trial:
        stored = steps.astype(np.float32).tolist()
        return _Trial(self._layout, [self._lead(*pair) for pair in enumerate(stored)])

    def _lead(self, index: int, step: float) -> _Lead:
        depths = tree.best_depths(self._energies[index], step, self._layout.cuts)
        scaled = leaves.chosen(self._tables[index], depths)
        scaled /= leaves.own_steps(step, self._layout.weights, depths)
        values = np.trunc(scaled + np.copysign(1 - _ROUNDS_UP_FROM, scaled)).astype(np.int64)
        return _Lead(int(self._offsets[index]), step, depths, values)


def decode_chunk(payload: bytes, shape: Shape) -> Ints:
    reader = Reader(payload)
    layout = Layout.read(reader, shape)
    leads = [_Lead.blank(reader, int(layout.cuts[-1])) for _ in range(shape.leads)]
    trial = _Trial(layout, leads)
    trial.code(*start_decoding(reader.rest()))
    return trial.decoded()
