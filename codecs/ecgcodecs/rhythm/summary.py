"""Walks the chunks of a `codebook` file, and describes each lead's beats for JSON."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ecgcodecs.arrays import Bools, Floats, Ints
from ecgcodecs.errors import UsageError
from ecgcodecs.methods.base import NO_TEMPLATE, Indices, Shape, TemplateDecoder
from ecgcodecs.methods.codebook.periods import HEAD_S
from ecgcodecs.methods.codebook.templates import HEAD_SAMPLES, MOST_TEMPLATES, TEMPLATE_SAMPLES
from ecgcodecs.pipeline.chunks import open_body
from ecgcodecs.pipeline.description import Input
from ecgcodecs.pipeline.layout import lossy_leads
from ecgcodecs.pipeline.reader import EcgzReader
from ecgcodecs.record import Gap, Lead
from ecgcodecs.rhythm.intervals import are_early, end_pauses, heart_rate, intervals_before
from ecgcodecs.rhythm.shapes import PEAK_SAMPLE, Shapes

CAUTION = "Unusual means unlike this record's other beats, which noise can be. It is no diagnosis."

_SHORTEST_BREAK_S = 0.1
"""Fewer invalid samples than this cannot hide a beat."""


def rhythm_summary(source: Input, lead: str | None = None) -> dict[str, Any]:
    """Summarises the beats in an .ecgz of the codec `codebook`, without decoding any sample.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        lead: The name of one lead. The default is every ECG lead.

    Returns:
        A dictionary that is ready for JSON. Each of its `leads` has the templates, their sequence,
        the heart rate and the unusual beats. It is no diagnosis.

    Raises:
        UsageError: The path cannot be opened, the file is of another codec, or it has no such ECG
            lead.
        DamagedFileError: The file is cut off, corrupted, or not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
    reader = EcgzReader(source)
    if not isinstance(reader.codec, TemplateDecoder):
        raise UsageError(
            f"A rhythm summary is read from the templates of the codebook codec, and this file's "
            f"codec is {reader.codec.name}. Encode the recording with the codec codebook."
        )
    record = reader.outline()
    names = None if lead is None else [one.name for one in record.select([lead]).leads]
    coded = lossy_leads(record, reader.header.target)
    wanted = [index for index in coded if names is None or record.leads[index].name in names]
    if not wanted:
        subject = "This file has no lead that" if lead is None else f"Lead {lead!r} is not one that"
        raise UsageError(f"{subject} was taken as ECG, so there is no rhythm to summarise.")
    threshold = reader.codec.parse_options(reader.header.description.options)["similarity"] / 100
    tallies = {index: _Tally(record.leads[index], Shapes(threshold)) for index in wanted}
    for number, track in enumerate(reader.header.tracks):
        if rows := {row: tallies[i] for row, i in enumerate(track.leads) if i in tallies}:
            _read_track(reader, number, rows)
    return {
        "name": record.name,
        "duration_s": record.duration,
        "caution": CAUTION,
        "template_layout": {
            "samples": TEMPLATE_SAMPLES,
            "peak_sample": PEAK_SAMPLE,
            "head_samples": HEAD_SAMPLES,
            "head_s": HEAD_S,
        },
        "leads": [_describe(tally, record.gaps) for tally in tallies.values()],
    }


@dataclass
class _Tally:
    """What the chunks so far say of one lead."""

    lead: Lead
    shapes: Shapes
    peaks: list[Ints] = field(default_factory=lambda: [np.zeros(0, dtype=np.int64)])
    unread: list[list[float]] = field(default_factory=list)
    full: list[list[float]] = field(default_factory=list)

    def add(self, start: int, stop: int, indices: Indices, row: int, invalid: Bools | None) -> None:
        valid = np.ones(len(indices.peaks), dtype=bool)
        if invalid is not None:
            valid = ~invalid[row, indices.peaks]
            edges = np.flatnonzero(np.diff(invalid[row], prepend=False, append=False))
            for first, end in (start + edges.reshape(-1, 2)).tolist():
                if end - first >= _SHORTEST_BREAK_S * self.lead.rate:
                    self.skip(first, end)
        for peak in indices.peaks[indices.numbers[row] == MOST_TEMPLATES - 1][:1].tolist():
            self.full.append([round(n / self.lead.rate, 4) for n in (start + peak, stop)])
        self.peaks.append(start + indices.peaks[valid])
        templates = [self._in_unit(template, start) for template in indices.templates[row]]
        self.shapes.add_chunk(templates, indices.numbers[row, valid])

    def skip(self, start: int, stop: int) -> None:
        start_s, end_s = start / self.lead.rate, stop / self.lead.rate
        if self.unread and self.unread[-1][1] == start_s:
            start_s = self.unread.pop()[0]
        self.unread.append([start_s, end_s])

    def _in_unit(self, template: Floats, start: int) -> Floats:
        _, calibration = next(self.lead.calibrations_in(start, start + 1))
        return template / (calibration.gain or 1.0)


def _read_track(reader: EcgzReader, number: int, tallies: dict[int, _Tally]) -> None:
    track, rate = reader.header.tracks[number], next(iter(tallies.values())).lead.rate
    for chunk in range(track.chunk_count):
        start, stop = track.span(chunk)
        shape = Shape(len(track.leads), stop - start, rate)
        codec, payload, invalid = open_body(reader.chunk_body(number, chunk), shape)
        # Where coding saved nothing, the pipeline stored plain samples, which have no indices.
        indices = codec.indices(payload, shape) if isinstance(codec, TemplateDecoder) else None
        for row, tally in tallies.items():
            if indices is None:
                tally.skip(start, stop)
            else:
                tally.add(start, stop, indices, row, invalid)


def _describe(tally: _Tally, gaps: Sequence[Gap]) -> dict[str, Any]:
    times = np.concatenate(tally.peaks) / tally.lead.rate
    intervals = intervals_before(times, [*tally.unread, *((gap.at, gap.at) for gap in gaps)])
    sequence, usual = tally.shapes.sequence, tally.shapes.usual()
    reasons = {
        "shape": np.isin(sequence, np.flatnonzero(~usual)),
        "early": are_early(intervals),
        "pause": end_pauses(intervals),
    }
    rounded = np.round(times, 4).tolist()
    numbers = [None if number == NO_TEMPLATE else number for number in sequence.tolist()]
    return {
        "name": tally.lead.name,
        "unit": tally.lead.unit if tally.lead.gain else "ADC steps",
        "beats": len(times),
        "heart_rate": heart_rate(times, intervals),
        "templates": _templates(tally.shapes, usual, rounded),
        "times_s": rounded,
        "sequence": numbers,
        "unusual": [
            {
                "time_s": rounded[beat],
                "template": numbers[beat],
                "reasons": [reason for reason, holds in reasons.items() if holds[beat]],
            }
            for beat in np.flatnonzero(np.any(list(reasons.values()), axis=0))
        ],
        "unread_s": tally.unread,
        "codebook_full_s": tally.full,
    }


def _templates(shapes: Shapes, usual: Bools, times: list[float]) -> list[dict[str, Any]]:
    found = np.unique(shapes.sequence, return_index=True, return_counts=True)
    return [
        {
            "number": number,
            "count": count,
            "first_s": times[first],
            "usual": bool(usual[number]),
            "shape": [float(f"{value:.4g}") for value in shapes.templates[number]],
        }
        for number, first, count in zip(*(column.tolist() for column in found), strict=True)
        if number != NO_TEMPLATE
    ]
