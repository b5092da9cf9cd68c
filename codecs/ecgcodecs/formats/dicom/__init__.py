"""DICOM waveforms, after PS3.3 A.34 and C.10. The envelope is that of `parsing/frames.py`.

The other modules of this package import pydicom, so they are loaded on first use.
"""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import HEAD_BYTES, Exporter, Format
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.files import CreateFile, read_bytes
from ecgcodecs.parsing.frames import rebuild
from ecgcodecs.record import Record
from ecgcodecs.record.description import Patient
from ecgcodecs.record.signal_parameters import SignalParameters

_FIRST_VRS = (b"UL", b"OB", b"CS", b"UI", b"DA", b"TM", b"SQ")
_ENCAPSULATED_PDF = "1.2.840.10008.5.1.4.1.1.104.1"
UID = re.compile(r"[0-9][0-9.]{0,63}")
"""Looser than the standard: a study is known by its UID even where that has an empty part."""


@dataclass(frozen=True)
class Instance:
    """Which instance a file is."""

    sop_class: str
    uid: str
    series_uid: str
    study_uid: str
    transfer_syntax: str
    digest: bytes
    """Of its attributes. Another transfer syntax or other file meta information keeps it."""
    has_waveform: bool
    has_document: bool
    patient: Patient
    modality: str
    accession: str
    start: dt.datetime | None
    """Of a waveform's acquisition, or of a report's study."""

    @property
    def has_uids(self) -> bool:
        uids = self.sop_class, self.uid, self.series_uid, self.study_uid, self.transfer_syntax
        return all(map(UID.fullmatch, uids))

    @property
    def is_report(self) -> bool:
        return self.sop_class == _ENCAPSULATED_PDF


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


def read_instance(path: Path) -> Instance:
    """Raises a FormatError that quotes nothing from the file, unless it is whole DICOM."""
    if not Dicom().recognises(read_bytes(path, 0, HEAD_BYTES)):
        raise FormatError("It is not DICOM.")
    from ecgcodecs.formats.dicom import instances

    return instances.read_instance(path)


def is_report(path: Path) -> bool:
    """Whether it is an encapsulated PDF. Some of those also hold the waveform, and are not."""
    with suppress(FormatError):
        if _ENCAPSULATED_PDF.encode() in read_bytes(path, 0, HEAD_BYTES):
            instance = read_instance(path)
            return instance.is_report and not instance.has_waveform
    return False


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
