"""SCP-ECG (EN 1064, ISO 11073-91064), versions 1 and 2."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.base import Format
from ecgcodecs.formats.scp.envelope import rebuild
from ecgcodecs.formats.scp.reader import read_record
from ecgcodecs.formats.scp.sections import looks_like_scp
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters


class Scp(Format):
    name = "scp"
    title = "SCP-ECG"

    def recognises(self, head: bytes) -> bool:
        return looks_like_scp(head)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        return read_record(main)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.all_leads, envelope, sizes, create, rebuild)
