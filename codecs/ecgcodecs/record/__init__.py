"""A recording in memory or on disk: what every other part of the library passes around."""

from ecgcodecs.record.description import (
    Description,
    Device,
    Filters,
    Measurements,
    Patient,
    PersonName,
)
from ecgcodecs.record.lead import Calibration, Lead, read_in_step
from ecgcodecs.record.model import (
    Annotation,
    AnnotationSet,
    Gap,
    Group,
    Original,
    Record,
)
from ecgcodecs.record.samples import ArraySamples, Samples

__all__ = [
    "Annotation",
    "AnnotationSet",
    "ArraySamples",
    "Calibration",
    "Description",
    "Device",
    "Filters",
    "Gap",
    "Group",
    "Lead",
    "Measurements",
    "Original",
    "Patient",
    "PersonName",
    "Record",
    "Samples",
    "read_in_step",
]
