"""PhysioNet's WFDB format, after its manual pages header(5), signal(5) and annot(5)."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.base import Format
from ecgcodecs.formats.wfdb import locate
from ecgcodecs.formats.wfdb.envelope import rebuild
from ecgcodecs.formats.wfdb.header import looks_like_header
from ecgcodecs.formats.wfdb.locate import explain_stray
from ecgcodecs.formats.wfdb.reader import read_record
from ecgcodecs.formats.wfdb.writer import export
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

__all__ = ["Wfdb", "explain_stray", "export"]


class Wfdb(Format):
    name = "wfdb"
    title = "WFDB"

    def recognises(self, head: bytes) -> bool:
        return looks_like_header(head)

    def companions(self, main: Path, others: Sequence[Path]) -> list[Path]:
        return locate.companions(main, others)

    def needed(self, main: Path, companions: Sequence[Path]) -> list[Path]:
        return locate.companions(main, companions, side_files=False)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        return read_record(main, named)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, rebuild)
