"""Tables with a row for each recording, as Withings and Fitbit export them.

The file must come back whole, so it is one record. Its recordings follow each other in the order of
their times, with the pauses between them. One that does not fit in that lead becomes a group.
"""

import datetime as dt
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.formats.table.clock import parse_moment
from ecgcodecs.formats.table.heading import number_in
from ecgcodecs.formats.table.listed import Layout, Row, layout_of, rows_of
from ecgcodecs.formats.table.start import date_warnings
from ecgcodecs.formats.table.timing import ignored_rate
from ecgcodecs.parsing.documents import number_text
from ecgcodecs.parsing.documents.envelope import Splice, number_splices, require_few_leads
from ecgcodecs.parsing.documents.source import Source, opening
from ecgcodecs.parsing.fields import stated
from ecgcodecs.parsing.files import first_few
from ecgcodecs.parsing.grids import Grid
from ecgcodecs.record import Annotation, AnnotationSet, ArraySamples, Gap, Group, Lead, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_COLUMNS = {
    "time": r"date|datetime|(reading|start|recording)?time(stamp)?",
    "rate": r"fs|(sampl(e|ing))?frequency(hz)?|sampl(e|ing)rate(hz)?",
    "steps_per_mv": r"scalingfactor",
    "person": r"(patient|subject|participant|user)(id|identifier)?",
    "classification": r"(result)?classification|doctorassessment",
    "heart_rate_bpm": r"(average)?heartrate",
    "device": r"devicename|hardwareversion",
    "software_version": r"firmwareversion",
}
_FITBIT_HZ = 250.0
"""Its exports leave the rate out. A reading has 7,500 samples and lasts 30 s."""
_WRISTS = (0, 1)
"""Withings' notes on its export give µV for a watch, and another unit for other devices."""
_OTHER_SIGNAL = re.compile(r"st[eé]tho|sound|phono|p[cp]g|pleth", re.IGNORECASE)
_NOT_IN_A_LIST = re.compile(rb"[^-+\d.,;\seEnNa]|[,;]\s*+[,;]|\A[,;]")
_DECIMAL_COMMAS = re.compile(rb"\d,\d++(?:;|[ \t]++[-+\d])")
_BLANKS = (b"nan", b"NaN")


@dataclass(frozen=True)
class _Kind:
    """What recordings must share to lie in one lead."""

    name: str
    rate: float
    unit: str | None
    steps_per_unit: float
    separator: bytes
    point: str


@dataclass(frozen=True)
class _Recording:
    row: Row
    kind: _Kind
    start: dt.datetime | dt.time | None
    length: int

    @property
    def name(self) -> str:
        return f"recording {self.row.number}"

    def seconds_after(self, other: "_Recording") -> float | None:
        """From start to start; None unless both have a date, and both or neither a zone."""
        late, early = self.start, other.start
        if not (isinstance(late, dt.datetime) and isinstance(early, dt.datetime)):
            return None
        same_basis = (late.tzinfo is None) == (early.tzinfo is None)
        return (late - early).total_seconds() if same_basis else None

    def pause_after(self, other: "_Recording") -> float:
        """Negative if this one does not follow the other."""
        seconds = self.seconds_after(other)
        return -1.0 if seconds is None else seconds - other.length / other.kind.rate


class Watches(DocumentFormat):
    name = "text-lists"
    title = "Withings or Fitbit CSV"

    def recognises(self, head: bytes) -> bool:
        content = opening(head)
        return not content.startswith((b"<", b"{", b"[")) and layout_of(content) is not None

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        if (layout := layout_of(source.data, source.first)) is None:
            raise FormatError("No column holds a list of samples.")
        rows = list(rows_of(source, layout))
        _require_one_person(rows)
        filled = [row for row in rows if row.samples.stop > row.samples.start]
        recordings = [_recording(source, layout, row, signal_parameters) for row in filled]
        main, others = _arranged(recordings)
        require_few_leads(1 + len(others))
        leads, splices = [], []
        for number, part in enumerate([main, *([one] for one in others)]):
            kind, spans = part[0].kind, [one.row.samples for one in part]
            what = first_few([one.name for one in part])
            numbers = number_text.read(source, spans, what, _BLANKS, kind.separator, kind.point)
            leads.append(_lead(source.path.name, kind, numbers, signal_parameters))
            splices += number_splices(numbers, number)
        record = Record(
            (leads[0],),
            start=main[0].start,
            groups=tuple(Group(x.name, (lead,)) for x, lead in zip(others, leads[1:], strict=True)),
            metadata=_metadata(layout, main, others),
            warnings=tuple(_warnings(len(rows), main, others, signal_parameters)),
        )
        return _with_borders(record, main), splices


def _field(row: Row, name: str) -> str:
    pattern = _COLUMNS[name]
    return next((text for key, text in row.texts.items() if re.fullmatch(pattern, key)), "")


def _positive(row: Row, name: str) -> float | None:
    if not (text := _field(row, name)):
        return None
    if (number := number_in(text)) is None or not 1e-3 < number < 1e9:
        raise FormatError(f"Row {row.number} has {text[:40]!r} for its {name.replace('_', ' ')}.")
    return number


def _maker(layout: Layout) -> str:
    if "wearposition" in layout.keys:
        return "Withings"
    return "Fitbit" if {"resultclassification", "waveformsamples"} <= set(layout.keys) else ""


def _require_one_person(rows: Sequence[Row]) -> None:
    if len({_field(row, "person") for row in rows}) > 1:
        raise FormatError("Its rows are recordings of several people. Save a file for each.")
    if len(rows) > 1 and not any(_field(row, "time") for row in rows):
        raise FormatError(
            f"Each of its {len(rows):,} rows holds a list of samples, and no column gives their "
            "times. Save a file for each recording, with a column for each lead."
        )


def _recording(source: Source, layout: Layout, row: Row, given: SignalParameters) -> _Recording:
    text = source[row.samples]
    if stray := _NOT_IN_A_LIST.search(text):
        shown = text[stray.start() :][:20].decode(errors="replace")
        raise FormatError(f"The samples in row {row.number} have {shown!r} in a number's place.")
    point = "," if b";" in text or _DECIMAL_COMMAS.search(text) else "."
    point = "." if b"." in text else point
    separator = next(mark for mark in (b";", b",", b" ") if _separates(mark, text, point))
    rate = _positive(row, "rate") or given.fs or (_FITBIT_HZ if _maker(layout) == "Fitbit" else 0)
    if not rate:
        given.require(source.path.name, "fs")
    steps_per_mv = _positive(row, "steps_per_mv")
    unit = "µV" if number_in(row.texts.get("wearposition", "")) in _WRISTS else layout.unit
    name = row.texts["type"] if _OTHER_SIGNAL.search(row.texts.get("type", "")) else "ECG"
    kind = _Kind(name, rate, "mV" if steps_per_mv else unit, steps_per_mv or 1, separator, point)
    length = len(text.replace(separator, b" ").split())
    return _Recording(row, kind, parse_moment(_field(row, "time")), length)


def _separates(mark: bytes, text: bytes, point: str) -> bool:
    return mark == b" " or (mark in text and mark != point.encode())


def _arranged(recordings: Sequence[_Recording]) -> tuple[list[_Recording], list[_Recording]]:
    """Those of the commonest kind of ECG that follow each other in time, and the rest."""
    if not recordings:
        raise FormatError("It holds no signal.")
    counts = Counter(one.kind for one in recordings)
    usual = max(counts, key=lambda kind: (kind.name == "ECG", counts[kind]))
    alike = [one for one in recordings if one.kind == usual]
    anchor = next((one for one in alike if isinstance(one.start, dt.datetime)), alike[0])
    timed = [one for one in alike if one is anchor or one.seconds_after(anchor) is not None]
    main: list[_Recording] = []
    for one in sorted(timed, key=lambda one: one.seconds_after(anchor) or 0):
        if not main or one.pause_after(main[-1]) >= 0:
            main.append(one)
    taken = {one.row.number for one in main}
    return main, [one for one in recordings if one.row.number not in taken]


def _lead(name: str, kind: _Kind, numbers: number_text.Numbers, given: SignalParameters) -> Lead:
    grid, is_ecg = numbers.grid, kind.name == "ECG"
    gain: float | None = grid.gain * kind.steps_per_unit
    unit = kind.unit if is_ecg else ""
    if unit is None and grid == Grid():
        gain = None  # ADC steps, to which `read` applies any unit and gain that were given.
    elif unit is None:
        given.require(name, "unit")
        unit, gain = given.unit, grid.gain * (given.gain or 1)
    return Lead(
        kind.name,
        kind.rate,
        ArraySamples(numbers.integers),
        gain=gain,
        baseline=grid.baseline,
        unit=unit or "",
        invalid_code=grid.invalid if numbers.missing else None,
        ecg=is_ecg,
    )


def _with_borders(record: Record, main: Sequence[_Recording]) -> Record:
    """An annotation spans each recording, and holds what the device said about it."""
    if len(main) == 1:
        return record
    rate, ticks = main[0].kind.rate, list(accumulate((one.length for one in main), initial=0))
    pauses = (later.pause_after(earlier) for earlier, later in pairwise(main))
    gaps = (Gap(tick / rate, pause) for tick, pause in zip(ticks[1:], pauses, strict=False))
    marks = (
        Annotation(tick, one.name, _field(one.row, "classification"), one.length)
        for tick, one in zip(ticks, main, strict=False)
    )
    return replace(
        record,
        gaps=tuple(gap for gap in gaps if gap.duration),
        annotations=(AnnotationSet("recordings", rate, tuple(marks)),),
    )


def _metadata(
    layout: Layout, main: Sequence[_Recording], others: Sequence[_Recording]
) -> dict[str, str]:
    """A finding belongs to one recording, so it describes no record that has several."""
    found = {"manufacturer": _maker(layout)}
    findings = ("classification", "heart_rate_bpm") if len(main) == 1 else ()
    for name in ("device", "software_version", *findings):
        texts = {_field(one.row, name) for one in main}
        found[name] = texts.pop() if len(texts) == 1 else ""
    for one in others:
        if (seconds := one.seconds_after(main[0])) is not None:
            found[f"{one.name} offset"] = f"{seconds:.15g} s"
        found[f"{one.name} classification"] = _field(one.row, "classification")
    return stated(found)


def _warnings(
    rows: int, main: Sequence[_Recording], others: Sequence[_Recording], given: SignalParameters
) -> list[str]:
    first, everyone = main[0], [*main, *others]
    warnings = date_warnings(_field(first.row, "time"), first.start)
    if len(main) > 1:
        warnings.append(
            f"{len(main):,} recordings follow each other in the lead, in the order of their times, "
            "with the pauses between them and an annotation on each."
        )
    if others:
        warnings.append(
            "These differ from the main lead in rate, unit or kind, or do not follow it in time, "
            f"so each is a group of its own: {first_few([one.name for one in others])}."
        )
    if rows > len(everyone):
        warnings.append(f"{rows - len(everyone):,} row(s) have no samples.")
    if short := [one.name for one in everyone if _misses_its_duration(one)]:
        warnings.append(f"The samples do not fill the stated duration in {first_few(short)}.")
    if _field(first.row, "rate"):
        warnings += ignored_rate(given.fs, first.kind.rate, "The file")
    elif given.fs is None:
        warnings.append(f"The file states no rate. Fitbit's usual {_FITBIT_HZ:g} Hz is assumed.")
    if given.unit is None and any(x.kind.unit is None and x.kind.name == "ECG" for x in everyone):
        warnings.append("The file gives ECG without a unit; give unit and gain to calibrate it.")
    return warnings


def _misses_its_duration(one: _Recording) -> bool:
    """A spreadsheet cuts a cell off at 32,767 characters. Durations are in whole seconds."""
    seconds = number_in(one.row.texts.get("duration", ""))
    return seconds is not None and one.length / one.kind.rate <= seconds - 1
