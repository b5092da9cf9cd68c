"""The patient, the start, and what the recorder measured: sections 1, 7 and 8."""

import datetime as dt
import struct
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.scp import sections
from ecgcodecs.formats.scp.sections import Section
from ecgcodecs.formats.scp.text import CharacterSet
from ecgcodecs.parsing.fields import person_name, stated, terminated_text, with_name
from ecgcodecs.record import Annotation, AnnotationSet, Filters, Record

_LAST_NAME, _FIRST_NAME, _BIRTH_DATE, _SEX, _DEVICE = 0, 1, 5, 8, 14
_ANALYSER, _DATE, _TIME, _HIGH_PASS, _LOW_PASS, _FILTER_BITS = 15, 25, 26, 27, 28, 29
_TIME_ZONE, _END = 34, 255
_MODEL, _LANGUAGE, _DEVICE_TEXTS = slice(8, 14), slice(16, 17), slice(36, None)
_TEXTS = {
    2: "id",
    3: "second_last_name",
    13: "referral",
    16: "institution",
    18: "department",
    20: "referring_physician",
    21: "confirming_physician",
    22: "technician",
    23: "room",
    30: "comments",
    35: "history",
}
_REPEATABLE = (13, 30, 35)
_QUANTITIES = {
    4: ("age", {1: "", 2: " months", 3: " weeks", 4: " days", 5: " hours"}),
    6: ("height", {1: " cm", 2: " in", 3: " mm"}),
    7: ("weight", {1: " kg", 2: " g", 3: " lb", 4: " oz"}),
}
_SEXES = {b"\1": "M", b"\2": "F"}
_MEASURES = (
    *("rr_interval_ms", "pp_interval_ms", "p_onset_ms", "p_offset_ms", "qrs_onset_ms"),
    *("qrs_offset_ms", "t_offset_ms", "p_axis_degrees", "qrs_axis_degrees", "t_axis_degrees"),
)
_RATES_AND_QTC = ("heart_rate_bpm", "atrial_rate_bpm", "qtc_ms")
_NOT_MEASURED = (29999, 29998, 19999)


def described(record: Record, found: Mapping[int, Section]) -> Record:
    """A fault in these sections costs only what they say."""
    tags = _tags(found.get(sections.PATIENT))
    devices = b"".join(tags.get(tag, [b""])[0][_LANGUAGE] for tag in (_DEVICE, _ANALYSER))
    text = CharacterSet(devices[0] if devices else 0)
    record = _with_patient(record, tags, text)
    readers: dict[int, Callable[[Record, Section], Record]] = {
        sections.MEASUREMENTS: _with_measurements,
        sections.STATEMENTS: partial(_with_statements, text=text),
    }
    for number, add in readers.items():
        try:
            if number in found and found[number].body:
                record = add(record, found[number])
        except FormatError as error:
            record = _warned(record, str(error))
    return replace(record, warnings=record.warnings + text.warnings)


def _warned(record: Record, warning: str) -> Record:
    return replace(record, warnings=(*record.warnings, warning))


def _tags(section: Section | None) -> dict[int, list[bytes]]:
    values: dict[int, list[bytes]] = {}
    while section and section.remaining >= 3:
        tag, size = section.fields("BH")
        if tag == _END:
            break
        values.setdefault(tag, []).append(section.take(min(size, section.remaining)))
    return values


def _with_patient(record: Record, values: Mapping[int, list[bytes]], text: CharacterSet) -> Record:
    tags = {tag: each[0] for tag, each in values.items()}
    start = _start(tags)
    if start is None and any(tags.get(_DATE, b"")):
        record = _warned(record, "The start time in section 1 cannot be understood.")
    names = [text.decode(tags.get(tag, b"")) for tag in (_LAST_NAME, _FIRST_NAME)]
    born = _date(tags.get(_BIRTH_DATE, b""))
    patient = {
        "name": ", ".join(filter(None, names)),
        "birth_date": born.isoformat() if born else "",
        "sex": _SEXES.get(tags.get(_SEX, b"")[:1], ""),
    }
    for tag, key in _TEXTS.items():
        fields = values.get(tag, [])[: None if tag in _REPEATABLE else 1]
        patient[key] = "; ".join(filter(None, map(text.decode, fields)))
    for tag, (key, units) in _QUANTITIES.items():
        value, unit = struct.unpack_from("<HB", tags.get(tag, b"").ljust(3, b"\0"))
        patient[key] = f"{value}{units.get(unit, '')}" if value else ""
    patient = {key: value for key, value in patient.items() if value}
    record = replace(record, start=start, patient=patient, metadata=_device(tags.get(_DEVICE, b"")))
    return with_name(record, person_name(*names)).with_description(filters=_filters(tags))


def _device(field: bytes) -> dict[str, str]:
    """Its texts are the analysis, the serial number, two kinds of software and the maker."""
    keys = ("", "serial_number", "software_version", "", "manufacturer")
    texts = zip(keys, map(terminated_text, field[_DEVICE_TEXTS].split(b"\0")), strict=False)
    known = {key: text for key, text in texts if key and text.lower() != "unknown"}
    return stated({"device": terminated_text(field[_MODEL]), **known})


def _filters(tags: Mapping[int, bytes]) -> Filters:
    """Writers give a corner of 0 where they know none."""
    high, low = (
        int.from_bytes(tags.get(tag, b"")[:2], "little") for tag in (_HIGH_PASS, _LOW_PASS)
    )
    bits = tags.get(_FILTER_BITS, b"")[:1]
    return Filters(
        high_pass_hz=high / 100 or None,
        low_pass_hz=low or None,
        notch_hz={0: 0, 1: 60, 2: 50}.get(bits[0] & 3) if bits else None,
    )


def _date(data: bytes) -> dt.date | None:
    try:
        return dt.date(*struct.unpack_from("<HBB", data))
    except (ValueError, struct.error):
        return None


def _start(tags: Mapping[int, bytes]) -> dt.datetime | dt.time | None:
    date = _date(tags.get(_DATE, b""))
    minutes = int.from_bytes(tags.get(_TIME_ZONE, b"\xff\x7f")[:2], "little", signed=True)
    zone = dt.timezone(dt.timedelta(minutes=minutes)) if abs(minutes) <= 14 * 60 else None
    try:
        hour, minute, second = tags.get(_TIME, b"")[:3]
        time = dt.time(hour, minute, second, tzinfo=zone)
    except ValueError:
        return None
    if date is None:
        return time if hour or minute or second else None
    return dt.datetime.combine(date, time)


def _with_measurements(record: Record, section: Section) -> Record:
    """The first block of measurements is the reference beat's."""
    blocks, spikes, *values = section.fields("BBHH")
    if blocks:
        values += section.fields("5H3h")
        section.take(16 * (blocks - 1))
    pairs = zip(_MEASURES, values, strict=False)
    measured = {key: str(value) for key, value in pairs if value not in _NOT_MEASURED}
    times_ms = [section.fields("Hh")[0] for _ in range(spikes if spikes < 255 else 0)]
    with suppress(FormatError):  # Version 1 ends here.
        section.take(6 * len(times_ms))
        section.take(section.fields("H")[0])
        pairs = zip(_RATES_AND_QTC, section.fields("3H"), strict=True)
        measured |= {key: str(value) for key, value in pairs if value not in (0, *_NOT_MEASURED)}
    marks = tuple(Annotation(time, "^", "pacemaker spike") for time in sorted(times_ms))
    paced = (AnnotationSet("pace", 1000.0, marks),) if marks else ()
    metadata = {**record.metadata, **measured}
    return replace(record, metadata=metadata, annotations=record.annotations + paced)


def _with_statements(record: Record, section: Section, text: CharacterSet) -> Record:
    (count,) = section.fields("8xB")
    statements = [text.decode(section.take(section.fields("xH")[0])) for _ in range(count)]
    return record.with_description(statements=statements)
