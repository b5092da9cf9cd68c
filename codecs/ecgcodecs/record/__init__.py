"""A recording in memory or on disk: what every other part of the library passes around."""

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
    "Gap",
    "Group",
    "Lead",
    "Original",
    "Record",
    "Samples",
    "read_in_step",
]
