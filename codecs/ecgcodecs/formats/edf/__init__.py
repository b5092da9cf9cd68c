"""EDF (Kemp et al., 1992), EDF+ (Kemp and Olivan, 2003) and their 24-bit forms BDF and BDF+."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.base import Format
from ecgcodecs.formats.edf.envelope import rebuild
from ecgcodecs.formats.edf.header import looks_like_header
from ecgcodecs.formats.edf.reader import read_record
from ecgcodecs.formats.edf.writer import export, export_bdf
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

__all__ = ["Edf", "export", "export_bdf"]


class Edf(Format):
    name = "edf"
    title = "EDF or BDF"

    def recognises(self, head: bytes) -> bool:
        return looks_like_header(head)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        return read_record(main, signal_parameters)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.leads, envelope, sizes, create, rebuild)
