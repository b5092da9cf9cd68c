"""AliveCor's .atc, versions 2 to 5: a signature, then blocks with a name, a length and a checksum.

The envelope is that of frames.py.
"""

import datetime as dt
import struct
import zlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ecgcodecs import metering
from ecgcodecs.errors import FormatError
from ecgcodecs.formats.base import Format
from ecgcodecs.parsing.codes import TWELVE_LEADS
from ecgcodecs.parsing.envelopes import restore_files
from ecgcodecs.parsing.fields import stated, terminated_text
from ecgcodecs.parsing.files import CreateFile, copy_bytes, read_bytes, size_of
from ecgcodecs.parsing.frames import Coding, Region, file_envelope, rebuild
from ecgcodecs.parsing.limits import MAX_ANNOTATION_BYTES, MAX_ATC_BLOCKS
from ecgcodecs.record import (
    Annotation,
    AnnotationSet,
    Device,
    Filters,
    Group,
    Lead,
    Original,
    Record,
)
from ecgcodecs.record.signal_parameters import SignalParameters

_SIGNATURE = b"ALIVE\0\0\0"
_FIRST_BLOCK = 12
_HEAD = struct.Struct("<4sI")
_CHECKSUM_BYTES = 4
_FORMAT = struct.Struct("<BHHB")
_INFO = struct.Struct("32s40s44s32s32s32s52s")
_BEAT = struct.Struct("<IH")
_SIGNED_16_BITS = 1
_LEADS = dict(zip(" 23456789abc", TWELVE_LEADS, strict=True))
"""By the last letter of a block's name."""
_WAVEFORMS = {"ecg": "rhythm", "med": "median", "avg": "average beat", "pre": "pre"}
_BEAT_LABELS = dict(enumerate("QNVAFJ/"))
"""WFDB's labels for unknown, normal, ventricular, atrial, fusion, junctional and paced beats."""
_MAINS_IS_60, _MAINS_FILTER, _BASELINE_FILTER, _NOTCH_FILTER, _ENHANCED_FILTER = 2, 4, 16, 32, 64
_BASELINE_HZ = 0.1


@dataclass(frozen=True)
class _Block:
    start: int = 0
    """Of its data."""
    length: int = 0

    def data(self, path: Path, most: int) -> bytes:
        return read_bytes(path, self.start, min(self.length, most))


class Atc(Format):
    name = "atc"
    title = "AliveCor ATC"

    def recognises(self, head: bytes) -> bool:
        return head.startswith(_SIGNATURE)

    def read(
        self, main: Path, named: Sequence[Path], signal_parameters: SignalParameters
    ) -> Record:
        warnings: list[str] = []
        try:
            blocks = _blocks(main, warnings)
            rate, nanovolts, flags = _format(main, blocks)
            waveforms, regions = _waveforms(main, blocks, rate, nanovolts, warnings)
        except FormatError as error:
            raise FormatError(f"{main.name} cannot be read as {self.title}. {error}") from None
        info = blocks.get("info", _Block()).data(main, _INFO.size).ljust(_INFO.size, b"\0")
        when, uuid, _, phone, software, hardware, extras = map(terminated_text, _INFO.unpack(info))
        serials = (x.strip()[3:] for x in extras.split(",") if x.strip().startswith("SN="))
        enhanced = "on" if flags & _ENHANCED_FILTER else ""
        return Record(
            waveforms[0].leads,
            main.stem,
            start=_start(when, warnings),
            groups=tuple(waveforms[1:]),
            annotations=_beats(main, blocks.get("ann ", _Block()), rate, warnings),
            patient=stated({"recording_uuid": uuid}),
            metadata=stated({"phone": phone, "enhanced_filter": enhanced}),
            warnings=tuple(warnings),
            original=Original(self.name, {main.name: main}, lambda: file_envelope(main, regions)),
        ).with_description(
            device=Device(
                manufacturer="AliveCor",
                model=hardware,
                serial_number=next(serials, ""),
                software=software,
            ),
            filters=_filters(flags),
        )

    def restore(
        self, record: Record, envelope: BinaryIO, sizes: Mapping[str, int], create: CreateFile
    ) -> None:
        restore_files(record.all_leads, envelope, sizes, create, rebuild)


def _blocks(path: Path, warnings: list[str]) -> dict[str, _Block]:
    blocks: dict[str, _Block] = {}
    for name, block in _walk(path):
        if not _passes_checksum(path, block):
            warnings.append(f"The block {name!r} fails its checksum, so it may be damaged.")
        if blocks.setdefault(name, block) is not block:
            warnings.append(f"A second block {name!r} is kept only in the original.")
    return blocks


def _walk(path: Path) -> Iterator[tuple[str, _Block]]:
    at, size = _FIRST_BLOCK, size_of(path)
    for _ in range(MAX_ATC_BLOCKS + 1):
        head = read_bytes(path, at, _HEAD.size)
        if not head.strip(b"\0") and _only_zeros_from(path, at):
            return
        name, length = _HEAD.unpack(head.ljust(_HEAD.size, b"\0"))
        block = _Block(at + _HEAD.size, length)
        if (stop := block.start + length + _CHECKSUM_BYTES) > size:
            raise FormatError(
                f"It is cut off or damaged: the block at byte {at:,} ends at byte {stop:,}, "
                f"and the file has {size:,}."
            )
        if not any(name):
            raise FormatError(f"It is damaged: the block at byte {at:,} has no name.")
        yield name.decode("latin-1"), block
        at = stop
    raise FormatError(f"It has more than {MAX_ATC_BLOCKS:,} blocks.")


def _only_zeros_from(path: Path, start: int) -> bool:
    return not any(data.strip(b"\0") for data in copy_bytes(path, start, size_of(path)))


def _passes_checksum(path: Path, block: _Block) -> bool:
    """Recorders add up the block's bytes. The specification speaks of a CRC-32."""
    total, crc, stop = 0, 0, block.start + block.length
    for data in copy_bytes(path, block.start - _HEAD.size, stop):
        total += int(np.frombuffer(data, np.uint8).sum(dtype=np.int64))
        crc = zlib.crc32(data, crc)
    return int.from_bytes(read_bytes(path, stop, _CHECKSUM_BYTES), "little") in (total % 2**32, crc)


def _format(path: Path, blocks: Mapping[str, _Block]) -> tuple[int, int, int]:
    """The rate, the nanovolts in a step, and the flags."""
    data = blocks.get("fmt ", _Block()).data(path, _FORMAT.size)
    if len(data) < _FORMAT.size:
        raise FormatError("It has no complete format block.")
    coding, rate, nanovolts, flags = _FORMAT.unpack(data)
    if coding != _SIGNED_16_BITS:
        raise FormatError(f"Its samples have the format {coding}; only 1, for 16 bits, is known.")
    return rate, nanovolts, flags


def _waveforms(
    path: Path, blocks: Mapping[str, _Block], rate: int, nanovolts: int, warnings: list[str]
) -> tuple[list[Group], list[Region]]:
    """The rhythm first."""
    waveforms: list[Group] = []
    regions: list[Region] = []
    gain = 1e6 / nanovolts if nanovolts else None
    for prefix, title in _WAVEFORMS.items():
        leads = []
        for letter, name in _LEADS.items():
            block = blocks.get(prefix + letter, _Block())
            if block.length % 2:
                warnings.append(f"The {title} lead {name} ends with half a sample.")
            if block.length >= 2:
                regions.append(Region(block.start, block.length // 2, Coding(2), [len(regions)]))
                (samples,) = regions[-1].samples(path)
                leads.append(Lead(name, float(rate), samples, gain=gain, bits=16, ecg=True))
        if leads:
            waveforms.append(Group(title, tuple(leads)))
        elif not waveforms:
            raise FormatError("It holds no signal: it has no block of ECG samples.")
    return waveforms, regions


def _start(text: str, warnings: list[str]) -> dt.datetime | None:
    try:
        return dt.datetime.fromisoformat(text) if text else None
    except ValueError:
        warnings.append(f"The start {text!r} cannot be understood.")
        return None


def _filters(flags: int) -> Filters:
    """The recorder's own band is not in the file."""
    mains = 60 if flags & _MAINS_IS_60 else 50
    return Filters(
        high_pass_hz=_BASELINE_HZ if flags & _BASELINE_FILTER else None,
        notch_hz=mains if flags & (_MAINS_FILTER | _NOTCH_FILTER) else 0,
    )


def _beats(path: Path, block: _Block, rate: int, warnings: list[str]) -> tuple[AnnotationSet, ...]:
    """The ticks in a second, and then each beat's tick and type."""
    if not block.length:
        return ()
    if block.length > MAX_ANNOTATION_BYTES or (block.length - 4) % _BEAT.size:
        warnings.append("The annotations are damaged or too many; the original keeps them.")
        return ()
    metering.report(memory=metering.EVENT_BYTES * block.length // _BEAT.size)
    data = block.data(path, block.length)
    beats = tuple(
        Annotation(
            tick, _BEAT_LABELS.get(kind, "Q"), "" if kind in _BEAT_LABELS else f"type {kind}"
        )
        for tick, kind in _BEAT.iter_unpack(data[4:])
    )
    ticks = float(int.from_bytes(data[:4], "little") or rate)
    return (AnnotationSet("ann", ticks, beats),) if beats else ()
