"""A record as a series whose UIDs an archive has chosen, and what that series will hold."""

from collections.abc import Sequence
from typing import NamedTuple

from pydicom.dataset import Dataset

from ecgcodecs.formats.dicom import layout
from ecgcodecs.formats.dicom.fitting import MultiplexGroup
from ecgcodecs.formats.dicom.values import dataset
from ecgcodecs.formats.dicom.writer import write_record
from ecgcodecs.parsing.files import CreateFile
from ecgcodecs.record import Lead, Record

_QUICK_SAMPLES = 1 << 18


class InstanceUids(NamedTuple):
    study: str
    series: str
    """An instance's UID is this, a dot and the instance's number."""
    source_series: str = ""
    """Each instance then names that series' instance of its number as its source."""


def write_instances(record: Record, create: CreateFile, uids: InstanceUids) -> None:
    def rename(attributes: Dataset) -> None:
        number = int(attributes.InstanceNumber)
        attributes.SeriesInstanceUID = uids.series
        attributes.SOPInstanceUID = f"{uids.series}.{number}"
        if uids.source_series:
            source = dataset(
                ReferencedSOPClassUID=attributes.SOPClassUID,
                ReferencedSOPInstanceUID=f"{uids.source_series}.{number}",
            )
            attributes.ConversionSourceAttributesSequence = [source]

    write_record(record.with_description(study_uid=uids.study), create, rename)


def count_instances(record: Record) -> int:
    """It reads no sample."""
    return len(layout.files_of(record, [], _unread))


def instance_classes(record: Record) -> list[str]:
    """The SOP class of each instance, or "" where only a long read could tell it.

    Leads that state at most 16 bits are believed. Otherwise the samples decide.
    """
    if all(lead.bits and lead.bits <= 16 for lead in record.all_leads):
        files = layout.files_of(record, [], _unread)
    elif sum(map(len, record.all_leads)) <= _QUICK_SAMPLES:
        files = layout.files_of(record, [])
    else:
        return [""] * count_instances(record)
    return [str(layout.classified(groups, [])[0]) for _, groups in files]


def _unread(label: str, main: bool, leads: Sequence[Lead], notes: list[str]) -> MultiplexGroup:
    return MultiplexGroup(label, main, leads, 16, None, b"")
