"""Schiller XML, as SEMA and the carts export it: events whose <wavedata> list their channels."""

import datetime as dt
import re
from contextlib import suppress
from dataclasses import replace

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import DocumentFormat
from ecgcodecs.parsing import fields
from ecgcodecs.parsing.codes import usual_name
from ecgcodecs.parsing.documents import xml_tree
from ecgcodecs.parsing.documents.comma_leads import (
    Scale,
    Waveform,
    arranged,
    as_leads,
    count_warnings,
    read_numbers,
)
from ecgcodecs.parsing.documents.envelope import Splice, require_few_leads
from ecgcodecs.parsing.documents.source import Source
from ecgcodecs.parsing.documents.xml_tree import Element
from ecgcodecs.record import Device, Filters, Patient, Record
from ecgcodecs.record.signal_parameters import SignalParameters
from ecgcodecs.record.units import microvolts_per
from ecgcodecs.record.vocabulary import read_filters, read_measurements

_KINDS = {"ECG_RHYTHMS": "rhythm", "ECG_RHYTHM": "rhythm", "ECG_AVERAGES": "average beat"}
_MEASUREMENTS = {
    "HR": "heart_rate_bpm",
    "RR": "rr_ms",
    "PP": "pp_ms",
    "P": "p_ms",
    "PR": "pr_ms",
    "PQ": "pr_ms",
    "QRS": "qrs_ms",
    "QT": "qt_ms",
    "QTC": "qtc_ms",
    "AXIS_P": "p_axis_degrees",
    "AXIS_QRS": "qrs_axis_degrees",
    "AXIS_T": "t_axis_degrees",
}
_FILTERS = {
    "high_pass_hz": "HIGHPASS_CUTOFF_FREQ",
    "low_pass_hz": "LOWPASS_CUTOFF_FREQ",
    "notch_hz": "MAINS",
}
_SEXES = {"MALE": "M", "FEMALE": "F", "OTHER": "O"}


class Schiller(DocumentFormat):
    name = "schiller"
    title = "Schiller XML"

    def recognises(self, head: bytes) -> bool:
        return (xml_tree.root_name(head) or "").lower().endswith("schilleredi")

    def interpret(
        self, source: Source, signal_parameters: SignalParameters
    ) -> tuple[Record, list[Splice]]:
        root, warnings = xml_tree.parse(source), list[str]()
        waveforms, event = _waveforms(source, root, warnings)
        leads, groups, splices = arranged(waveforms)
        exam, person = root.first("examdescript"), root.first("patdata")
        settings = _named_values(root, event, "filters_data/filter")
        measured = _named_values(root, event, "annotation_global")
        metadata = {
            "test": exam.get("rectype"),
            "smoothing": settings.get("SMOOTHING", ""),
            "baseline_stabilizer": settings.get("BASELINE_STABILIZER", ""),
        }
        record = Record(
            leads,
            start=_start(exam.first("startdatetime"), warnings),
            groups=groups,
            patient=_other_patient_fields(person, exam),
            metadata=fields.stated(metadata),
            warnings=tuple(warnings),
        ).with_description(
            patient=_patient(person),
            accession=exam.get("order_id"),
            device=_device(exam.first("aquiringdevice")),
            filters=_filters(settings),
            measurements=read_measurements(
                {key: measured[name] for name, key in _MEASUREMENTS.items() if name in measured}
            ),
            statements=_statements(root),
        )
        return record, splices


def _waveforms(
    source: Source, root: Element, warnings: list[str]
) -> tuple[list[Waveform], Element]:
    """The first rhythm and then the others, and the event that holds the first."""
    require_few_leads(len(root.all("eventdata/event/wavedata/channel")))
    found = [
        (waveform, event)
        for event in root.all("eventdata/event")
        for wavedata in event.all("wavedata")
        if (waveform := _waveform(source, wavedata, warnings)).parts
    ]
    if not found:
        raise FormatError("It holds no signal: it was exported without waveforms.")
    found.sort(key=lambda pair: (pair[0].name != "rhythm", not pair[0].leads[0].ecg))
    if found[0][0].name != "rhythm":
        warnings.append(f"The file holds no rhythm, so its leads are the {found[0][0].name}.")
    names = fields.numbered(waveform.name for waveform, _ in found)
    return [replace(waveform, name=next(names)) for waveform, _ in found], found[0][1]


def _waveform(source: Source, wavedata: Element, warnings: list[str]) -> Waveform:
    kind = wavedata.get("type").upper() or "ECG_RHYTHMS"
    title = _KINDS.get(kind) or kind[:40].lower().replace("_", " ")
    parts, scale = [], None
    for number, channel in enumerate(wavedata.all("channel"), 1):
        name = usual_name(channel.get("name")) or f"channel {number}"
        what = f"{title} lead {name}"
        if (storage := channel.get("datastype").upper()) not in ("", "COMMASEPARATE"):
            raise FormatError(
                f"The {what} is stored as {storage[:40]!r}; export it with commas between samples."
            )
        numbers = read_numbers(source, channel.first("data").span, what)
        if len(numbers.integers):
            scale = scale or _scale(wavedata.first("resolution"), "ECG" in kind, warnings)
            parts.append(as_leads(numbers, [name], scale))
            warnings += count_warnings(parts[-1].leads[0], what, channel.get("samplecount"))
        else:
            warnings.append(f"The {what} has no samples.")
    return Waveform(title, parts)


def _scale(resolution: Element, is_ecg: bool, warnings: list[str]) -> Scale:
    # Files at 500 Hz have the value 500 and the exponent 1, so that is no power of ten.
    if (exponent := resolution.number("samplerate/exponent", default=1)) not in (0, 1):
        warnings.append(f"The sampling rate has an exponent of {exponent:g}, which is not applied.")
    step = resolution.number("yres/unitperbit", default=0)
    unit = resolution.get("yres/units")
    microvolts = microvolts_per(unit)
    return Scale(
        resolution.number("samplerate/value", "samplerate"),
        (1000 / microvolts if microvolts else 1) / step if step and unit else None,
        "mV" if microvolts or not unit else unit,
        is_ecg,
    )


def _named_values(root: Element, event: Element, path: str) -> dict[str, str]:
    """Those of the main leads' event, or else of the first event that has any."""
    listed = (x.all(path) for x in (event, *root.all("eventdata/event")))
    return {x.get("name").upper(): x.get("value") for x in next(filter(None, listed), [])}


def _date(text: str) -> dt.date | None:
    with suppress(ValueError):
        return dt.date.fromisoformat(text[: 10 if "-" in text else 8])
    return None


def _start(when: Element, warnings: list[str]) -> dt.datetime | dt.time | None:
    """The time is HHMMSS, perhaps with milliseconds, and perhaps without its leading zero."""
    day, clock = when.get("date"), when.get("time")
    date, time, spelt = _date(day), None, clock
    if clock.isdecimal():
        digits = clock.zfill(6 if len(clock) <= 6 else 9)
        spelt = f"{digits[:6]}.{digits[6:]}0"
    with suppress(ValueError):
        time = dt.time.fromisoformat(spelt)
    if (day and not date) or (clock and not time):
        warnings.append(f"The start {f'{day} {clock}'[:60]!r} cannot be understood.")
    return dt.datetime.combine(date, time) if date and time else time


def _patient(person: Element) -> Patient:
    return Patient(
        identifier=person.get("id"),
        name=fields.person_name(person.get("lastname"), person.get("firstname")),
        birth_date=_date(person.get("birthdate")),
        sex=_SEXES.get(person.get("gender").upper(), ""),
    )


def _other_patient_fields(person: Element, exam: Element) -> dict[str, str]:
    sizes = {
        key: f"{amount} {person.get(f'{key}/unit')}"
        for key in ("height", "weight")
        if (amount := person.get(f"{key}/value")).strip("0.")
    }
    race = person.get("ethnic").removeprefix("ETHNIC_")
    others = {
        "race": "" if race == "UNDEFINED" else race,
        "pacemaker": person.get("pacemaker/value"),
        "admission": exam.get("case_id"),
    }
    return fields.stated(sizes | others)


def _device(device: Element) -> Device:
    return Device(
        manufacturer=device.get("hardware/vendor") or "Schiller",
        model=device.get("hardware/model", "hardware/type"),
        software=f"{device.get('software/model')} {device.get('software/version')}",
    )


def _filters(settings: dict[str, str]) -> Filters:
    texts = {key: settings.get(name, "") for key, name in _FILTERS.items()}
    if mains := re.search("[56]0", texts["notch_hz"]):
        texts["notch_hz"] = mains[0]
    return read_filters({key: "0" if x.upper() == "OFF" else x for key, x in texts.items()})


def _statements(root: Element) -> list[str]:
    return [
        line
        for entry in root.all("eventdata/event/textdata")
        if entry.get("type").upper() == "INTERPRETATION"
        for text in entry.all("textdata")
        for line in text.text.splitlines()
    ]
