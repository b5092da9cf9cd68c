"""Excel's .xlsx. A sheet becomes text, so that the rules for tables are the only ones."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import BinaryIO
from zipfile import ZipFile, ZipInfo

from ecgcodecs.arrays import Ints
from ecgcodecs.errors import DamagedFileError, FormatError
from ecgcodecs.formats.base import HEAD_BYTES, Format
from ecgcodecs.formats.table import Table, is_label_table
from ecgcodecs.parsing import limits, zips
from ecgcodecs.parsing.files import CreateFile, Scratch, first_few, read_bytes
from ecgcodecs.parsing.isolation import parsed_by
from ecgcodecs.record import Original, Record, Samples
from ecgcodecs.record.signal_parameters import SignalParameters

_CHILD = Path(__file__).with_name("child.py")
_PART = re.compile(rb"PK\x03\x04.{26}xl/", re.DOTALL)
_WORKBOOK, _FIRST_SHEET = "xl/workbook.xml", "xl/worksheets/sheet1.xml"
_TEXT_CELL = re.compile(rb' t="(s|str|inlineStr)"')
_JUDGED_ROWS = 400


class Xlsx(Format):
    name = "xlsx"
    title = "Excel .xlsx"

    def recognises(self, head: bytes) -> bool:
        is_binary = b"xl/workbook.bin" in head
        return head.startswith(zips.ZIP_SIGNATURES) and bool(_PART.search(head)) and not is_binary

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        text, title, others = _fullest_sheet(main)
        record = Table().read(text.path, [], signal_parameters)
        record = record.with_samples(_Holding(lead.samples, text) for lead in record.all_leads)
        warnings = record.warnings
        if others:
            warnings += (f"Only the sheet {title!r} is read, and not {first_few(others)}.",)
        # Deflate gives no promise of the same bytes twice, so the file is kept whole.
        original = Original(self.name, {main.name: main}, None)
        return replace(record, warnings=warnings, original=original)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        raise DamagedFileError("The .ecgz is damaged: a workbook is always stored whole.")


@dataclass(frozen=True)
class _Holding:
    """Keeps the text on disk for as long as its samples may be read."""

    samples: Samples
    text: Scratch

    def __len__(self) -> int:
        return len(self.samples)

    def read(self, start: int, stop: int) -> Ints:
        return self.samples.read(start, stop)


def is_workbook(path: Path) -> bool:
    """Unlike a zip that only has one among its members."""
    with suppress(FormatError), zips.opened(path) as archive:
        return _WORKBOOK in archive.namelist()
    return False


def holds_no_samples(path: Path) -> bool:
    """Whether a workbook is a list of labels, or has no numbers. In doubt it is tried."""
    with suppress(FormatError):
        if _has_rows_of_numbers(path):
            return False
        text, title, _ = _fullest_sheet(path, str(_JUDGED_ROWS))
        return title is None or is_label_table(read_bytes(text.path, 0, HEAD_BYTES))
    return False


def _has_rows_of_numbers(path: Path) -> bool:
    """A glance that spares a batch of recordings a process for each workbook."""
    with zips.opened(path) as archive:
        sheet = _admitted(path, archive).get(_FIRST_SHEET)
        if sheet is None or sheet.size < HEAD_BYTES:
            return False
        with archive.open(sheet.place) as xml:
            return not _TEXT_CELL.search(xml.read(HEAD_BYTES), HEAD_BYTES // 2)


def _admitted(path: Path, archive: ZipFile) -> dict[str, zips.Member[ZipInfo]]:
    members = zips.Quota(limits.MAX_WORKBOOK_BYTES).admit_zip(path, archive)
    if _WORKBOOK not in members:
        raise FormatError(f"{path.name} is a zip, but no workbook; unpack it.")
    return members


def _fullest_sheet(path: Path, *most_rows: str) -> tuple[Scratch, str | None, list[str]]:
    """The text and title of the sheet with the most numbers, and the other sheets with any."""
    with zips.opened(path) as archive:
        _admitted(path, archive)
    # Under the workbook's own name, so that messages about the table name it.
    best, text = Scratch(path.name), Scratch(path.name)
    title, titles, most, size = None, [], 0, 0
    with parsed_by(_CHILD, path, Xlsx.title, *most_rows) as messages:
        for message in messages:
            with text.path.open("ab") as file:
                size += file.write(message["data"])
            if size > limits.MAX_DOCUMENT_BYTES:
                raise FormatError(
                    f"As text, {path.name} is over the limit of "
                    f"{limits.MAX_DOCUMENT_BYTES:,} bytes."
                )
            if "sheet" in message:
                titles += [message["sheet"]] if message["numbers"] else []
                if message["numbers"] > most:
                    best, title, most = text, message["sheet"], message["numbers"]
                text = Scratch(path.name)
    return best, title, [other for other in titles if other != title]
