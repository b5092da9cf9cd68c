"""The header: fields of fixed width, first the file's and then each one for every signal."""

import re
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from fractions import Fraction
from pathlib import Path

from ecgcodecs.errors import FormatError
from ecgcodecs.parsing.files import read_bytes
from ecgcodecs.parsing.frames import Coding
from ecgcodecs.parsing.limits import MAX_LEADS
from ecgcodecs.parsing.text import decode_text

BLOCK = 256
LABEL_WIDTH, NUMBER_WIDTH, TEXT_WIDTH = 16, 8, 80
ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")

_BDF_VERSION = b"\xffBIOSEMI"
_FILE_WIDTHS = (80, 80, 8, 8, 8, 44, 8, 8, 4)
_SIGNAL_WIDTHS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_OPENING = re.compile(
    rb"(0[ \0]{7}|\xffBIOSEMI).{160}[^\r\n]{16} *\+?\d+[ \0]*[^\r\n]{56}", re.DOTALL
)
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?0?\d{1,2})?", re.ASCII)


@dataclass(frozen=True)
class Signal:
    """A signal's fields, as text."""

    label: str
    transducer: str
    unit: str
    physical_min: str
    physical_max: str
    digital_min: str
    digital_max: str
    prefiltering: str
    per_record: str
    reserved: str = ""

    @property
    def holds_annotations(self) -> bool:
        return self.label in ANNOTATION_LABELS


@dataclass(frozen=True)
class Header:
    coding: Coding
    patient: str
    recording: str
    date: str
    time: str
    variant: str
    """EDF+C, EDF+D, BDF+C or BDF+D; anything else in plain EDF and BDF."""
    records: str
    duration: str
    signals: Sequence[Signal]

    @property
    def size(self) -> int:
        return BLOCK * (1 + len(self.signals))

    @property
    def is_plus(self) -> bool:
        return self.variant.startswith(("EDF+", "BDF+"))

    @property
    def is_discontinuous(self) -> bool:
        return self.variant.startswith(("EDF+D", "BDF+D"))

    def encoded(self) -> bytes:
        fields = [self.patient, self.recording, self.date, self.time, str(self.size), self.variant]
        fields += [self.records, self.duration, str(len(self.signals))]
        cells = list(zip(fields, _FILE_WIDTHS, strict=True))
        for index, width in enumerate(_SIGNAL_WIDTHS):
            cells += [(astuple(signal)[index], width) for signal in self.signals]
        assert all(len(text) <= width for text, width in cells)
        version = _BDF_VERSION if self.coding.size == 3 else b"0       "
        return version + "".join(text.ljust(width) for text, width in cells).encode("ascii")


def looks_like_header(head: bytes) -> bool:
    return bool(_OPENING.match(head))


def load_header(path: Path) -> Header:
    block = _header_bytes(path, 0, BLOCK)
    fields = [column[0] for column in _columns(block[8:], _FILE_WIDTHS, 1)]
    patient, recording, date, time, _, variant, records, duration, signals = fields
    count = count_in(signals, "number of signals", path)
    if count > MAX_LEADS:
        raise FormatError(f"{path.name} has {count:,} signals; the limit is {MAX_LEADS:,}.")
    columns = _columns(_header_bytes(path, BLOCK, BLOCK * count), _SIGNAL_WIDTHS, count)
    coding = Coding(3 if block.startswith(_BDF_VERSION) else 2)
    rows = [Signal(*row) for row in zip(*columns, strict=True)]
    return Header(coding, patient, recording, date, time, variant, records, duration, rows)


def number_in(text: str) -> Fraction | None:
    text = text.replace(",", ".")
    return Fraction(text) if _NUMBER.fullmatch(text) else None


def count_in(text: str, meaning: str, path: Path) -> int:
    number = number_in(text)
    if number is None or number.denominator != 1 or not 0 <= number < 10**NUMBER_WIDTH:
        raise FormatError(f"{path.name} gives {text!r} as its {meaning}, which is not a count.")
    return int(number)


def _header_bytes(path: Path, start: int, count: int) -> bytes:
    data = read_bytes(path, start, count)
    if len(data) < count:
        raise FormatError(
            f"{path.name} is cut off inside its header, which needs {start + count:,} bytes."
        )
    return data


def _columns(data: bytes, widths: Sequence[int], count: int) -> list[list[str]]:
    columns, start = [], 0
    for width in widths:
        cells = (data[at : at + width] for at in range(start, start + width * count, width))
        columns.append([decode_text(cell.replace(b"\0", b" ")).strip() for cell in cells])
        start += width * count
    return columns
