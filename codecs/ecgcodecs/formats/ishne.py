"""The ISHNE Holter format (Badilini, 1998), with the beat files of the THEW databases.

The envelope is that of frames.py, for each file in the order of their names.
"""

import binascii
import datetime as dt
import struct
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Format
from ecgcodecs.parsing.codes import TWELVE_LEADS
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.fields import person_name, stated, terminated_text, with_name
from ecgcodecs.parsing.files import CreateFile, FileIndex, is_file, read_bytes, size_of
from ecgcodecs.parsing.frames import Coding, Region, file_envelope, rebuild
from ecgcodecs.parsing.limits import MAX_ANNOTATION_BYTES, MAX_HEADER_BYTES
from ecgcodecs.record import Annotation, AnnotationSet, Lead, Original, PersonName, Record
from ecgcodecs.record.signal_parameters import SignalParameters

_SIGNAL_MAGIC, _BEATS_MAGIC = b"ISHNE1.0", b"ANN  1.0"
_FIXED_BYTES = 522
_CHECKED_FROM = 10
_LONGEST_REMARKS = 4096
_MOST_LEADS = 12
_LEAD_FAULT = -32768
_TIMEOUT = "!"
"""Not a beat: it bridges an interval that 16 bits cannot hold."""
_LEAD_NAMES = dict(enumerate(("X", "Y", "Z", *TWELVE_LEADS, "ES", "AS", "AI"), 2))
_SEXES = {1: "M", 2: "F"}
_RACES = {1: "Caucasian", 2: "Black", 3: "Oriental"}


class _Header:
    """The fixed block, which both kinds of file begin with."""

    def __init__(self, path: Path) -> None:
        self._data = read_bytes(path, 0, _FIXED_BYTES)
        if len(self._data) < _FIXED_BYTES:
            raise FormatError(f"{path.name} is cut off inside its {_FIXED_BYTES}-byte header.")
        self.checksum, self.text_bytes, self.samples, _, offset = self._numbers("HIIII", 8)
        self.offset = offset if offset >= _FIXED_BYTES else _FIXED_BYTES + self.text_bytes
        (self.leads,) = self._numbers("h", 156)
        self.lead_codes = self._numbers("12h", 158)
        self.nanovolts = self._numbers("12h", 206)
        (self.rate,) = self._numbers("h", 272)

    def start(self) -> dt.datetime | dt.time | None:
        date, (hour, minute, second) = self._date(138), self._numbers("3h", 150)
        with suppress(ValueError):
            time = dt.time(hour, minute, second)
            return dt.datetime.combine(date, time) if date else time
        return None

    def patient(self) -> dict[str, str]:
        sex, race = self._numbers("2h", 128)
        born = self._date(132)
        return {
            "id": self._text(108, 20),
            "name": f"{self._text(28, 40)} {self._text(68, 40)}".strip(),
            "sex": _SEXES.get(sex, ""),
            "race": _RACES.get(race, ""),
            "birth_date": born.isoformat() if born else "",
        }

    def name(self) -> PersonName:
        return person_name(self._text(68, 40), self._text(28, 40))

    def metadata(self) -> dict[str, str]:
        return {
            "equipment": self._text(232, 40),
            "proprietor": self._text(274, 80),
            "copyright": self._text(354, 80),
        }

    def _numbers(self, layout: str, at: int) -> tuple[int, ...]:
        return struct.unpack_from(f"<{layout}", self._data, at)

    def _text(self, at: int, size: int) -> str:
        return terminated_text(self._data[at : at + size])

    def _date(self, at: int) -> dt.date | None:
        day, month, year = self._numbers("3h", at)
        with suppress(ValueError):
            return dt.date(year, month, day)
        return None


class Ishne(Format):
    name = "ishne"
    title = "ISHNE Holter"

    def recognises(self, head: bytes) -> bool:
        return head.startswith((_SIGNAL_MAGIC, _BEATS_MAGIC))

    def companions(self, main: Path, others: Sequence[Path]) -> list[Path]:
        if not _opens_with(main, _SIGNAL_MAGIC):
            return []
        namesakes = [p for p in FileIndex.of(others).namesakes(main, main.stem) if p != main]
        if any(_opens_with(path, _SIGNAL_MAGIC) for path in namesakes):
            namesakes = [path for path in namesakes if path.parent == main.parent]
        beats = {path.name: path for path in namesakes if _opens_with(path, _BEATS_MAGIC)}
        return [path for name, path in beats.items() if name != main.name]

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        if _opens_with(main, _BEATS_MAGIC):
            raise FormatError(
                f"{main.name} holds ISHNE beat annotations and no signal. "
                f"Give {main.stem}.ecg with it."
            )
        header = _Header(main)
        warnings: list[str] = []
        region = _region(main, header, warnings)
        if header.rate <= 0:
            signal_parameters.require(main.name, "fs")
        rate = float(header.rate if header.rate > 0 else signal_parameters.fs or 0)
        block = read_bytes(main, 0, min(header.offset, MAX_HEADER_BYTES))
        if header.checksum not in (0, *_checksums(block[_CHECKED_FROM:])):
            warnings.append("The header fails its checksum.")
        # The free text often holds the diagnosis or the physician.
        remarks = terminated_text(block[_FIXED_BYTES:][:_LONGEST_REMARKS])
        files = {path.name: path for path in (main, *named)}

        def envelope() -> Iterator[bytes]:
            for _, path in sorted(files.items()):
                yield from file_envelope(path, [region] if path == main else [])

        record = Record(
            _leads(main, header, region, rate),
            main.stem,
            start=header.start(),
            annotations=tuple(filter(None, (_beats(path, rate, warnings) for path in named))),
            patient=stated(header.patient() | {"remarks": remarks}),
            metadata=stated(header.metadata()),
            warnings=tuple(warnings),
            original=Original(self.name, files, envelope),
        )
        return with_name(record, header.name())

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, rebuild)


def _opens_with(path: Path, magic: bytes) -> bool:
    with suppress(FormatError):
        return is_file(path) and read_bytes(path, 0, len(magic)) == magic
    return False


def _checksums(block: bytes) -> tuple[int, int]:
    """CRC-CCITT, in either byte order."""
    crc = binascii.crc_hqx(block, 0xFFFF)
    return crc, crc >> 8 | (crc & 0xFF) << 8


def _region(path: Path, header: _Header, warnings: list[str]) -> Region:
    if not 1 <= header.leads <= _MOST_LEADS:
        raise FormatError(f"{path.name} declares {header.leads} leads; ISHNE holds 1 to 12.")
    frames, extra = divmod(size_of(path) - header.offset, 2 * header.leads)
    if frames < 1:
        raise FormatError(
            f"{path.name} holds no samples: they should begin at byte {header.offset:,}, "
            f"and the file has {size_of(path):,}."
        )
    # Writers disagree on whether the count is for one lead or for all.
    if header.samples not in (frames, frames * header.leads):
        warnings.append(
            f"The header declares {header.samples:,} samples, and each lead has {frames:,}."
        )
    if extra:
        warnings.append(f"The last {extra} bytes are no complete frame and are not read.")
    return Region(header.offset, frames, Coding(2), range(header.leads))


def _leads(path: Path, header: _Header, region: Region, rate: float) -> tuple[Lead, ...]:
    columns = zip(region.samples(path), header.lead_codes, header.nanovolts, strict=False)
    return tuple(
        Lead(
            _LEAD_NAMES.get(code, f"ECG {index + 1}"),
            rate,
            samples,
            gain=1e6 / nanovolts if nanovolts > 0 else None,
            invalid_code=_LEAD_FAULT,
            ecg=True,
        )
        for index, (samples, code, nanovolts) in enumerate(columns)
    )


def _beats(path: Path, rate: float, warnings: list[str]) -> AnnotationSet | None:
    """After the header: the first sample, then each beat's label, a spare byte and its interval."""
    data = b""
    with suppress(FormatError):
        header = _Header(path)
        if size_of(path) <= MAX_ANNOTATION_BYTES:
            data = read_bytes(path, _FIXED_BYTES + header.text_bytes, MAX_ANNOTATION_BYTES)
    if len(data) < 4 or len(data) % 4:
        warnings.append(f"{path.name} is cut off or too large; not all its beats are listed.")
    if len(data) < 4:
        return None
    metering.report(memory=metering.EVENT_BYTES * len(data) // 4)
    tick, items = int.from_bytes(data[:4], "little"), []
    for label, interval in struct.iter_unpack("<BxH", data[4 : len(data) // 4 * 4]):
        tick += interval
        if chr(label) != _TIMEOUT:
            items.append(Annotation(tick, chr(label)))
    name = path.suffix.removeprefix(".").lower() or "ann"
    return AnnotationSet(name, float(header.rate) if header.rate > 0 else rate, tuple(items))
