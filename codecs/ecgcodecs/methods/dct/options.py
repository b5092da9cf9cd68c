"""The options of `dct`, and the structures and quantisers that they name."""

from dataclasses import dataclass

from ecgcodecs.methods.base import Option

OPTIMISED, FIXED, SEGMENT_RANGE, FIRST_RANGE = QUANTISERS = (
    "optimised",
    "uniform",
    "segment-range",
    "first-range",
)


@dataclass(frozen=True)
class Structure:
    differences: bool = False
    """Whether a segment is coded as its difference from the one before."""
    grouped: bool = False
    """Whether each group of segments starts afresh."""
    feedback: bool = False
    """Whether differences are taken from what the decoder has, so that errors do not add up."""
    slopes: bool = False
    """Whether the signal is coded as the differences between its samples."""


STRUCTURES = {
    "direct": Structure(),
    "differential": Structure(differences=True, feedback=True),
    "joint": Structure(differences=True, grouped=True),
    "joint-feedback": Structure(differences=True, grouped=True, feedback=True),
    "slopes": Structure(feedback=True, slopes=True),
}


OPTIONS = (
    Option(
        "structure",
        "differential",
        "What is coded: each segment as it is (direct), its difference from the decoded one "
        "before (differential), groups of one direct segment and then differences (joint, or "
        "joint-feedback, where errors do not add up), or differences between samples (slopes).",
        choices=tuple(STRUCTURES),
    ),
    Option("group", 4, "The segments in a group of the joint structures.", minimum=2),
    Option(
        "partition",
        "beats",
        "Where the signal is cut: at the R peaks, or evenly.",
        choices=("beats", "even"),
    ),
    Option("segment_ms", 800, "The length of an even segment.", minimum=50, maximum=10_000),
    Option(
        "detector",
        "standard",
        "What finds the R peaks: this project's detector, or the paper's.",
        choices=("standard", "teager-kaiser"),
    ),
    Option(
        "quantiser",
        OPTIMISED,
        "The paper's quantiser, or a uniform one to compare it with: of one step, of a fixed "
        "number of levels across each segment's range, or clipped to the first one's range.",
        choices=QUANTISERS,
    ),
    Option(
        "zeros",
        "runs",
        "How zero coefficients are coded: in runs, or each with its own word as in the paper, "
        "which never costs less than one bit a sample.",
        choices=("runs", "each"),
    ),
)
