"""CSV and other text with one row for each instant and one column for each lead."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.base import Format
from ecgcodecs.formats.table import annotations
from ecgcodecs.formats.table.dialect import looks_like_table
from ecgcodecs.formats.table.envelope import rebuild
from ecgcodecs.formats.table.labels import is_label_table
from ecgcodecs.formats.table.reader import dialect_of, read_record
from ecgcodecs.formats.table.sideways import Sideways, has_leads_as_rows
from ecgcodecs.formats.table.watches import Watches
from ecgcodecs.formats.table.writer import export
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

__all__ = ["Sideways", "Table", "Watches", "export", "is_label_table"]


class Table(Format):
    name = "text"
    title = "CSV or text"

    def recognises(self, head: bytes) -> bool:
        return not head.startswith(annotations.HEADER) and looks_like_table(head)

    def companions(self, main: Path, others: Sequence[Path]) -> list[Path]:
        return annotations.beside(main, others)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        dialect = dialect_of(main)
        if not named and has_leads_as_rows(main, dialect):
            return Sideways().read(main, named, signal_parameters)
        return read_record(main, dialect, named, signal_parameters)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, rebuild)
