"""The patient and recording fields, and the start time."""

import datetime as dt
import re
from contextlib import suppress

from ecgcodecs.formats.edf.header import TEXT_WIDTH, Header
from ecgcodecs.parsing.fields import MONTHS
from ecgcodecs.parsing.text import ascii_text
from ecgcodecs.record import PersonName, Record
from ecgcodecs.record.description import NAME_PARTS
from ecgcodecs.record.mappings import undescribed

Start = dt.datetime | dt.time | None

_YEARS = range(1985, 2085)
"""What the two digits of the header's date can mean."""
_UNKNOWN = "X"
_LONGEST_SUBFIELD = 72
"""EDFlib refuses a longer patient code."""
_PATIENT_KEYS = ("id", "sex", "birth_date", "name")
_RECORDING_KEYS = ("admission", "technician", "equipment")
_THREE_NUMBERS = re.compile(r"(\d\d?)\D+(\d\d?)\D+(\d\d?|yy)", re.ASCII)
_KEY = re.compile(r"[a-z_]+")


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
        if match := re.fullmatch(rf"({_KEY.pattern})=(.+)", word):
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


def identity_fields(record: Record) -> tuple[str, str, str, str]:
    """The header's patient, recording, date and time."""
    description, (others, _, _) = record.description, undescribed(record)
    person, (date, time) = description.patient, _date_and_time(record.start)
    sex = person.sex if person.sex in ("F", "M") else ""
    born = _date_text(person.birth_date) if person.birth_date else ""
    name = record.patient["name"] if person.name.assumed else _name_text(person.name)
    patient = _required([person.identifier, sex, born, name])
    admission = others.pop("admission", "")
    administration = [admission or description.accession, others.pop("technician", "")]
    day = _date_text(date) if date else ""
    recording = _required(["Startdate", day, *administration, str(description.device)])
    remarks = [ascii_text(others.pop(key, "")) for key in ("remarks", "recording")]
    further = {
        "issuer": person.issuer,
        "accession_number": admission and description.accession,
        "sex": "" if sex else person.sex,
        "age": person.age,
        "study_uid": description.study_uid,
    }
    further = {key: value for key, value in further.items() if value} | others
    texts = [
        _with(text, remark) for text, remark in zip((patient, recording), remarks, strict=True)
    ]
    for key, value in further.items():
        if _KEY.fullmatch(key) and value.strip():
            _add(texts, f"{key}={_word(value)}")
    return texts[0], texts[1], f"{date or dt.date(_YEARS[0], 1, 1):%d.%m.%y}", f"{time:%H.%M.%S}"


def _date_and_time(start: Start) -> tuple[dt.date | None, dt.time]:
    if not isinstance(start, dt.datetime):
        return None, start or dt.time()
    # EDF+ spells a later year "yy", but EDFlib then refuses the file.
    return start.date() if start.year in _YEARS else None, start.time()


def _date_text(date: dt.date) -> str:
    return f"{date.day:02}-{MONTHS[date.month - 1]}-{date.year:04}"


def _name_text(name: PersonName) -> str:
    """Family name first, with a comma after each part, so that an empty part keeps its place."""
    text = ", ".join(getattr(name, part) for part in NAME_PARTS).rstrip(", ")
    return f"{text}," if " " in text and "," not in text else text


def _required(values: list[str]) -> str:
    words = [_word(value)[:_LONGEST_SUBFIELD] or _UNKNOWN for value in values]
    while len(" ".join(words)) > TEXT_WIDTH:
        longest = words.index(max(words, key=len))
        words[longest] = words[longest][:-1]
    return " ".join(words)


def _with(text: str, word: str) -> str:
    return f"{text} {word}" if word and len(text) + len(word) < TEXT_WIDTH else text


def _add(texts: list[str], word: str) -> None:
    """To the first of the texts that has room for it, if one has."""
    for place, text in enumerate(texts):
        if (longer := _with(text, word)) != text:
            texts[place] = longer
            return


def _word(text: str) -> str:
    return ascii_text(text).replace(" ", "_")
