"""What an MFER file says beside its samples: the patient, the device, the time and the events."""

import datetime as dt
import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace

from ecgcodecs.formats.mfer.channels import BEAT_TYPES, TWELVE_LEAD, Value
from ecgcodecs.formats.mfer.frames import Contents, Listed, Series
from ecgcodecs.formats.mfer.tags import Tag
from ecgcodecs.parsing.fields import person_name, stated
from ecgcodecs.record import Annotation, AnnotationSet, Device, Filters, Patient, PersonName, Record
from ecgcodecs.record.person_names import read_name
from ecgcodecs.record.vocabulary import read_filters

_SEXES = {1: "M", 2: "F"}
_FILTERS = {"HPF": "high_pass_hz", "LPF": "low_pass_hz", "BEF": "notch_hz"}
_NO_AGE = (0, 0xFF)
_MOST_VALUES = 1 << 10
_KANA = re.compile(r"[\s\u3040-\u30ff\uff66-\uff9f]+")


def described(record: Record, contents: Contents, main: Series) -> Record:
    warnings = list(record.warnings)
    maker, model, software, serial = _parts(contents.value(Tag.MODEL), 4)
    events = contents.listed[Tag.EVENT]
    return replace(
        record,
        start=_start(contents.value(Tag.TIME), main.start, warnings),
        annotations=_annotations([x for x in events if not _is_statement(x)], main),
        metadata={**record.metadata, **_values(contents.listed[Tag.VALUE])},
        comments=tuple(filter(None, (x.value.text() for x in contents.listed[Tag.COMMENT]))),
        warnings=tuple(warnings),
    ).with_description(
        patient=_patient(contents),
        device=Device(manufacturer=maker, model=model, software=software, serial_number=serial),
        filters=_filters(contents.listed[Tag.FILTER], main),
        statements=[_event_text(x) for x in events if _is_statement(x)],
    )


def _parts(value: Value, count: int) -> list[str]:
    return [*value.text().split("^"), *[""] * count][:count]


def _start(time: Value, delay: float, warnings: list[str]) -> dt.datetime | None:
    """A year, five single bytes, then milliseconds and microseconds. The end may be left off."""
    if not time.data.strip(b"\0\xff"):
        return None
    try:
        month, day, hour, minute, second = time.data[2:7].ljust(5, b"\0")
        whole = dt.datetime(time.number(0, 2), month, day, hour, minute, second)
        milli, micro = (n if n < 1000 else 0 for n in (time.number(7, 9), time.number(9, 11)))
        return whole + dt.timedelta(seconds=delay, milliseconds=milli, microseconds=micro)
    except (ValueError, OverflowError):
        warnings.append("The time of measurement cannot be understood.")
        return None


def _patient(contents: Contents) -> Patient:
    age, born = contents.value(Tag.AGE), None
    with suppress(ValueError):
        born = dt.date(age.number(3, 5), age.number(5, 6), age.number(6, 7))
    years, days = age.number(0, 1), age.number(1, 3)
    in_days = f"{days} days" if not years and 0 < days < 0xFFFF else ""
    return Patient(
        identifier=_parts(contents.value(Tag.IDENTIFIER), 1)[0],
        name=_name(contents.value(Tag.NAME).text()),
        birth_date=born,
        sex=_SEXES.get(contents.value(Tag.SEX).number(0, 1), ""),
        age=in_days if years in _NO_AGE else str(years),
    )


def _name(text: str) -> PersonName:
    """MFER follows the family, given and middle name each with its pronunciation.

    Two parts are the whole name and its pronunciation in kana, or else a family and a given name.
    """
    parts = text.split("^")
    if any(parts[2:]):
        return person_name(*parts[:6:2])
    return read_name(parts[0] if _KANA.fullmatch("".join(parts[1:])) else text)


def _filters(listed: list[Listed], main: Series) -> Filters:
    """From texts such as "HPF=0.05" and "BEF=50^Hum filter", where the ECG channels agree."""
    found: defaultdict[str, set[str]] = defaultdict(set)
    ecg = {None, *(n for n, channel in enumerate(main.channels) if channel.ecg is not False)}
    for item in listed:
        kind, _, setting = item.value.text().partition("=")
        key = _FILTERS.get(kind.strip().upper())
        if key and item.channel in ecg and item.waveform_type in (0, main.waveform_type):
            found[key].add(setting.partition("^")[0].strip())
    return read_filters({key: texts.pop() for key, texts in found.items() if len(texts) == 1})


def _values(listed: list[Listed]) -> dict[str, str]:
    """Each is a code, a point in time and a text such as "72^/min"."""
    return stated(
        {
            f"mfer_value_{item.value.number(0, 2)}": item.value.text(6).replace("^", " ")
            for item in listed[:_MOST_VALUES]
        }
    )


def _event_text(event: Listed) -> str:
    """It follows a code, a start and a duration."""
    return event.value.text(10).replace("^", " ").strip()


def _is_statement(event: Listed) -> bool:
    """A resting ECG's text that is about no moment of it."""
    timeless = all(event.value.number(at, at + 4, signed=True) <= 0 for at in (2, 6))
    resting = event.waveform_type in (TWELVE_LEAD, *BEAT_TYPES)
    return resting and timeless and bool(_event_text(event))


def _annotations(events: list[Listed], main: Series) -> tuple[AnnotationSet, ...]:
    """Events count from the time of measurement, and annotations count recorded signal."""
    timed = [
        (start / event.rate - main.start, event)
        for event in events
        if (start := event.value.number(2, 6, signed=True)) >= 0
        and len(event.value.data) >= 6
        and event.waveform_type not in BEAT_TYPES
    ]
    rate, items = max(channel.rate for channel in main.channels), []
    gaps, paused, earliest = list(reversed(main.gaps)), 0.0, 0.0
    for time, event in sorted(timed, key=lambda pair: pair[0]):
        while gaps and time - paused > gaps[-1].at:
            gap = gaps.pop()
            paused, earliest = paused + gap.duration, gap.at
        duration = max(event.value.number(6, 10, signed=True), 0) / event.rate
        if max(time, duration) * rate < 2**53:
            items.append(
                Annotation(
                    round(max(time - paused, earliest) * rate),
                    f"event {event.value.number(0, 2)}",
                    _event_text(event),
                    round(duration * rate),
                )
            )
    return (AnnotationSet("events", rate, tuple(items)),) if items else ()
