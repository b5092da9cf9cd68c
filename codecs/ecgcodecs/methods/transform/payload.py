"""What a payload holds, how it is written and read, and the samples that it stands for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecgcodecs.arrays import Bytes, Floats, Ints
from ecgcodecs.binary import Reader, in_range, varint
from ecgcodecs.entropy.adaptive import code_integers
from ecgcodecs.entropy.exact_math import clamp
from ecgcodecs.entropy.rangecoder import code_raw, finish_encoding, start_decoding, start_encoding
from ecgcodecs.jit import kernel
from ecgcodecs.methods.base import Shape
from ecgcodecs.methods.transform.beats import (
    MOST_ATOMS,
    SHELF_ONE,
    BeatModel,
    Frame,
    most_atom_samples,
)
from ecgcodecs.methods.transform.hum import MOST_TONES, TURN_BITS, Hum
from ecgcodecs.methods.transform.levels import new_model
from ecgcodecs.methods.transform.rhythm import (
    FRACTION_BITS,
    MOST_SHAPES,
    Rhythm,
    code_shapes,
    code_ticks,
)
from ecgcodecs.methods.transform.sharpening import LARGEST_TAP, TAPS, sharpen
from ecgcodecs.methods.transform.signals import Layout, code_points, reconstruct
from ecgcodecs.methods.transform.steps import Steps

SHORTEST_WINDOW = 64
"""Each window has axes of its own, which take time to find."""

_DEPTH = 12
_LARGEST_SAMPLE = 2**33


@dataclass(frozen=True, eq=False)
class Outline:
    """All of a payload that stays the same while the remainder's steps are searched."""

    offsets: Ints
    window: int
    model_steps: Steps
    beats: BeatModel
    hum: Hum

    @cached_property
    def layouts(self) -> list[Layout]:
        """Of the signals, in order: atoms, weights, hum, and last the remainder."""
        leads, frame = len(self.offsets), self.beats.frame
        hum = [self.hum.layout(leads)] if self.hum.frequencies else []
        remainder = Layout(leads, frame.length, _DEPTH, self.window, phases=frame.phases())
        return [*self.beats.layouts(leads), *hum, remainder]

    def render(self, points: list[Ints]) -> Floats:
        """Beats and hum, from the points of every signal before the remainder."""
        steps = self.model_steps.sizes[:, 0]
        if not self.hum.frequencies:
            return self.beats.render(points, steps)
        model = self.beats.render(points[:-1], steps)
        self.hum.add_to(model, reconstruct(self.layouts[-2], points[-1], self.hum.steps(steps)))
        return model


@kernel
def to_samples(model: Floats, remainder: Floats, offsets: Ints) -> Ints:
    samples = np.empty(model.shape, dtype=np.int64)
    for lead in range(len(model)):
        for i in range(model.shape[1]):
            value = clamp(model[lead, i] + remainder[lead, i], -_LARGEST_SAMPLE, _LARGEST_SAMPLE)
            samples[lead, i] = int(np.floor(value + 0.5)) + offsets[lead]
    return samples


def pack(outline: Outline, steps: Steps, points: list[Ints], taps: Ints) -> bytes:
    beats, hum = outline.beats, outline.hum
    frame, rhythm = beats.frame, beats.frame.rhythm
    fields = [2 * outline.window + steps.by_window, len(rhythm.ticks), len(hum.frequencies)]
    if len(rhythm.ticks):
        fields += [rhythm.grid, frame.before, frame.span, len(beats.counts), *beats.counts]
    if beats.counts:
        fields += beats.shelf
    if hum.frequencies:
        fields += [hum.hop, *hum.frequencies]
    coder, stream = start_encoding(
        16 * sum(part.size for part in [*points, rhythm.ticks, steps.codes, taps]) + 4096
    )
    _code_rhythm(coder, stream, rhythm, len(beats.counts))
    code_integers(coder, stream, outline.offsets.copy())
    code_integers(coder, stream, steps.differences(outline.model_steps))
    _code_signals(coder, stream, outline, points)
    _code_taps(coder, stream, taps)
    return b"".join(map(varint, fields)) + finish_encoding(coder, stream)


class Unpacker:
    """Reads as far as the beats when it is made, and the rest on request."""

    def __init__(self, payload: bytes, shape: Shape) -> None:
        reader, length = Reader(payload), shape.length
        self._shape = shape
        self._window, self._by_window = divmod(reader.varint(), 2)
        in_range(self._window, min(SHORTEST_WINDOW, length), length)
        count, tones = reader.varint(highest=length), reader.varint(highest=MOST_TONES)
        grid, before, span, counts, shelf = 1, 0, 0, [], (1, 1)
        if count:
            grid = reader.varint(1, length << FRACTION_BITS)
            before = reader.varint(highest=length)
            span = reader.varint(before, 2 * length + 64)
            most = min(MOST_ATOMS, length // count)
            counts = [reader.varint(1, most) for _ in range(reader.varint(highest=MOST_SHAPES))]
            in_range(sum(counts) * span, len(counts), most_atom_samples(length))
        if counts:
            shelf = reader.varint(1, SHELF_ONE), reader.varint(1, SHELF_ONE)
        hop = reader.varint(8, 1 << 16) if tones else 8
        frequencies = tuple(reader.varint(highest=1 << TURN_BITS) for _ in range(tones))
        self._hum = Hum(frequencies, hop, length)

        self._coder, self._stream = start_decoding(reader.rest())
        self.rhythm = Rhythm(grid, *np.zeros((2, count), dtype=np.int64))
        _code_rhythm(self._coder, self._stream, self.rhythm, len(counts))
        in_range(int(self.rhythm.ticks.max(initial=0)) * grid, 0, length - 1 << FRACTION_BITS)
        self._beats = BeatModel(Frame(self.rhythm, length, before, span), counts, shelf)

    def samples(self) -> Ints:
        leads, length = self._shape.leads, self._shape.length
        offsets = np.clip(self._integers(leads), -_LARGEST_SAMPLE, _LARGEST_SAMPLE)
        windows = -(-length // self._window) if self._by_window else 1
        model_steps, steps = Steps.from_differences(self._integers(leads * (1 + windows)), leads)
        outline = Outline(offsets, self._window, model_steps, self._beats, self._hum)
        points = [np.zeros((part.rows, part.length), dtype=np.int64) for part in outline.layouts]
        _code_signals(self._coder, self._stream, outline, points)
        remainder = reconstruct(outline.layouts[-1], points[-1], steps.sizes)
        taps = np.zeros((leads, TAPS), dtype=np.int64)
        _code_taps(self._coder, self._stream, taps)
        sharpen(remainder, np.clip(taps, -LARGEST_TAP, LARGEST_TAP))
        return to_samples(outline.render(points[:-1]), remainder, offsets)

    def _integers(self, count: int) -> Ints:
        values = np.zeros(count, dtype=np.int64)
        code_integers(self._coder, self._stream, values)
        return values


def _code_rhythm(coder: Ints, stream: Bytes, rhythm: Rhythm, shapes: int) -> None:
    if shapes:
        code_shapes(coder, stream, rhythm.shapes, shapes)
    code_ticks(coder, stream, rhythm.ticks, rhythm.shapes)


def _code_signals(coder: Ints, stream: Bytes, outline: Outline, points: list[Ints]) -> None:
    model = new_model()
    for layout, part in zip(outline.layouts, points, strict=True):
        code_points(coder, stream, model, layout, part)


def _code_taps(coder: Ints, stream: Bytes, taps: Ints) -> None:
    if code_raw(coder, stream, 1, int(taps.any())):
        code_integers(coder, stream, taps.reshape(-1))
