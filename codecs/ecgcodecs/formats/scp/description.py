"""The patient, the start, and what the recorder measured: sections 1, 7 and 8."""

import datetime as dt
import struct
from collections.abc import Mapping
from dataclasses import replace

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.scp import sections
from ecgcodecs.formats.scp.sections import Section
from ecgcodecs.parsing.fields import terminated_text
from ecgcodecs.record import Annotation, AnnotationSet, Record

_LAST_NAME, _FIRST_NAME, _BIRTH_DATE, _SEX, _DEVICE = 0, 1, 5, 8, 14
_DATE, _TIME, _TIME_ZONE, _END = 25, 26, 34, 255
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
_NOT_MEASURED = (29999, 29998, 19999)


def described(record: Record, found: Mapping[int, Section]) -> Record:
    """A fault in these sections costs only what they say."""
    readers = {
        sections.PATIENT: _with_patient,
        sections.MEASUREMENTS: _with_measurements,
        sections.STATEMENTS: _with_statements,
    }
    for number, add in readers.items():
        try:
            if number in found and found[number].body:
                record = add(record, found[number])
        except FormatError as error:
            record = _warned(record, str(error))
    return record


def _warned(record: Record, warning: str) -> Record:
    return replace(record, warnings=(*record.warnings, warning))


def _with_patient(record: Record, section: Section) -> Record:
    values: dict[int, list[bytes]] = {}
    while section.remaining >= 3:
        tag, size = section.fields("BH")
        if tag == _END:
            break
        values.setdefault(tag, []).append(section.take(min(size, section.remaining)))
    tags = {tag: each[0] for tag, each in values.items()}
    for tag in _REPEATABLE:
        tags[tag] = "; ".join(filter(None, map(terminated_text, values.get(tag, ())))).encode()
    start = _start(tags)
    if start is None and any(tags.get(_DATE, b"")):
        record = _warned(record, "The start time in section 1 cannot be understood.")
    model = terminated_text(tags.get(_DEVICE, b"")[8:14])
    metadata = {"device": model} if model else {}
    return replace(record, start=start, patient=_patient(tags), metadata=metadata)


def _patient(tags: Mapping[int, bytes]) -> dict[str, str]:
    names = (terminated_text(tags.get(tag, b"")) for tag in (_LAST_NAME, _FIRST_NAME))
    born = _date(tags.get(_BIRTH_DATE, b""))
    fields = {
        "name": ", ".join(filter(None, names)),
        "birth_date": born.isoformat() if born else "",
        "sex": _SEXES.get(tags.get(_SEX, b"")[:1], ""),
        **{key: terminated_text(tags.get(tag, b"")) for tag, key in _TEXTS.items()},
    }
    for tag, (key, units) in _QUANTITIES.items():
        value, unit = struct.unpack_from("<HB", tags.get(tag, b"").ljust(3, b"\0"))
        fields[key] = f"{value}{units.get(unit, '')}" if value else ""
    return {key: value for key, value in fields.items() if value}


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
    marks = tuple(Annotation(time, "^", "pacemaker spike") for time in sorted(times_ms))
    paced = (AnnotationSet("pace", 1000.0, marks),) if marks else ()
    metadata = {**record.metadata, **measured}
    return replace(record, metadata=metadata, annotations=record.annotations + paced)


def _with_statements(record: Record, section: Section) -> Record:
    (count,) = section.fields("8xB")
    statements = [terminated_text(section.take(section.fields("xH")[0])) for _ in range(count)]
    return replace(record, comments=tuple(filter(None, statements)))
