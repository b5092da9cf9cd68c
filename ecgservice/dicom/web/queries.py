"""The parameters of a search (PS3.18 8.3.4), and how values match them (PS3.4 C.2.2.2)."""

import datetime as dt
import fnmatch
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

from django.http import QueryDict
from pydicom.datadict import keyword_for_tag, tag_for_keyword

from ecgcodecs import UsageError
from ecgservice.archive.patients.words import parts

MOST_RESULTS, MOST_UIDS, LONGEST_VALUE = 1000, 100, 256
UID_KEYS = ("SOPInstanceUID", "SeriesInstanceUID", "StudyInstanceUID")
_LISTS = (*UID_KEYS, "SOPClassUID", "Modality", "ModalitiesInStudy")
_RANGES = {"StudyDate": "date", "PatientBirthDate": "date", "StudyTime": "time"}
_TEXTS = ("PatientID", "IssuerOfPatientID", "PatientName", "PatientSex", "AccessionNumber")
_TIME = re.compile(r"([01][0-9]|2[0-3])([0-5][0-9]([0-6][0-9](\.[0-9]{1,6})?)?)?")
_WILDCARD = re.compile(r"[*?]")


@dataclass
class Query:
    """Its values are patient data."""

    lists: dict[str, set[str]] = field(default_factory=dict)
    ranges: dict[str, tuple[str, str]] = field(default_factory=dict)
    """Both ends belong to a range. An open end is empty."""
    texts: dict[str, str] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    """The keywords that we cannot match."""
    is_fuzzy: bool = False
    offset: int = 0
    limit: int = MOST_RESULTS

    def admits(self, values: Mapping[str, str]) -> bool:
        """Tests the keys that `values` has, and no others."""
        ranges = self.ranges
        if "StudyDate" in values and {"StudyDate", "StudyTime"} <= ranges.keys():
            # Together they are one span, as PS3.18 8.3.4.1.1 asks.
            days, times = ranges["StudyDate"], ranges["StudyTime"]
            low, high = (day and day + time for day, time in zip(days, times, strict=True))
            ranges = ranges | {"StudyDate": (low, high), "StudyTime": ("", "")}
            values = {**values, "StudyDate": values["StudyDate"] + values["StudyTime"]}
        return (
            all(values[key] in each for key, each in self.lists.items() if key in values)
            and all(_within(values[key], *ends) for key, ends in ranges.items() if key in values)
            and all(self._fits(key, values[key]) for key in self.texts if key in values)
        )

    def _fits(self, key: str, value: str) -> bool:
        pattern = self.texts[key]
        if key != "PatientName":
            return _matches(value, pattern)
        if self.is_fuzzy and not has_wildcard(pattern):
            return all(any(w.startswith(start) for w in parts(value)) for start in parts(pattern))
        # Empty parts at a name's end may be written or left out.
        names = (_plain(value) + "^" * carets for carets in range(3))
        return any(_matches(name, _plain(pattern)) for name in names)


def read(parameters: QueryDict) -> Query:
    """Raises a UsageError that quotes nothing from the query."""
    query = Query()
    for name, values in parameters.lists():
        last = values[-1].strip()
        if name in ("limit", "offset"):
            if not re.fullmatch("[0-9]{1,9}", last):
                raise UsageError(f"The {name} must be a whole number of at most nine digits.")
            setattr(query, name, int(last))
        elif name == "fuzzymatching":
            query.is_fuzzy = last.lower() == "true"
        elif name not in ("includefield", "accept", "charset"):
            _add_key(query, _keyword(name), values)
    query.limit = min(query.limit, MOST_RESULTS)
    return query


def has_wildcard(pattern: str) -> bool:
    return bool(_WILDCARD.search(pattern))


def fixed_start(pattern: str) -> str:
    return _WILDCARD.split(pattern, maxsplit=1)[0]


def _keyword(name: str) -> str:
    """A path into a sequence stands for that sequence. A private tag stays in hexadecimal."""
    first = name.partition(".")[0]
    if re.fullmatch("[0-9A-Fa-f]{8}", first):
        return keyword_for_tag(int(first, 16)) or first
    if first and tag_for_keyword(first) is not None:
        return first
    raise UsageError(
        "A parameter is neither a DICOM keyword or tag, nor one of limit, offset, fuzzymatching "
        "and includefield."
    )


def _add_key(query: Query, keyword: str, values: list[str]) -> None:
    value = ",".join(values).strip()
    if not value.strip("*"):
        return
    if keyword in _LISTS:
        query.lists[keyword] = {each.strip() for each in re.split(r"[,\\]", value)}
        if len(query.lists[keyword]) > MOST_UIDS or not (value.isascii() and value.isprintable()):
            raise UsageError(f"{keyword} takes at most {MOST_UIDS} values, in plain ASCII.")
    elif keyword not in (*_RANGES, *_TEXTS):
        query.ignored.append(keyword)
    elif len(values) > 1 or len(value) > LONGEST_VALUE or "\0" in value:
        raise UsageError(f"{keyword} takes one text of at most {LONGEST_VALUE} characters.")
    elif keyword in _RANGES:
        query.ranges[keyword] = _range(keyword, value)
    elif keyword == "PatientName":
        # We compare neither a prefix and a suffix, nor the name in further scripts.
        query.texts[keyword] = "^".join(value.partition("=")[0].split("^")[:3])
    else:
        query.texts[keyword] = value


def _range(keyword: str, value: str) -> tuple[str, str]:
    low, dash, high = value.partition("-")
    is_date = _RANGES[keyword] == "date"
    if not all((_is_date if is_date else _TIME.fullmatch)(end) for end in (low, high) if end):
        form = "YYYYMMDD" if is_date else "HHMMSS"
        raise UsageError(f"{keyword} must be {form}, or a range with a hyphen between its ends.")
    return low.partition(".")[0], (high if dash else low).partition(".")[0]


def _is_date(text: str) -> bool:
    try:
        return bool(re.fullmatch("[0-9]{8}", text) and dt.date.fromisoformat(text))
    except ValueError:
        return False


def _within(value: str, low: str, high: str) -> bool:
    """An end with fewer digits covers all that begins with it. No value lies only in no range."""
    return not (low or high) or (bool(value) and low <= value and value[: len(high)] <= high)


def _matches(value: str, pattern: str) -> bool:
    """`fnmatch` does not backtrack without end. DICOM has no classes of characters."""
    return fnmatch.fnmatchcase(value, pattern.replace("[", "[[]"))


def _plain(name: str) -> str:
    apart = unicodedata.normalize("NFKD", name.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", apart))
