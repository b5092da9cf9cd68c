"""What an .ecgz says about itself. Only its header is read, so no kernel is loaded."""

import io
import os
import weakref
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

from ecgcodecs.container.frames import FrameReader, Key, Kind
from ecgcodecs.container.header import Header, build_record
from ecgcodecs.errors import DamagedFileError, NewerFormatError, UsageError
from ecgcodecs.formats import FORMATS
from ecgcodecs.methods import codec_for
from ecgcodecs.parsing import readings
from ecgcodecs.parsing.files import first_few
from ecgcodecs.record import Record
from ecgcodecs.record.lossy import with_generation
from ecgcodecs.record.samples import StoredSamples

Input = bytes | bytearray | memoryview | str | os.PathLike[str] | BinaryIO
"""An .ecgz as its bytes, its path, or a seekable binary file."""

_SAMPLES_ONLY = "The samples are kept exactly, but the original files cannot be restored."
_LOSSY_INPUT = (
    "The uploaded samples were already not the recorded ones ({}). "
    "Errors are measured against the upload, and leave that loss out."
)
_ASSUMED = (
    "These channels were assumed to be ECG, and may have changed: {}. The file does not say what "
    "they are. To confirm or correct that, name the ECG channels (ecg)."
)
_WORTH_OFFERING = 0.95
_WOULD_SAVE = (
    "The target max=0 keeps every sample exactly as it was read, in {:,} bytes instead of {:,}. "
    "It cannot give back the original files."
)


class HeaderReader:
    def __init__(self, source: Input) -> None:
        self._frames = FrameReader(_open(source))
        if isinstance(source, str | os.PathLike):
            weakref.finalize(self._frames, self._frames.source.close)
        self.size = self._frames.size
        copies = (self._frames.get(Key(Kind.HEADER, 0, number)) for number in (0, 1))
        packed = next(filter(None, copies), None)
        if packed is None:
            raise DamagedFileError(
                "The .ecgz is damaged or cut off: its header is missing or fails its checksum."
            )
        self.header = Header.parse(packed)
        options, original = self.header.description.options, self.header.description.original
        self.codec = codec_for(self.header.codec_number, self.header.codec_version, options)
        self.reference = self.codec.chosen_reference(options)
        if original and original.format not in FORMATS:
            raise NewerFormatError.unknown(f"the recording format {original.format[:40]!r}")
        if original and original.reading > readings.LATEST:
            raise NewerFormatError.unknown(f"version {original.reading} of the readers")

    @property
    def restores_original(self) -> bool:
        return self.header.description.original is not None

    @property
    def keeps_samples(self) -> bool:
        """Whether the target promises that every sample is exact."""
        target = self.header.target
        return target.is_lossless or (target.is_samples_only and not self.reference)

    def outline(self) -> Record:
        """The record as the header describes it: its samples cannot be read."""
        description, target = self.header.description, self.header.target
        record = build_record(description, [StoredSamples(e.length) for e in description.leads])
        if self.keeps_samples:
            return record
        note = f"lossy: {self.codec.name} at {target}"
        if self.reference:
            # Readers of ASCII headers drop a dash, which would turn a band into one number.
            discards = self.reference.discards.replace("\N{EN DASH}", " to ")
            note += f", after a filter that discarded {discards}"
        return replace(record, lossy=with_generation(note, record.lossy))

    def describe(self) -> dict[str, Any]:
        header, record = self.header, self.outline()
        original = header.description.original
        assumed = [lead.name for lead in record.leads if lead.is_assumed_ecg]
        samples_only_bytes = original.samples_only_bytes if original else None
        if samples_only_bytes and samples_only_bytes > _WORTH_OFFERING * self.size:
            samples_only_bytes = None
        lossy_input = header.description.lossy
        warnings = [_LOSSY_INPUT.format(lossy_input)] if lossy_input else []
        if assumed and not self.keeps_samples:
            warnings.append(_ASSUMED.format(first_few(assumed)))
        if self.keeps_samples and original is None:
            warnings.append(_SAMPLES_ONLY)
        warnings += record.warnings
        if samples_only_bytes:
            warnings.append(_WOULD_SAVE.format(samples_only_bytes, self.size))
        return {
            "format_version": self._frames.format_version,
            "codec": self.codec.name,
            "codec_version": header.codec_version,
            "target": str(header.target),
            "options": header.description.options,
            "lossless": header.target.is_lossless,
            "lossy": record.lossy,
            "discarded": self.reference.discards if self.reference else None,
            "name": record.name,
            "start": header.description.start,
            "description": record.description.to_dict(),
            "duration_s": record.duration,
            "leads": [
                {
                    "name": lead.name,
                    "rate": lead.rate,
                    "samples": len(lead),
                    "gain": lead.gain,
                    "baseline": lead.baseline,
                    "unit": lead.unit,
                    "bits": lead.bits,
                    "ecg": lead.is_ecg,
                }
                for lead in record.leads
            ],
            "ecg_assumed": assumed,
            "lossy_input": lossy_input,
            "groups": [group.name for group in record.groups],
            "chunks": sum(track.chunk_count for track in header.tracks) if header.has_chunks else 0,
            "bytes": self.size,
            "uploaded_bytes": record.uploaded_bytes,
            "restores_original": original is not None,
            "files": original.files if original else {},
            "samples_only_bytes": samples_only_bytes,
            "warnings": warnings,
        }


def reading_warnings(warnings: Iterable[str]) -> list[str]:
    """Of a lossy file's warnings, those about its upload. `ecg_assumed` tells of the rest."""
    return [x for x in warnings if not x.startswith((_SAMPLES_ONLY, _ASSUMED.partition("{")[0]))]


def _open(source: Input) -> BinaryIO:
    if isinstance(source, bytes | bytearray | memoryview):
        return io.BytesIO(source)
    if not isinstance(source, str | os.PathLike):
        return source
    try:
        return Path(source).open("rb")
    except OSError as error:
        raise UsageError(f"Cannot open {source}: {error.strerror}.") from None


def info(source: Input, *, beats: bool = False) -> dict[str, Any]:
    """Describes an .ecgz from its header, without decoding any sample.

    Args:
        source: The .ecgz, as its bytes, its path or a seekable binary file.
        beats: Whether each ECG lead also lists its `stored_beats`, for which every chunk is read.

    Returns:
        A dictionary that is ready for JSON. It gives the file's format version, codec, target and
        size, the record's name, start, duration, `description` and leads, and the files that it
        restores. Their names are as `os.fsdecode` gives them. `lossless` is about this file's
        own target, and `lossy` tells of every loss since the recording, or is None.

    Raises:
        UsageError: The path cannot be opened.
        DamagedFileError: The header is damaged, or the file is not an .ecgz.
        NewerFormatError: A later release wrote the file.
    """
    if not beats:
        return HeaderReader(source).describe()
    from ecgcodecs.pipeline.reader import EcgzReader

    reader = EcgzReader(source)
    described = reader.describe()
    for index, lead in enumerate(described["leads"]):
        if lead["ecg"]:
            lead["beats"] = reader.beats_of(index)(0, lead["samples"]).tolist()
    return described
