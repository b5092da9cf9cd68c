"""Attribute values: tolerant on the way in, within their value representation on the way out."""

import datetime as dt
import math
import re
from typing import Any

from pydicom.dataset import Dataset
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_dataset
from pydicom.multival import MultiValue
from pydicom.valuerep import DT

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.comments import one_line

RHYTHM = "RHYTHM"
"""The label of the multiplex groups that hold the main leads."""
SET_NAME = "dicom"
"""Of the annotations that a DICOM file has. Their `number` is the Annotation Group Number."""
PRIVATE_SCHEME = "99ECGSERVICE"
"""Codes the source of an exported channel that is not ECG."""
NO_DATE = dt.date(1900, 1, 1)
"""DICOM requires a date. This one stands for none."""
UTF_8 = "ISO_IR 192"
LONG_STRING = 64
"""The most characters of a Long String, and of a name."""

# Our private block holds what the standard's attributes can only round or shorten.
_PRIVATE_GROUP, _PRIVATE_CREATOR = 0x0009, "ECGSERVICE 1"
_PRIVATE_TEXT, _PRIVATE_NUMBERS = 1, 2
_DECIMAL_CHARACTERS = 16
_MOMENT = re.compile(r"\d{8}(\d{2}(\d{2}(\d{2}(\.\d{1,6})?)?)?)?([+-]\d{4})?", re.ASCII)


def several(item: Dataset, keyword: str) -> list[Any]:
    """An attribute's values, or a sequence's items."""
    value = item.get(keyword)
    if value is None or value == "":
        return []
    return (
        list(value)
        if isinstance(value, MultiValue | list) or keyword.endswith("Sequence")
        else [value]
    )


def first_item(item: Dataset, keyword: str) -> Dataset:
    return next(iter(several(item, keyword)), Dataset())


def text(item: Dataset, keyword: str) -> str:
    try:
        return "\\".join(map(str, several(item, keyword))).strip("\0 ")
    except (ValueError, OverflowError):
        return ""


def number(item: Dataset, keyword: str) -> float | None:
    try:
        values = [float(str(value).replace(",", ".")) for value in several(item, keyword)]
    except (ValueError, OverflowError):
        values = [math.nan]
    if values and not math.isfinite(values[0]):
        raise FormatError(f"Its {keyword} is not a number.")
    return values[0] if values else None


def moment(value: str) -> dt.datetime | None:
    try:
        parsed = DT(value) if _MOMENT.fullmatch(value) else None
        return parsed and dt.datetime.combine(parsed.date(), parsed.timetz())
    except ValueError:
        return None


def offset_key(group: str) -> str:
    """The metadata entry that says how long after the main leads this group starts."""
    return f"offset_ms {group.lower()}"


def date_text(date: dt.date) -> str:
    return f"{date.year:04}{date:%m%d}"


def decimal(value: float) -> str:
    """The closest Decimal String."""
    spellings = (f"{value + 0.0:.{digits}g}" for digits in range(15, 0, -1))
    return next(spelling for spelling in spellings if len(spelling) <= _DECIMAL_CHARACTERS)


def clipped(value: str, size: int) -> str:
    return value.encode(errors="replace")[:size].decode(errors="ignore").strip()


def short(value: str, size: int = LONG_STRING) -> str:
    """As a Long String, or with a size of 16 a Short String."""
    return one_line(value).replace("\\", "/").replace("\t", " ")[:size].strip()


def dataset(**attributes: Any) -> Dataset:
    item = Dataset()
    for keyword, value in attributes.items():
        setattr(item, keyword, value)
    return item


def coded(value: str, scheme: str, meaning: str) -> list[Dataset]:
    return [dataset(CodeValue=value, CodingSchemeDesignator=scheme, CodeMeaning=meaning)]


def encoded(item: Dataset) -> bytes:
    buffer = DicomBytesIO()
    buffer.is_little_endian, buffer.is_implicit_VR = True, False
    write_dataset(buffer, item, UTF_8)
    return buffer.getvalue()


def set_private(item: Dataset, words: str, *numbers: float) -> None:
    block = item.private_block(_PRIVATE_GROUP, _PRIVATE_CREATOR, create=True)
    block.add_new(_PRIVATE_TEXT, "UT", words)
    if numbers:
        block.add_new(_PRIVATE_NUMBERS, "FD", [float(value) for value in numbers])


def private(item: Dataset) -> tuple[str, list[float]]:
    """What `set_private` wrote; nothing if an archive has dropped the VRs since."""
    if _PRIVATE_CREATOR not in item.private_creators(_PRIVATE_GROUP):
        return "", []
    block = item.private_block(_PRIVATE_GROUP, _PRIVATE_CREATOR)
    words, numbers = (
        block[offset].value if offset in block and vr == block[offset].VR else None
        for offset, vr in ((_PRIVATE_TEXT, "UT"), (_PRIVATE_NUMBERS, "FD"))
    )
    return words or "", [numbers] if isinstance(numbers, float) else list(numbers or ())
