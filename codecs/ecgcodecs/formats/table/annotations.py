"""NAME.annotations.csv, which goes with an exported NAME.csv."""

import csv
import io
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ecgcodecs import metering
from ecgcodecs.arrays import Floats
from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.files import FileIndex, read_bytes, size_of
from ecgcodecs.parsing.limits import MAX_ANNOTATION_BYTES
from ecgcodecs.parsing.spreadsheet import from_text, text_cell
from ecgcodecs.parsing.text import decode_text
from ecgcodecs.record import Annotation, AnnotationSet, Gap, Record

SUFFIX = ".annotations"
HEADER = b"time (s),label,note,set,rate (Hz),tick,duration (ticks),channel,subtype,number"


def beside(main: Path, others: Sequence[Path]) -> list[Path]:
    found = FileIndex.of(others).namesakes(main, main.stem, SUFFIX)
    return [path for path in found if path.parent == main.parent and _has_header(path)][:1]


def _has_header(path: Path) -> bool:
    try:
        return read_bytes(path, 0, len(HEADER)) == HEADER
    except FormatError:
        return False


def annotation_lines(record: Record) -> Iterator[bytes]:
    """Times include the pauses, as those of the samples do; ticks count signal only."""
    yield HEADER + b"\n"
    pauses = Pauses(record.gaps)
    for source in record.annotations:
        times = pauses.elapsed(np.array([item.tick for item in source.items]) / source.rate)
        for time, item in zip(times.tolist(), source.items, strict=True):
            texts = map(text_cell, (item.label, item.note, source.name))
            numbers = (item.tick, item.duration, item.channel, item.subtype, item.number)
            cells = (str(round(time, 6)), *texts, repr(float(source.rate)), *map(str, numbers))
            yield (",".join(cells) + "\n").encode(errors="replace")


class Pauses:
    def __init__(self, gaps: Sequence[Gap]) -> None:
        ordered = sorted(gaps, key=lambda gap: gap.at)
        self._places = np.array([gap.at for gap in ordered])
        self._totals = np.cumsum([0.0, *(gap.duration for gap in ordered)])

    def elapsed(self, signal_seconds: Floats) -> Floats:
        passed = np.searchsorted(self._places, signal_seconds + 1e-9, side="right")
        return signal_seconds + self._totals[passed]


def read_annotations(path: Path) -> list[AnnotationSet]:
    if size_of(path) > MAX_ANNOTATION_BYTES:
        return []
    text = decode_text(read_bytes(path, 0, MAX_ANNOTATION_BYTES))
    metering.report(memory=metering.EVENT_BYTES * max(map(text.count, "\r\n")))
    rows = csv.reader(io.StringIO(text, newline=""))
    sets: dict[tuple[str, float], list[Annotation]] = {}
    try:
        next(rows)
        for _, label, note, name, rate, *numbers in filter(None, rows):
            tick, *rest = whole = [int(number) for number in numbers]
            if len(whole) != 5 or max(map(abs, whole)) >> 53 or not 0 < float(rate) < math.inf:
                raise ValueError(rate)
            item = Annotation(tick, from_text(label), from_text(note), *rest)
            sets.setdefault((from_text(name), float(rate)), []).append(item)
    except (ValueError, csv.Error):
        raise FormatError(f"Line {rows.line_num} of {path.name} is not an annotation.") from None
    return [AnnotationSet(name, rate, tuple(items)) for (name, rate), items in sets.items()]
