"""The patient and recording fields, and the start time."""

import datetime as dt
import re
from collections.abc import Mapping
from contextlib import suppress

from ecgcodecs.formats.edf.header import TEXT_WIDTH, Header
from ecgcodecs.parsing.fields import MONTHS
from ecgcodecs.parsing.text import ascii_text
from ecgcodecs.record import Record

Start = dt.datetime | dt.time | None

_YEARS = range(1985, 2085)
"""What the two digits of the header's date can mean."""
_UNKNOWN = "X"
_LONGEST_SUBFIELD = 72
"""EDFlib refuses a longer patient code."""
_PATIENT_KEYS = ("id", "sex", "birth_date", "name")
_RECORDING_KEYS = ("admission", "technician", "equipment")
_THREE_NUMBERS = re.compile(r"(\d\d?)\D+(\d\d?)\D+(\d\d?|yy)", re.ASCII)
_SEXES = {"f": "F", "female": "F", "m": "M", "male": "M"}


def read_identity(header: Header) -> tuple[dict[str, str], dict[str, str]]:
    """(patient, metadata). Free text may name somebody, so it counts as the patient's."""
    words = header.patient.split()
    if len(words) >= len(_PATIENT_KEYS) and (header.is_plus or words[1] in ("F", "M", _UNKNOWN)):
        patient = _subfields(words, _PATIENT_KEYS, "remarks")
        if born := _read_date(patient.get("birth_date", "")):
            patient["birth_date"] = born.isoformat()
        if "name" in patient:
            patient["name"] = patient["name"].replace("_", " ")
    else:
        patient = {"id": header.patient} if header.patient not in ("", _UNKNOWN) else {}
    words = header.recording.split()
    if words[:1] == ["Startdate"]:
        patient |= _subfields(words[2:], _RECORDING_KEYS, "recording")
    elif words:
        patient["recording"] = header.recording
    equipment = patient.pop("equipment", None)
    return patient, {"equipment": equipment} if equipment else {}


def _subfields(words: list[str], keys: tuple[str, ...], rest_key: str) -> dict[str, str]:
    fields = {key: word for key, word in zip(keys, words, strict=False) if word != _UNKNOWN}
    rest = []
    for word in words[len(keys) :]:
        if match := re.fullmatch(r"([a-z_]+)=(.+)", word):
            fields.setdefault(match[1], match[2].replace("_", " "))
        elif word != _UNKNOWN:
            rest.append(word)
    return fields | ({rest_key: " ".join(rest)} if rest else {})


def read_start(header: Header, offset: float, warnings: list[str]) -> Start:
    """`offset` is the first data record's time after the header's whole second."""
    words = header.recording.split()
    stated = words[1] if len(words) > 1 and words[0] == "Startdate" else ""
    date = None if stated == _UNKNOWN else _read_date(stated) or _read_short_date(header.date)
    with suppress(ValueError, OverflowError):
        if match := _THREE_NUMBERS.fullmatch(header.time):
            time = dt.time(int(match[1]), int(match[2]), int(match[3]))
            start = dt.datetime.combine(date or dt.date(2000, 1, 1), time) + dt.timedelta(0, offset)
            if date is None and stated != _UNKNOWN:
                warnings.append(f"The start date {header.date!r} cannot be understood.")
            # Midnight of an unknown day is how writers say that they know no start.
            return start if date else start.time() if start.time() != dt.time() else None
    warnings.append(f"The start time {header.time!r} cannot be understood.")
    return None


def _read_date(text: str) -> dt.date | None:
    with suppress(ValueError, OverflowError):
        day, month, year = text.upper().split("-")
        return dt.date(int(year), MONTHS.index(month) + 1, int(day)) if len(year) == 4 else None
    return None


def _read_short_date(text: str) -> dt.date | None:
    with suppress(ValueError):
        if match := _THREE_NUMBERS.fullmatch(text):
            year = _YEARS[(int(match[3]) - _YEARS[0]) % 100]
            return dt.date(year, int(match[2]), int(match[1]))
    return None


def identity_fields(record: Record, notes: list[str]) -> tuple[str, str, str, str]:
    """The header's patient, recording, date and time."""
    date, time = _date_and_time(record.start, notes)
    left = {key: value for key, value in record.patient.items() if value.strip()}
    sex = _SEXES.get(left.get("sex", "").lower(), "")
    born = ""
    with suppress(ValueError):
        born = _date_text(dt.date.fromisoformat(left.get("birth_date", "")))
    for key in ["sex"] * bool(sex) + ["birth_date"] * bool(born):
        del left[key]
    patient = [left.pop("id", ""), sex, born, left.pop("name", "")]
    recording = ["Startdate", _date_text(date) if date else ""]
    recording += [left.pop("admission", ""), left.pop("technician", "")]
    recording.append(record.metadata.get("equipment", ""))
    about_recording = {"recording": left.pop("recording")} if "recording" in left else {}
    return (
        _field(patient, left, notes),
        _field(recording, about_recording, notes),
        f"{date or dt.date(_YEARS[0], 1, 1):%d.%m.%y}",
        f"{time:%H.%M.%S}",
    )


def _date_and_time(start: Start, notes: list[str]) -> tuple[dt.date | None, dt.time]:
    if start is not None and start.tzinfo is not None:
        notes.append("EDF has no time zones: the start is in the recording's local time.")
    if not isinstance(start, dt.datetime):
        return None, start or dt.time()
    if start.year in _YEARS:
        return start.date(), start.time()
    # EDF+ spells a later year "yy", but EDFlib then refuses the file.
    notes.append(f"EDF holds dates from 1985 to 2084, so the date {start.date()} is left out.")
    return None, start.time()


def _date_text(date: dt.date) -> str:
    return f"{date.day:02}-{MONTHS[date.month - 1]}-{date.year:04}"


def _field(required: list[str], further: Mapping[str, str], notes: list[str]) -> str:
    words = [_word(value)[:_LONGEST_SUBFIELD] or _UNKNOWN for value in required]
    while len(" ".join(words)) > TEXT_WIDTH:
        longest = words.index(max(words, key=len))
        words[longest] = words[longest][:-1]
    kept = {word.replace("_", " ") for word in words}
    if any(value and value.replace("_", " ") not in kept for value in required):
        notes.append("Patient or recording fields were shortened or respelled in ASCII.")
    text = " ".join(words)
    for key, value in further.items():
        free_text = key in ("remarks", "recording")
        word = ascii_text(value) if free_text else f"{_word(key)}={_word(value)}"
        if len(text) + len(word) < TEXT_WIDTH:
            text += f" {word}"
        else:
            notes.append(f"The header has no room for the patient field {key!r}.")
    return text


def _word(text: str) -> str:
    return ascii_text(text).replace(" ", "_")
