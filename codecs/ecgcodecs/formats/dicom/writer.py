"""Writes any record as DICOM ECG waveforms, streaming the samples."""

import datetime as dt
import hashlib
import io
import math
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

from pydicom import uid
from pydicom.dataset import Dataset, FileMetaDataset
from pydicom.filewriter import dcmwrite

from ecgcodecs.errors import FormatError
from ecgcodecs.formats.dicom import channels, context, layout, parsing
from ecgcodecs.formats.dicom.annotations import annotation_items
from ecgcodecs.formats.dicom.fitting import MultiplexGroup
from ecgcodecs.formats.dicom.patient import read_patient
from ecgcodecs.formats.dicom.study import derived_uid, shared_attributes
from ecgcodecs.formats.dicom.values import (
    NO_DATE,
    UTF_8,
    dataset,
    date_text,
    decimal,
    encoded,
    offset_key,
    set_private,
    short,
)
from ecgcodecs.parsing.comments import comment_lines
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.parsing.filters import filters_of
from ecgcodecs.parsing.frames import Coding, pack_frames
from ecgcodecs.parsing.text import identifier
from ecgcodecs.record import Record
from ecgcodecs.record.losses import ONLY_IN_ORIGINAL

_Items = list[tuple[bytes, MultiplexGroup]]
"""The items of a Waveform Sequence: each one's encoded attributes, and its samples."""


def write_record(
    record: Record, create: CreateFile, rename: Callable[[Dataset], None] | None = None
) -> list[str]:
    """`rename` may change the attributes of each instance before it is written."""
    if not any(map(len, record.leads)):
        raise FormatError("A record without samples cannot be written as DICOM.")
    notes: list[str] = []
    files = layout.files_of(record, notes)
    name = identifier(record.name, 100)
    instances = _instances(record, files, notes)
    for number, (attributes, items) in enumerate(instances, 1):
        if rename:
            rename(attributes)
        with create(f"{name}_{number:04}.dcm" if len(files) > 1 else f"{name}.dcm") as sink:
            for data in _file(attributes, items):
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


def carried(record: Record) -> Record:
    """Only the patient's fields can run out of room. All else has the private block."""
    patient, _ = read_patient(shared_attributes(record, "", False, []))
    return replace(record, patient=patient)


def _instances(
    record: Record, files: layout.Files, notes: list[str]
) -> list[tuple[Dataset, _Items]]:
    """Their UIDs follow from all that they hold, so only equal files share one."""
    classes = [layout.classified(groups, notes) for _, groups in files]
    digest = hashlib.sha256(b"".join(group.digest for _, groups in files for group in groups))
    wide = any(sop_class == uid.General32bitECGWaveformStorage for sop_class, _ in classes)
    shared = shared_attributes(record, digest.hexdigest(), wide, notes)
    instances = []
    for number, ((part, _), (sop_class, groups)) in enumerate(zip(files, classes, strict=True), 1):
        attributes = _instance(part, groups, sop_class, number, notes)
        attributes.update(shared)
        items = [(encoded(_item(part, group)), group) for group in groups]
        digest.update(encoded(attributes) + b"".join(item for item, _ in items))
        instances.append((attributes, items))
    for attributes, _ in instances:
        attributes.SeriesInstanceUID = derived_uid("series", digest.hexdigest())
        attributes.SOPInstanceUID = derived_uid(int(attributes.InstanceNumber), digest.hexdigest())
    return instances


def _instance(
    record: Record, groups: Sequence[MultiplexGroup], sop_class: str, number: int, notes: list[str]
) -> Dataset:
    """The SOP Common, Waveform Identification and Annotation modules."""
    start = record.start or dt.time()
    start = start if isinstance(start, dt.datetime) else dt.datetime.combine(NO_DATE, start)
    day, zone = date_text(start), f"{start:%z}"[:5]
    time = f"{start:%H%M%S.%f}".removesuffix(".000000")
    attributes = dataset(
        SpecificCharacterSet=UTF_8,
        SOPClassUID=sop_class,
        InstanceNumber=number,
        ContentDate=day,
        ContentTime=time,
        AcquisitionDateTime=day + time + zone if record.start else day,
    )
    if zone:
        attributes.TimezoneOffsetFromUTC = zone
    if items := list(annotation_items(record, groups, notes)):
        attributes.WaveformAnnotationSequence = items
    metadata = {
        key: value
        for key, value in record.metadata.items()
        if not key.startswith(context.PREFIX) and key != ONLY_IN_ORIGINAL
    }
    if lines := list(comment_lines(Record((), metadata=metadata))):
        set_private(attributes, "\r\n".join(lines))
    return attributes


def _file(attributes: Dataset, items: _Items) -> Iterator[bytes]:
    """The Waveform Sequence comes last, so it can follow what pydicom writes."""
    attributes.file_meta = FileMetaDataset()
    attributes.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    head = io.BytesIO()
    dcmwrite(head, attributes, enforce_file_format=True)
    yield head.getvalue() + _element(parsing.WAVEFORM_SEQUENCE, parsing.UNDEFINED_LENGTH, b"SQ")
    for item, group in items:
        coding, frames = Coding(group.bits // 8), len(group.leads[0])
        yield _element(parsing.ITEM, parsing.UNDEFINED_LENGTH) + item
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


def _item(record: Record, group: MultiplexGroup) -> Dataset:
    derived = record.lossy or not group.main or record.metadata.get("originality") == "DERIVED"
    definitions = [
        channels.definition(
            lead,
            group.bits,
            skew=group.main * _stated(record, channels.skew_key(lead)),
            filters=filters_of(record, lead, "" if group.main else group.label.lower()),
        )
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
