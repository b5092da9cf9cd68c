"""A few short pieces of a record that cost as much to code, second for second, as all of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import dct

from ecgcodecs.record import ArraySamples, Calibration, Lead, Record

_USUAL_SAMPLES, _MOST_SAMPLES, _WANTED_S = 100_000, 200_000, 24
"""The pieces together, over all leads. Many leads get more samples, so as to hold enough beats."""
_SHORTEST_PIECE_S, _MOST_PIECES = 8, 16
_READ_WHOLE_SAMPLES = 1 << 21
_STRETCHES, _STRETCH_SAMPLES = 5, 1 << 17
"""What is read of a longer record. Each stretch costs the decoding of a chunk."""
_STEP_PER_SPREAD = 0.25


def samples_a_second(record: Record) -> float:
    return sum(lead.rate for lead in record.leads)


def affordable_s(record: Record) -> float:
    rate = samples_a_second(record)
    return max(_USUAL_SAMPLES / rate, min(_WANTED_S, _MOST_SAMPLES / rate))


def bare(record: Record) -> Record:
    """Without the parts whose size does not follow from the samples of the main leads."""
    return replace(record, annotations=(), groups=(), gaps=(), original=None)


def typical_pieces(record: Record) -> list[Record]:
    """From quiet to busy in the record's own proportions, in time order and in memory.

    Evenly spaced pieces would hit or miss a burst of noise, and with it much of the file.
    """
    seconds = affordable_s(record)
    count = int(np.clip(seconds // _SHORTEST_PIECE_S, 1, _MOST_PIECES))
    length = seconds / count
    stretches = [stretch.loaded() for stretch in _stretches(bare(record), length)]
    tiles = [
        stretch.between(number * length, (number + 1) * length)
        for stretch in stretches
        for number in range(max(int(stretch.duration // length), 1))
    ]
    steps = [_STEP_PER_SPREAD * _filled(lead).std() + 1 for lead in stretches[0].leads]
    ranked = np.argsort([_busyness(tile, steps) for tile in tiles], kind="stable")
    chosen = ranked[((np.arange(count) + 0.5) * len(tiles) / count).astype(int)]
    return [spliced([tiles[index]]) for index in np.unique(chosen)]


def spliced(pieces: Sequence[Record]) -> Record:
    """One record that plays the pieces end to end."""
    leads = zip(*(piece.leads for piece in pieces), strict=True)
    return replace(bare(pieces[0]), leads=tuple(map(_spliced_lead, leads)))


def _spliced_lead(parts: Sequence[Lead]) -> Lead:
    calibrations: list[Calibration] = []
    offset = 0
    for part in filter(len, parts):
        for each in part.calibrations:
            if not calibrations or replace(each, start=calibrations[-1].start) != calibrations[-1]:
                calibrations.append(replace(each, start=offset + each.start))
        offset += len(part)
    first = next(filter(len, parts), parts[0])
    samples = ArraySamples(np.concatenate([part.digital for part in parts]))
    return replace(first, samples=samples, recalibrations=tuple(calibrations[1:]))


def _stretches(record: Record, shortest_s: float) -> list[Record]:
    rate = samples_a_second(record)
    if record.duration * rate <= _READ_WHOLE_SAMPLES:
        return [record]
    length = max(_STRETCH_SAMPLES / rate, shortest_s)
    starts = (np.arange(_STRETCHES) + 0.5) * record.duration / _STRETCHES - length / 2
    return [record.between(start, start + length) for start in starts.tolist()]


def _busyness(tile: Record, steps: Sequence[float]) -> float:
    """Roughly the bits that a transform coder would spend."""
    return sum(
        float(np.log2(1 + (dct(_filled(lead), norm="ortho")[1:] / step) ** 2).sum())
        for lead, step in zip(tile.leads, steps, strict=True)
    )


def _filled(lead: Lead) -> np.ndarray:
    """The valid samples, or one zero if there are none."""
    digital = lead.digital
    valid = digital[~lead.invalid_in(digital)]
    return valid.astype(np.float64) if len(valid) else np.zeros(1)
