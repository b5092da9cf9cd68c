"""The options of the beat-image stages, whichever coder takes the image."""

from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from ecgcodecs.arrays import Ints
from ecgcodecs.methods.base import Option

# Decoders hold a file's count of images to these, so the range may only widen.
SMALLEST_BUFFER = 8
_LARGEST_BUFFER = 16000
END_ROWS = 2
"""The parts of beats at a chunk's two ends, which are not worth a second image."""
MOST_ROWS = _LARGEST_BUFFER + END_ROWS
"""In one image. x264 takes no more than 16384."""
_BEST, _BY_RHYTHM = "best", "by-rhythm"
_IRREGULAR = 0.1
"""The paper sorts for H.264 if the periods' standard deviation is over this share of their mean."""


class Sorting(IntEnum):
    NONE = 0
    PERIOD = 1
    COMPLEXITY = 2


class Variant(NamedTuple):
    equalised: bool
    sorting: Sorting


VARIANTS = {
    "normalised": Variant(False, Sorting.NONE),
    "period-sorted": Variant(False, Sorting.PERIOD),
    "type1": Variant(True, Sorting.NONE),
    "type2": Variant(False, Sorting.COMPLEXITY),
    "type3": Variant(True, Sorting.COMPLEXITY),
}


BUFFER = Option(
    "buffer",
    2048,
    "The most beats in one image. Fewer beats wait less to be coded, but compress less well.",
    minimum=SMALLEST_BUFFER,
    maximum=_LARGEST_BUFFER,
)
VARIANT = Option(
    "variant",
    _BEST,
    "How rows are prepared: type1 equalises their DC levels, type2 sorts them by complexity, "
    "type3 does both, period-sorted sorts them by length, normalised does none of these, "
    "and best tries them on each image.",
    choices=(_BEST, *VARIANTS),
)
VARIANT_OR_RULE = replace(
    VARIANT,
    help=f"{VARIANT.help} by-rhythm is the paper's rule: type3 where the beats' lengths vary by "
    "over 10 %, otherwise type1.",
    choices=(*VARIANT.choices, _BY_RHYTHM),
)


def variants_for(option: str, lengths: Ints) -> list[Variant]:
    """The variants to try on the image whose periods have these lengths."""
    if option == _BY_RHYTHM:
        # The first and last rows may be parts of beats.
        whole = lengths[1:-1] if len(lengths) > 2 else lengths
        option = "type3" if whole.std() > _IRREGULAR * whole.mean() else "type1"
    return list(VARIANTS.values()) if option == _BEST else [VARIANTS[option]]
