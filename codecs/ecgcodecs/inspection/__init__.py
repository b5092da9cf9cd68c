"""What a stored .ecgz holds, read by the codecs' own parsers. The service's pages draw it."""

from ecgcodecs.inspection import marks
from ecgcodecs.inspection.budget import Budget, byte_budget
from ecgcodecs.inspection.image import BeatImage, beat_image
from ecgcodecs.inspection.importance import weighting
from ecgcodecs.inspection.packets import beat_costs
from ecgcodecs.inspection.part import CodedLead, NothingToShowError, Part, coded_leads
from ecgcodecs.inspection.templates import gallery

__all__ = [
    "BeatImage",
    "Budget",
    "CodedLead",
    "NothingToShowError",
    "Part",
    "beat_costs",
    "beat_image",
    "byte_budget",
    "coded_leads",
    "gallery",
    "marks",
    "weighting",
]
