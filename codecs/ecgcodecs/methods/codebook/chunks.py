"""A chunk as a header and then its periods."""

from collections.abc import Iterator

import numpy as np

from ecgcodecs.arrays import Floats
from ecgcodecs.beats.max_search import max_search
from ecgcodecs.binary import in_range
from ecgcodecs.entropy.bits import finish_writing, start_reading, start_writing
from ecgcodecs.methods.base import (
    NO_TEMPLATE,
    BeatEncoder,
    Chunk,
    FinishedTrial,
    Indices,
    Shape,
    Trial,
)
from ecgcodecs.methods.codebook.beat_coder import Analyser, BeatCoder, Coded
from ecgcodecs.methods.codebook.periods import Cutter, Period, Timing


class CodebookEncoder(BeatEncoder):
    finest_step = 0.25

    def __init__(self, chunk: Chunk, detector: str, threshold: float, drifts: bool) -> None:
        samples, self._timing = chunk.samples, Timing.at(chunk.rate)
        peaks = chunk.beats if detector == "standard" else max_search(samples, chunk.rate)
        periods = list(Cutter(self._timing).finish(peaks.tolist(), samples.shape[1]))
        self.cuts = np.cumsum([0, *(period.length for period in periods)])
        self._drifts = drifts
        analyser = Analyser(len(samples), self._timing, threshold, self._drifts)
        self._beats = list(map(analyser.analyse, periods, np.hsplit(samples, self.cuts[1:-1])))
        self._opening = self._beats[0].samples if self._drifts else samples

    def encode(self, steps: Floats) -> Trial:
        return self._write(np.outer(steps**2 / 12, np.diff(self.cuts)), is_limit=False)

    def encode_within(self, energy: Floats) -> Trial:
        return self._write(energy.astype(np.float64), is_limit=True)

    def _write(self, energies: Floats, is_limit: bool) -> Trial:
        cursor, stream = start_writing(sum(beat.most_bytes for beat in self._beats))
        coder = BeatCoder.write_header(cursor, stream, self._timing, self._drifts, self._opening)
        decoded = [
            coder.write(cursor, stream, beat, column, is_limit)
            for beat, column in zip(self._beats, energies.T.tolist(), strict=True)
        ]
        return FinishedTrial(finish_writing(cursor, stream), np.hstack(decoded))


class PeriodReader:
    """A payload's periods, each with its first sample's number."""

    def __init__(self, payload: bytes, shape: Shape) -> None:
        self._bits, self._length = start_reading(payload), shape.length
        self.coder = BeatCoder.read_header(*self._bits, Timing.at(shape.rate), shape.leads)

    def __iter__(self) -> Iterator[tuple[int, Period, list[Coded]]]:
        start = 0
        while start < self._length:
            period, leads = self.coder.read(*self._bits)
            stop = in_range(start + period.length, 1, self._length)
            yield start, period, leads
            start = stop


def read_indices(payload: bytes, shape: Shape) -> Indices:
    reader = PeriodReader(payload, shape)
    beats: list[list[int]] = []
    for start, period, leads in reader:
        if period.peak is not None:
            earliest = beats[-1][0] + 1 if beats else 0
            peak = in_range(start + period.peak, earliest, shape.length - 1)
            numbers = (NO_TEMPLATE if one.template is None else one.template for one in leads)
            beats.append([peak, *numbers])
    columns = np.array(beats, dtype=np.int64).reshape(-1, 1 + shape.leads).T.copy()
    return Indices(columns[0], columns[1:], reader.coder.templates)
