"""Reads which instance a DICOM file is, and takes a digest of what it holds."""

import array
import hashlib
import math
import re
import struct
import warnings
from pathlib import Path
from typing import BinaryIO, cast

from pydicom import uid
from pydicom.datadict import DicomDictionary
from pydicom.filereader import read_dataset
from pydicom.valuerep import EXPLICIT_VR_LENGTH_32, STR_VR

from ecgcodecs.binary import COPY_BYTES
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom import Instance, parsing
from ecgcodecs.formats.dicom.parsing import ITEM, ITEM_END, SEQUENCE_END, UNDEFINED_LENGTH
from ecgcodecs.formats.dicom.patient import read_patient
from ecgcodecs.formats.dicom.values import NO_DATE, moment, text
from ecgcodecs.parsing.limits import MAX_DOCUMENT_BYTES, MAX_DOCUMENT_DEPTH, MAX_DOCUMENT_NODES
from ecgcodecs.record import Record

_SERIES_UID, _DOCUMENT, _TRAILING_PADDING = 0x0020000E, 0x00420011, 0xFFFCFFFC
_LONG_VRS = {vr.value for vr in EXPLICIT_VR_LENGTH_32}
_TEXT_VRS = {vr.value for vr in STR_VR}
_WORDS = {
    **dict.fromkeys(("AT", "OW", "SS", "US"), "H"),
    **dict.fromkeys(("FL", "OF", "OL", "SL", "UL"), "I"),
    **dict.fromkeys(("FD", "OD", "OV", "SV", "UV"), "Q"),
}
"""The `array` type of what a big-endian file stores in reverse (PS3.5 7.3)."""


def read_instance(path: Path) -> Instance:
    try:
        # pydicom warns of every value that breaks a rule, and quotes it.
        with warnings.catch_warnings(action="ignore"):
            return _instance(path)
    except (FormatError, MemoryError):
        raise
    except Exception as error:  # pydicom has no one class for damaged input.
        if isinstance(error, OSError) and error.errno:
            raise
        raise FormatError(f"It is damaged DICOM ({type(error).__name__}).") from error


def _instance(path: Path) -> Instance:
    with parsing.data_set(path, MAX_DOCUMENT_BYTES) as (file, syntax, _):
        start, big_endian = file.tell(), parsing.is_big_endian(file, syntax)
        implicit = not re.fullmatch(rb"[A-Z]{2}", file.read(6)[4:])
        file.seek(start)
        attributes = read_dataset(
            cast(BinaryIO, file), implicit, not big_endian, stop_when=_after_series
        )
        with Path(file.name).open("rb") as whole:
            whole.seek(start)
            content = _Content(whole)
            content.data_set(file.size, implicit, ">" if big_endian else "<", 0)
    patient, metadata = read_patient(attributes)
    plain = uid.ImplicitVRLittleEndian if implicit else uid.ExplicitVRLittleEndian
    has_waveform = parsing.WAVEFORM_SEQUENCE in content.filled
    acquired = moment(text(attributes, "AcquisitionDateTime"))
    day = text(attributes, "StudyDate")
    studied = (moment(day + text(attributes, "StudyTime")) or moment(day)) if day else None
    acquired = None if acquired and acquired.date() == NO_DATE else acquired
    return Instance(
        sop_class=text(attributes, "SOPClassUID"),
        uid=text(attributes, "SOPInstanceUID"),
        series_uid=text(attributes, "SeriesInstanceUID"),
        study_uid=text(attributes, "StudyInstanceUID"),
        transfer_syntax=syntax or str(uid.ExplicitVRBigEndian if big_endian else plain),
        digest=content.digest.digest(),
        has_waveform=has_waveform,
        has_document=_DOCUMENT in content.filled,
        patient=Record((), patient=patient, metadata=metadata).description.patient,
        modality=text(attributes, "Modality"),
        accession=text(attributes, "AccessionNumber"),
        start=(acquired or studied) if has_waveform else (studied or acquired),
    )


def _after_series(tag: int, vr: str | None, length: int) -> bool:
    return tag > _SERIES_UID


class _Content:
    """Hashes tags and values, and nothing that a sender changes when it encodes them anew.

    That leaves out VRs, lengths, group lengths, byte order and padding. pydicom cannot do this: it
    holds a whole sequence in memory, and does not notice that a value is cut short.
    """

    def __init__(self, file: BinaryIO) -> None:
        self.digest = hashlib.sha256()
        self.filled: set[int] = set()
        """The tags at the top level that have a value."""
        self._file, self._headers = file, 0

    def data_set(self, end: float, implicit: bool, order: str, depth: int) -> None:
        if depth > MAX_DOCUMENT_DEPTH:
            raise FormatError(f"Its sequences are more than {MAX_DOCUMENT_DEPTH} deep.")
        while self._file.tell() < end:
            tag, vr, length = self._header(implicit, order)
            if tag == ITEM_END and depth:
                return
            if not tag & 0xFFFF or tag == _TRAILING_PADDING:
                self._value(tag, vr, length, order)
                continue
            self.digest.update(b"T" + tag.to_bytes(4))
            if length and not depth:
                self.filled.add(tag)
            if not self._is_sequence(tag, vr, length):
                self.digest.update(self._value(tag, vr, length, order))
            elif vr == "UN":  # PS3.5 6.2.2
                self._items(length, True, "<", depth, False)
            else:
                self._items(length, implicit, order, depth, vr in ("OB", "OW"))
        if self._file.tell() > end:
            raise FormatError("An attribute is longer than the item that holds it.")

    def _items(self, length: int, implicit: bool, order: str, depth: int, raw: bool) -> None:
        end = self._end(length)
        while self._file.tell() < end:
            tag, _, size = self._header(True, order)
            if tag == SEQUENCE_END:
                return
            if tag != ITEM:
                raise FormatError(f"A sequence is damaged at byte {self._file.tell():,}.")
            self.digest.update(b"(")
            if raw:
                self.digest.update(self._value(tag, "OB", size, order))
            else:
                self.data_set(self._end(size), implicit, order, depth + 1)
            self.digest.update(b")")

    def _is_sequence(self, tag: int, vr: str, length: int) -> bool:
        if vr == "SQ" or length == UNDEFINED_LENGTH:
            return True
        if vr not in ("", "UN") or length < 8:
            return False
        if tag in DicomDictionary:
            return DicomDictionary[tag][0] == "SQ"
        start = self._read(4)
        self._file.seek(-4, 1)
        return start == b"\xfe\xff\x00\xe0"

    def _value(self, tag: int, vr: str, length: int, order: str) -> bytes:
        """Its digest, or nothing for an empty one, which may be a sequence in another syntax."""
        is_text = tag in DicomDictionary and DicomDictionary[tag][0] in _TEXT_VRS
        digest, size = hashlib.sha256(), 0
        while length:
            block = self._read(min(length, COPY_BYTES))
            length -= len(block)
            if order == ">" and vr in _WORDS:
                words = array.array(_WORDS[vr], block)
                words.byteswap()
                block = words.tobytes()
            if not length:
                block = block.rstrip(b"\0 ") if is_text else block + b"\0" * (len(block) % 2)
            digest.update(block)
            size += len(block)
        return b"V" + digest.digest() if size else b""

    def _header(self, implicit: bool, order: str) -> tuple[int, str, int]:
        self._headers += 1
        if self._headers > MAX_DOCUMENT_NODES:
            raise FormatError(f"It has more than {MAX_DOCUMENT_NODES:,} attributes.")
        header = self._read(8)
        group, number, length = struct.unpack(order + "HHI", header)
        vr = "" if implicit or group == ITEM >> 16 else header[4:6].decode("latin-1")
        if vr in _LONG_VRS:
            (length,) = struct.unpack(order + "I", self._read(4))
        elif vr:
            (length,) = struct.unpack(order + "H", header[6:])
        return group << 16 | number, vr, length

    def _end(self, length: int) -> float:
        return math.inf if length == UNDEFINED_LENGTH else self._file.tell() + length

    def _read(self, size: int) -> bytes:
        if len(data := self._file.read(size)) < size:
            raise FormatError("It is cut short.")
        return data
