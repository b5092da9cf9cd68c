"""Writes any record as DICOM ECG waveforms, streaming the samples."""

import datetime as dt
import io
import math
import struct
from collections.abc import Iterator, Sequence

from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import dcmwrite, write_dataset

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom import channels, layout, parsing
from ecgcodecs.formats.dicom.annotations import annotation_items
from ecgcodecs.formats.dicom.fitting import MultiplexGroup
from ecgcodecs.formats.dicom.layout import MOST_GROUPS
from ecgcodecs.formats.dicom.patient import write_patient
from ecgcodecs.formats.dicom.values import NO_DATE, dataset, decimal, offset_key, set_private, short
from ecgcodecs.parsing.comments import comment_lines
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.frames import Coding, pack_frames
from ecgcodecs.parsing.text import identifier
from ecgcodecs.record import Record
from ecgcodecs.version import __version__

_UTF_8 = "ISO_IR 192"
_PRODUCT = "ecgservice"


def write_record(record: Record, create: CreateFile) -> list[str]:
    """Returns a note on each thing that DICOM could not keep as it was."""
    if not any(map(len, record.leads)):
        raise FormatError("A record without samples cannot be written as DICOM.")
    notes: list[str] = []
    files = []
    for part in layout.stretches(record):
        groups = list(layout.multiplex_groups(part, notes))
        files += [
            (part, groups[at : at + MOST_GROUPS]) for at in range(0, len(groups), MOST_GROUPS)
        ]
    name = identifier(record.name, 100)
    series = _series(record, notes)
    for number, (part, groups) in enumerate(files, 1):
        sop_class, groups = layout.classified(groups, notes)
        attributes = _instance(part, groups, sop_class, number, notes)
        attributes.update(series)
        with create(f"{name}_{number:04}.dcm" if len(files) > 1 else f"{name}.dcm") as sink:
            for data in _file(attributes, part, groups):
                sink.write(data)
    if len(files) > 1:
        notes.append(
            f"The record is a series of {len(files)} files, since one holds only four multiplex "
            "groups, each of one calibration, 24 channels and 4 GiB."
        )
    if record.gaps:
        notes.append(
            "Pauses in the recording are listed as annotations; "
            "other DICOM readers show the signal without them."
        )
    return list(dict.fromkeys(notes))


def _series(record: Record, notes: list[str]) -> Dataset:
    """The Patient, General Study, General Series and Equipment modules."""
    dated = record.start if isinstance(record.start, dt.datetime) else None
    attributes = dataset(
        StudyInstanceUID=uid.generate_uid(None),
        StudyDate=_date(dated) if dated else "",
        StudyTime=f"{dated:%H%M%S}" if dated else "",
        StudyID="1",
        Modality="ECG",
        SeriesInstanceUID=uid.generate_uid(None),
        SeriesNumber=1,
        Manufacturer=_PRODUCT,
        ManufacturerModelName=_PRODUCT,
        DeviceSerialNumber="none",
        SoftwareVersions=__version__,
    )
    if record.lossy:
        attributes.SeriesDescription = "Lossy: these are not the recorded samples"
    if dated is None:
        notes.append(f"DICOM requires a date and the record has none, so {NO_DATE} stands in.")
    write_patient(attributes, record.patient, notes)
    return attributes


def _instance(
    record: Record, groups: Sequence[MultiplexGroup], sop_class: str, number: int, notes: list[str]
) -> Dataset:
    """The SOP Common, Waveform Identification, Acquisition Context and Annotation modules."""
    now = dt.datetime.now(record.start.tzinfo if record.start else None)
    attributes = dataset(
        SpecificCharacterSet=_UTF_8,
        SOPClassUID=sop_class,
        SOPInstanceUID=uid.generate_uid(None),
        InstanceNumber=number,
        ContentDate=_date(now),
        ContentTime=f"{now:%H%M%S}",
        AcquisitionDateTime=_date_time(record.start),
        AcquisitionContextSequence=[],
    )
    said = record if groups[0].main else Record((), lossy=record.lossy)
    if items := list(annotation_items(said, groups[0].leads, notes)):
        attributes.WaveformAnnotationSequence = items
    if lines := list(comment_lines(Record((), metadata=record.metadata))):
        set_private(attributes, "\r\n".join(lines))
    return attributes


def _date(date: dt.date) -> str:
    return f"{date.year:04}{date:%m%d}"


def _date_time(start: dt.datetime | dt.time | None) -> str:
    if start is None:
        return _date(NO_DATE)
    if isinstance(start, dt.time):
        start = dt.datetime.combine(NO_DATE, start)
    return _date(start) + f"{start:%H%M%S.%f}".removesuffix(".000000") + f"{start:%z}"[:5]


def _file(attributes: Dataset, record: Record, groups: Sequence[MultiplexGroup]) -> Iterator[bytes]:
    """The Waveform Sequence comes last, so it can follow what pydicom writes."""
    attributes.file_meta = FileMetaDataset()
    attributes.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    head = io.BytesIO()
    dcmwrite(head, attributes, enforce_file_format=True)
    yield head.getvalue() + _element(parsing.WAVEFORM_SEQUENCE, parsing.UNDEFINED_LENGTH, b"SQ")
    for group in groups:
        coding, frames = Coding(group.bits // 8), len(group.leads[0])
        yield _element(parsing.ITEM, parsing.UNDEFINED_LENGTH) + _encoded(_item(record, group))
        yield _element(parsing.WAVEFORM_DATA, frames * len(group.leads) * coding.size, b"OW")
        yield from pack_frames(group.leads, [1] * len(group.leads), frames, coding)
        yield _element(parsing.ITEM_END, 0)
    yield _element(parsing.SEQUENCE_END, 0)


def _element(tag: int, length: int, vr: bytes = b"") -> bytes:
    return (
        struct.pack("<HH", *divmod(tag, 1 << 16))
        + (vr and vr + b"\0\0")
        + struct.pack("<I", length)
    )


def _encoded(item: Dataset) -> bytes:
    buffer = DicomBytesIO()
    buffer.is_little_endian, buffer.is_implicit_VR = True, False
    write_dataset(buffer, item, _UTF_8)
    return buffer.getvalue()


def _item(record: Record, group: MultiplexGroup) -> Dataset:
    derived = record.lossy or not group.main or record.metadata.get("originality") == "DERIVED"
    definitions = [
        channels.definition(lead, group.bits, group.main * _stated(record, channels.skew_key(lead)))
        for lead in group.leads
    ]
    item = dataset(
        WaveformOriginality="DERIVED" if derived else "ORIGINAL",
        NumberOfWaveformChannels=len(group.leads),
        NumberOfWaveformSamples=len(group.leads[0]),
        SamplingFrequency=decimal(group.leads[0].rate),
        MultiplexGroupLabel=short(group.label, 16),
        ChannelDefinitionSequence=definitions,
        WaveformBitsAllocated=group.bits,
        WaveformSampleInterpretation="SS" if group.bits == 16 else "SL",
    )
    if delay_ms := _stated(record, offset_key(group.label)) * (not group.main):
        item.MultiplexGroupTimeOffset = decimal(delay_ms)
    if group.padding is not None:
        padding = group.padding.to_bytes(group.bits // 8, "little", signed=True)
        item.add_new("WaveformPaddingValue", "OW", padding)
    return item


def _stated(record: Record, key: str) -> float:
    """A number that the reader put in the metadata, or 0."""
    try:
        value = float(record.metadata.get(key, 0))
    except ValueError:
        return 0.0
    return value if math.isfinite(value) else 0.0
