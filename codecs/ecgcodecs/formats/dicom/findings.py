"""Measurements and coded items of the Waveform Annotation Sequence, and back.

A record has only their words. So that an export can code them again, the items themselves are kept
in one metadata entry. An item that marks the main leads is kept once, without its times.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom import context
from ecgcodecs.formats.dicom.fitting import MultiplexGroup
from ecgcodecs.formats.dicom.values import coded, dataset, decimal, first_item, several, text
from ecgcodecs.parsing.codes import MEASUREMENT_CODES
from ecgcodecs.record import Lead, Record
from ecgcodecs.record.vocabulary import measurement_named, read_measurements

_SEQUENCE = "WaveformAnnotationSequence"
KEY = context.PREFIX + _SEQUENCE
_TIMES = ("ReferencedSamplePositions", "ReferencedTimeOffsets", "ReferencedDateTime")
_CHANNELS, _GROUP = "ReferencedWaveformChannels", "AnnotationGroupNumber"
_PLACES = "leads"
"""Holds, in a kept item, the group and lead of each channel: an export numbers them anew."""
_MOST_ITEMS = 4000
_BY_CODE = {
    code: name
    for name, codes in MEASUREMENT_CODES.items()
    for code in (("SCPECG", codes.scp), ("MDC", f"2:{codes.mdc}"))
    if code[1]
}

Places = Mapping[int, tuple[str, Sequence[Lead]]]
"""By its number, each multiplex group's leads, after the name of their group or "" for none."""


def words(item: Dataset) -> tuple[str, str]:
    """The label and the note."""
    concept, value = (
        text(first_item(item, keyword), "CodeMeaning")
        for keyword in ("ConceptNameCodeSequence", "ConceptCodeSequence")
    )
    unit = text(first_item(item, "MeasurementUnitsCodeSequence"), "CodeValue")
    parts = [concept, *text(item, "UnformattedTextValue").splitlines(), value]
    label, *rest = [part for part in (*parts, text(item, "NumericValue"), unit) if part] or [""]
    return label, " ".join(rest)


def measurement_in(item: Dataset) -> str | None:
    """The field of `Measurements` that the item states. Its code counts before its words."""
    concept = first_item(item, "ConceptNameCodeSequence")
    code = text(concept, "CodingSchemeDesignator"), text(concept, "CodeValue")
    of_one_lead = any(several(item, _CHANNELS)[1::2])
    if of_one_lead or text(item, "TemporalRangeType") or not text(item, "NumericValue"):
        return None
    return _BY_CODE.get(code) or measurement_named(words(item)[0])


def kept_items(attributes: Dataset, places: Places, faults: list[str]) -> dict[str, str]:
    kept: dict[str, dict[str, Any]] = {}
    for item in several(attributes, _SEQUENCE):
        if not several(item, "ConceptNameCodeSequence"):
            continue
        values, numbers = context.plain(item), several(item, _CHANNELS)
        values.pop(_CHANNELS, None)
        named = [_place(places, *pair) for pair in zip(numbers[::2], numbers[1::2], strict=False)]
        if text(item, "TemporalRangeType") and not (named and named[0][0]):
            values = {k: v for k, v in values.items() if k not in (*_TIMES, _GROUP)}
            values["TemporalRangeType"] = ""
        elif any(map(any, named)):
            values[_PLACES] = named
        kept[repr(values)] = values
        if len(kept) == _MOST_ITEMS:
            faults.append(f"Exports keep the codes of only {_MOST_ITEMS:,} different annotations.")
            break
    return {KEY: context.as_entry(list(kept.values()))} if kept else {}


def _place(places: Places, number: int, channel: int) -> tuple[str, str]:
    group, leads = places.get(number, ("", ()))
    return group, leads[channel - 1].name if 0 < channel <= len(leads) else ""


class Findings:
    """The coded items of one file."""

    def __init__(self, record: Record, groups: Sequence[MultiplexGroup], notes: list[str]) -> None:
        self._measured = asdict(record.description.measurements) if groups[0].main else {}
        self._whole: list[Dataset] = []
        self.patterns: dict[tuple[str, str], Dataset] = {}
        """For a mark of these words, what its item says beside the times."""
        self.said: set[tuple[str, ...]] = set()
        """The words of the kept items, which need no item of plain text."""
        numbers = {
            ("" if group.main else group.label.lower(), name): (number, channel)
            for number, group in reversed(list(enumerate(groups, 1)))
            for channel, name in enumerate(["", *(lead.name for lead in group.leads)])
        }
        for item, places in _restored(record.metadata.get(KEY, "[]"), notes):
            if "TemporalRangeType" in item and not item.TemporalRangeType:
                self.patterns[words(item)] = item
            elif found := [n for place in places for n in numbers.get(place, ())]:
                item.ReferencedWaveformChannels = found
                self._whole.append(item)
                self.said.add(tuple(" ".join(words(item)).split()))

    def items(self) -> Iterator[Dataset]:
        """The kept items, and one for each measurement that they do not state, or no longer."""
        texts: dict[str, str] = {}
        for item in self._whole:
            texts.setdefault(measurement_in(item) or "", words(item)[1])
        stated = asdict(read_measurements(texts))
        others = {name: value for name, value in self._measured.items() if value != stated[name]}
        yield from (item for item in self._whole if measurement_in(item) not in others)
        yield from (
            _measurement(name, value) for name, value in others.items() if value is not None
        )


def _restored(entry: str, notes: list[str]) -> Iterator[tuple[Dataset, list[tuple[str, str]]]]:
    try:
        items = json.loads(entry)[:_MOST_ITEMS]
        places = [[(str(a), str(b)) for a, b in item.pop(_PLACES, [("", "")])] for item in items]
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        notes.append(context.INVALID.format(KEY))
        return
    sequence = context.restored(_SEQUENCE, json.dumps(items), notes)
    yield from zip(several(sequence, _SEQUENCE), places, strict=False)


def _measurement(name: str, value: float) -> Dataset:
    """In SCP-ECG's codes where it has one, since those are what carts write and viewers know."""
    codes = MEASUREMENT_CODES[name]
    concept = coded(f"2:{codes.mdc}", "MDC", codes.meaning)
    if codes.scp:
        concept = coded(codes.scp, "SCPECG", codes.meaning)
        concept[0].CodingSchemeVersion = "1.3"
    return dataset(
        ConceptNameCodeSequence=concept,
        NumericValue=decimal(value),
        MeasurementUnitsCodeSequence=coded(codes.unit, "UCUM", codes.unit),
        ReferencedWaveformChannels=[1, 0],
    )
