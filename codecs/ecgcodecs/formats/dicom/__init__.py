"""DICOM waveforms, after PS3.3 A.34 and C.10. The envelope is that of `parsing/frames.py`.

The other modules of this package import pydicom, so they are loaded on first use.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.formats.base import Exporter, Format
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.frames import rebuild
from ecgcodecs.record import Record
from ecgcodecs.record.signal_parameters import SignalParameters

_FIRST_VRS = (b"UL", b"OB", b"CS", b"UI", b"DA", b"TM", b"SQ")


class Dicom(Format):
    name = "dicom"
    title = "DICOM"

    def recognises(self, head: bytes) -> bool:
        return head[128:132] == b"DICM" or _starts_with_element(head.removeprefix(b"DICM"))

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        from ecgcodecs.formats.dicom.reader import read_record

        return read_record(main)

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.all_leads, envelope, sizes, create, rebuild)


def _write(record: Record, create: CreateFile) -> list[str]:
    from ecgcodecs.formats.dicom.writer import write_record

    return write_record(record, create)


def _carried(record: Record) -> Record:
    from ecgcodecs.formats.dicom.writer import carried

    return carried(record)


export = Exporter("DICOM", _write, _carried)


def _starts_with_element(head: bytes) -> bool:
    """Without a preamble: an early tag of group 2 or 8, and soon one of the standard's UIDs."""
    return (
        head[:2] in (b"\2\0", b"\x08\0", b"\0\x08")
        and (head[4:6] in _FIRST_VRS or head[5:8] == b"\0\0\0")
        and b"1.2.840.10008." in head[:2048]
    )
