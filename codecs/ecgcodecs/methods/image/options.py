"""The options of the beat-image stages, whichever coder takes the image."""

from itertools import pairwise

from ecgcodecs.methods.base import Option
from ecgcodecs.methods.image.arrangement import VARIANTS, Variant

SMALLEST_BUFFER = 8
BEST = "best"

IMAGE_OPTIONS = (
    Option(
        "buffer",
        2048,
        "The most beats in one image. Fewer beats wait less to be coded, but compress less well.",
        minimum=SMALLEST_BUFFER,
        maximum=65536,
    ),
    Option(
        "variant",
        BEST,
        "How rows are prepared: type1 equalises their DC levels, type2 sorts them by complexity, "
        "type3 does both, period-sorted sorts them by length, normalised does none of these, "
        "and best tries them on each image.",
        choices=(BEST, *VARIANTS),
    ),
)


def variants_for(option: str) -> list[Variant]:
    return list(VARIANTS.values()) if option == BEST else [VARIANTS[option]]


def image_spans(rows: int, images: int) -> list[slice]:
    """The rows of each image. All are of a size, since a small last one would code badly."""
    edges = (rows * index // images for index in range(images + 1))
    return [slice(start, stop) for start, stop in pairwise(edges)]
